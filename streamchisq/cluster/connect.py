"""A job's bank, and its cluster if it names one. Only then is Dask imported."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from importlib.util import find_spec
from typing import TYPE_CHECKING

from streamchisq.engine.filterbank import FilterBank
from streamchisq.model.errors import InputError, missing_extra
from streamchisq.pipeline.job import Job
from streamchisq.pipeline.preparation import prepare_bank

if TYPE_CHECKING:
    from streamchisq.cluster.pool import WorkerPool


@contextlib.contextmanager
def bank_and_workers(
    job: Job, stopping: Callable[[], bool] = lambda: False
) -> Iterator[tuple[FilterBank, WorkerPool | None]]:
    """Give the bank, and the workers of the job's scheduler if it has one.

    If ``stopping`` returns true during a wait for the cluster, the ``with`` block ends there.
    """
    if job.scheduler is None:
        with prepare_bank(job) as bank:
            yield bank, None
        return
    if not job.scheduler.strip():
        raise InputError("--scheduler is empty; give an address such as tcp://127.0.0.1:8786")
    if find_spec("distributed") is None:
        raise missing_extra("--scheduler", "Dask", "dask")
    from streamchisq.cluster.pool import WorkerPool
    from streamchisq.cluster.scheduler import Scheduler, Stopped

    with contextlib.closing(Scheduler(job.scheduler, stopping)) as scheduler:
        scheduler.settle()
        with prepare_bank(job) as bank, contextlib.suppress(Stopped):
            yield bank, WorkerPool(bank, scheduler)
