"""A job's bank, on one machine or on a cluster. Only the second imports Dask."""

import contextlib
from collections.abc import Callable, Iterator
from importlib.util import find_spec

from streamchisq.engine.filterbank import FilterBank
from streamchisq.model.errors import InputError
from streamchisq.service.pipeline import Job
from streamchisq.service.progress import ready_bank


@contextlib.contextmanager
def job_bank(job: Job, live: bool, stopping: Callable[[], bool] = bool) -> Iterator[FilterBank]:
    """Make a job's bank ready. On a cluster, a job that is not ``live`` must be `scouted`.

    If ``stopping`` returns true during a wait for the cluster, the ``with`` block ends there.
    """
    if job.scheduler is None:
        with ready_bank(job.bank, job.settings, job.threads) as bank:
            yield bank
        return
    if not job.scheduler.strip():
        raise InputError("--scheduler is empty; give an address such as tcp://127.0.0.1:8786")
    if find_spec("distributed") is None:
        raise InputError("--scheduler needs Dask: in streamchisq's clone, pip install '.[dask]'")
    from streamchisq.service.cluster.bank import ClusterBank
    from streamchisq.service.cluster.roster import Roster, Stopped
    from streamchisq.service.cluster.stretches import StretchBank

    with contextlib.closing(Roster(job.scheduler, stopping)) as roster:
        roster.settle()
        with ready_bank(job.bank, job.settings, job.threads) as local, contextlib.suppress(Stopped):
            yield (ClusterBank if live else StretchBank)(local, roster)
