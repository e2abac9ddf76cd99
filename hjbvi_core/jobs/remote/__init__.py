"""The back end on many machines: Celery workers, and Redis."""
