"""Preparing a job's bank on this machine."""

from streamchisq.engine.filterbank import FilterBank
from streamchisq.pipeline.job import Job
from streamchisq.runtime.progress import progress_bar


def prepare_bank(job: Job) -> FilterBank:
    """Make a bank ready on this machine, with a bar if it is not in the cache."""
    size = len(job.bank)
    with progress_bar("preparing", size, "templates") as add:
        return FilterBank.prepare(
            job.bank, job.settings, job.threads, lambda part: add(part * size)
        )
