"""A whole run's noise models and backgrounds: for its own final rates, or lent to another run."""

import logging
from collections.abc import Mapping
from itertools import combinations, pairwise
from pathlib import Path

from streamchisq.coincidence.revision import Revision
from streamchisq.coincidence.state import State
from streamchisq.model.errors import InputError
from streamchisq.pipeline.job import Job
from streamchisq.pipeline.preparation import prepare_early
from streamchisq.store import database, schema, setup
from streamchisq.store.candidates import read_candidates, revise_candidates
from streamchisq.store.coincidence import StateWriter, read_kept, read_state, stored_cuts
from streamchisq.store.reader import StoreReader
from streamchisq.store.writer import StoreWriter

log = logging.getLogger(__name__)


def revise(store: StoreWriter, covered: Mapping[float, float]) -> None:
    """Give the stored candidates their final rates. `Prior` describes each cut's ``covered``."""
    with StoreReader(store.folder) as reader:
        revisions = _revisions(reader)
    final = (each for cut in revisions for each in revisions[cut].candidates(covered[cut]))
    revise_candidates(store, final)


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
            for cut, state in lent.items():
                StateWriter(store, cut).write(state)
        elif own.borrowed != lent[0].borrowed:
            was = "another run's background" if own.borrowed else "its own background"
            raise InputError(
                f"{job.out} was made with {was}, not that of {other}. Use the same again, or "
                "another output folder"
            )


def _lent(job: Job, other: Path) -> dict[float, State]:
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
        name = f"the run begun at {store.starts[0][0]}"
        states = {cut: revision.to_lend(name) for cut, revision in _revisions(store).items()}
    ifos, lent = tuple(sorted(job.ifos)), states[0]
    if not lent.models or (len(states) == 1 and prepare_early(job)):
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
    return states


def _revisions(store: StoreReader) -> dict[float, Revision]:
    """Return each cut's. A candidate belongs to the lowest cut that reaches its ``f_final``."""
    cuts, revisions = stored_cuts(store), {}
    found = [each.candidate for each in read_candidates(store)]
    for below, cut in pairwise([-1, *cuts]):
        state = read_state(store, cut)
        kept = {} if state.borrowed else read_kept(store, state, cut)
        revisions[cut] = Revision(state, kept, [c for c in found if below < c.f_final <= cut])
    return revisions
