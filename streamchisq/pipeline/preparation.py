"""Preparing a job's bank on this machine."""

import functools
import logging

from streamchisq.early.bank import EarlyBank, early_bank
from streamchisq.early.choosing import LEAST_LEFT, warning_cuts
from streamchisq.engine.filterbank import FilterBank
from streamchisq.model.bank import Bank
from streamchisq.model.settings import Settings
from streamchisq.pipeline.job import Job
from streamchisq.runtime.progress import progress_bar

log = logging.getLogger(__name__)


def prepare_bank(job: Job) -> FilterBank:
    """Make a bank ready on this machine, with a bar if it is not in the cache."""
    size = len(job.bank)
    prepare_early(job)
    with progress_bar("preparing", size, "templates") as add:
        return FilterBank.prepare(
            job.bank, job.settings, job.threads, lambda part: add(part * size)
        )


def prepare_early(job: Job) -> EarlyBank | None:
    """Do the same for the bank's cut templates, if the job has any."""
    return _early_bank(job.bank, job.settings)


@functools.lru_cache(1)
def _early_bank(bank: Bank, settings: Settings) -> EarlyBank | None:
    if not settings.early_warning and not warning_cuts(bank, settings).any():
        return None
    with progress_bar("cutting", len(bank), "templates") as add:
        early = early_bank(bank, settings, lambda part: add(part * len(bank)))
    for cut in settings.early_warning:
        if early is None or cut not in early.rows.f_final:
            text = "no template of the bank has %g s left at %g Hz, so that cut gives no warnings"
            log.warning(text, LEAST_LEFT, cut)
    return early
