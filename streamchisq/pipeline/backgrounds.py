"""A whole run's noise models and backgrounds: for its own final rates, or lent to another run."""

import logging
from itertools import combinations
from pathlib import Path

from streamchisq.coincidence.revision import Revision
from streamchisq.coincidence.state import State
from streamchisq.model.errors import InputError
from streamchisq.pipeline.job import Job
from streamchisq.store import database, schema, setup
from streamchisq.store.candidates import read_candidates, revise_candidates
from streamchisq.store.coincidence import StateWriter, read_kept, read_state
from streamchisq.store.reader import StoreReader
from streamchisq.store.writer import StoreWriter

log = logging.getLogger(__name__)


def revise(store: StoreWriter, covered: float) -> None:
    """Give the stored candidates their final rates. `Prior` describes ``covered``."""
    with StoreReader(store.folder) as reader:
        revision = _revision(reader)
    revise_candidates(store, revision.candidates(covered))


def borrow(job: Job, other: Path) -> None:
    """Copy another run's models and backgrounds into a job's store, unless it has them already."""
    if other.resolve() == job.out.resolve():
        raise InputError(f"--background {other} is the output folder; it must be another run's")
    lent = _lent(job, other)
    with job.open_store() as store:
        with StoreReader(job.out) as reader:
            own = read_state(reader)
        if not own.decided:
            store.connection.execute("DELETE FROM backgrounds")
            StateWriter(store).write(lent)
        elif own.borrowed != lent.borrowed:
            was = "another run's background" if own.borrowed else "its own background"
            raise InputError(
                f"{job.out} was made with {was}, not that of {other}. Use the same again, or "
                "another output folder"
            )


def _lent(job: Job, other: Path) -> State:
    with StoreReader(other) as store:
        with database.decoding(other / schema.DATABASE, "bank or settings"):
            changes = setup.differences(
                store.connection, job.bank, job.settings, store.fixed_spectra
            )
        if changes:
            raise InputError(
                f"--background {other} was made with {'; '.join(changes)}, so its rates would "
                "not hold here"
            )
        store.connection.execute("BEGIN")  # one moment of it, if it is still running
        lent = _revision(store).to_lend(f"the run begun at {store.starts[0][0]}")
    ifos = tuple(sorted(job.ifos))
    if not lent.models:
        raise InputError(
            f"--background {other} has no noise model, since it searched nothing or an earlier "
            "streamchisq made it; search its strain again into a new folder"
        )
    if not lent.background(ifos).cells:
        raise InputError(
            f"--background {other} has no time in which just {' and '.join(ifos)} observed, so it "
            "gives no rates for them"
        )
    subsets = (each for size in range(2, len(ifos)) for each in combinations(ifos, size))
    if missing := [",".join(each) for each in subsets if not lent.background(each).cells]:
        text = "%s has no background for %s, so times when just those observe will get no rates"
        log.warning(text, other, " or ".join(missing))
    return lent


def _revision(store: StoreReader) -> Revision:
    state = read_state(store)
    found = [each.candidate for each in read_candidates(store)]
    return Revision(state, {} if state.borrowed else read_kept(store, state), found)
