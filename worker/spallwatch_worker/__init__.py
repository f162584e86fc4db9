"""The analysis worker: a main process, and under it a Celery prefork pool.

The pool's children run the jobs. The main process stays outside Celery and outside compiled code,
so it can always renew a lease, enforce a limit, or stop. docs/develop.md describes a job's life.
"""
