"""The analysis worker: a keeper process, and under it a Celery prefork pool.

The pool's children run the jobs. The keeper stays outside Celery and outside compiled code, so it
can always renew a lease, enforce a limit, or stop. docs/storage.md describes a job's life.
"""
