"""Conditioning a replay's strain ahead of its pipeline, to keep the workers fed.

The pipeline cannot run ahead itself, as coincidence measures candidates in its recent history.
"""

import logging
import math
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence

from streamchisq.engine.filterbank import FilterBank
from streamchisq.engine.workspace import Frame
from streamchisq.model.arrays import Array
from streamchisq.model.clock import Span
from streamchisq.model.errors import InputError
from streamchisq.model.report import Report, joined
from streamchisq.model.strain import StrainBlock
from streamchisq.service.cluster.bank import StandIn
from streamchisq.service.cluster.stretches import StretchBank
from streamchisq.service.live.checkpoint import quiet
from streamchisq.service.lockstep import bring_up_to
from streamchisq.service.pipeline import Job, Pipeline


class _Herald(StandIn):
    """Finds nothing, but tells another bank of each window."""

    def __init__(self, bank: StretchBank) -> None:
        super().__init__(bank)
        self.bank = bank

    def peaks(self, frame: Frame) -> Array:
        self.bank.foresee(frame)
        return joined([])


class _Scout(Pipeline):
    """Makes the same windows as a pipeline, in the same order, and stores nothing."""

    def __init__(self, job: Job, bank: StretchBank, done: Mapping[str, int]) -> None:
        self._begin(job, _Herald(bank), done)

    def skip(self, ifo: str, until_ns: float = math.inf) -> None:
        """There is no coincidence here to wait for a detector."""

    def _record(self, reports: Iterable[Report]) -> None:
        with quiet(logging.getLogger("streamchisq.conditioning")):
            deque(reports, maxlen=0)


def scouted(
    blocks: Iterable[StrainBlock],
    spans: Mapping[str, Sequence[Span]],
    job: Job,
    bank: FilterBank,
    done: Mapping[str, int],
) -> Iterator[StrainBlock]:
    """Yield the blocks, each some time after the bank has foreseen its windows.

    ``done`` gives the times up to which the store holds each detector.
    """
    if not isinstance(bank, StretchBank):
        raise TypeError("only a replay's bank on a cluster looks ahead")
    scout = _Scout(job, bank, done)
    waiting: deque[StrainBlock] = deque()
    faults: list[Exception] = []
    seconds = 0.0
    for block in _until_fault(blocks, faults):
        bring_up_to(block.span.start_ns, scout, spans)
        scout.push(block)
        waiting.append(block)
        seconds += block.span.seconds
        while seconds - waiting[0].span.seconds >= bank.lead:
            seconds -= waiting[0].span.seconds
            yield waiting.popleft()
    for ifo in [] if faults else list(scout.searches):
        scout.finish(ifo)
    bank.flush()
    yield from waiting
    if faults:
        raise faults[0]


def _until_fault(blocks: Iterable[StrainBlock], faults: list[Exception]) -> Iterator[StrainBlock]:
    """Put off a bad file's error, so that the strain before it is still searched."""
    try:
        yield from blocks
    except (InputError, OSError) as error:
        faults.append(error)
