"""Making a job's bank ready, on one machine or on a cluster. Only the second imports Dask."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from importlib.util import find_spec
from typing import TYPE_CHECKING

from streamchisq.engine.filterbank import FilterBank
from streamchisq.model.errors import InputError
from streamchisq.service.job import Job
from streamchisq.service.progress import progress_bar

if TYPE_CHECKING:
    from streamchisq.service.cluster.crew import Crew


def ready_bank(job: Job) -> FilterBank:
    """Make a bank ready on this machine, with a bar if it is not in the cache."""
    size = len(job.bank)
    with progress_bar("preparing", size, "templates") as add:
        return FilterBank.prepare(
            job.bank, job.settings, job.threads, lambda part: add(part * size)
        )


@contextlib.contextmanager
def bank_and_crew(
    job: Job, stopping: Callable[[], bool] = lambda: False
) -> Iterator[tuple[FilterBank, Crew | None]]:
    """Give the bank, and the workers of the job's scheduler if it has one.

    If ``stopping`` returns true during a wait for the cluster, the ``with`` block ends there.
    """
    if job.scheduler is None:
        with ready_bank(job) as bank:
            yield bank, None
        return
    if not job.scheduler.strip():
        raise InputError("--scheduler is empty; give an address such as tcp://127.0.0.1:8786")
    if find_spec("distributed") is None:
        raise InputError("--scheduler needs Dask: in streamchisq's clone, pip install '.[dask]'")
    from streamchisq.service.cluster.crew import Crew
    from streamchisq.service.cluster.roster import Roster, Stopped

    with contextlib.closing(Roster(job.scheduler, stopping)) as roster:
        roster.settle()
        with ready_bank(job) as bank, contextlib.suppress(Stopped):
            yield bank, Crew(bank, roster)
