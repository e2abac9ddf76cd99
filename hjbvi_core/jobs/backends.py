"""Choosing the job back end."""

import os

from hjbvi_core.jobs.interface import Jobs
from hjbvi_core.jobs.local.jobs import LocalJobs
from hjbvi_core.jobs.remote.jobs import RemoteJobs


def open_jobs() -> Jobs:
    """On Celery if HJBVI_BROKER_URL is set, and else on this machine."""
    url = os.environ.get("HJBVI_BROKER_URL")
    return RemoteJobs(url) if url else LocalJobs()
