"""The Celery worker: claim a job, diagnose it, store the result."""
