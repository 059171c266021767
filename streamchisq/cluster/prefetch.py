"""Conditioning a replay's strain ahead of its pipeline, to keep the workers fed.

The pipeline cannot run ahead itself, as coincidence measures candidates in its recent history.
"""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence

from streamchisq.cluster.stretches import Stretches
from streamchisq.conditioning.muted_log import muted_conditioning_log
from streamchisq.engine.workspace import Frame
from streamchisq.model.arrays import Array
from streamchisq.model.clock import Span
from streamchisq.model.errors import InputError
from streamchisq.model.report import Report, joined
from streamchisq.model.strain import StrainBlock
from streamchisq.pipeline.job import Job
from streamchisq.pipeline.network import Network
from streamchisq.pipeline.synchronize import bring_up_to


class _Prefetcher(Network):
    """Makes the same windows as a pipeline, in the same order, and stores nothing."""

    warns_early = False

    def skip(self, ifo: str, until_ns: float = math.inf) -> None:
        """There is no coincidence here to wait for a detector."""

    def _record(self, reports: Iterable[Report]) -> None:
        with muted_conditioning_log():
            deque(reports, maxlen=0)


def prefetched(
    blocks: Iterable[StrainBlock],
    spans: Mapping[str, Sequence[Span]],
    job: Job,
    stretches: Stretches,
    done: Mapping[str, int],
) -> Iterator[StrainBlock]:
    """Yield the blocks, each some time after its windows have been foreseen.

    ``done`` gives the times up to which the store holds each detector.
    """

    def find_nothing_yet(frame: Frame) -> Array:
        stretches.foresee(frame)
        return joined([])

    prefetcher = _Prefetcher(job, stretches.workers.bank, done, find_nothing_yet)
    waiting: deque[StrainBlock] = deque()
    faults: list[Exception] = []
    seconds = 0.0
    for block in _until_fault(blocks, faults):
        bring_up_to(block.span.start_ns, prefetcher, spans)
        prefetcher.push(block)
        waiting.append(block)
        seconds += block.span.seconds
        while seconds - waiting[0].span.seconds >= stretches.lead:
            seconds -= waiting[0].span.seconds
            yield waiting.popleft()
    for ifo in [] if faults else list(prefetcher.searches):
        prefetcher.finish(ifo)
    stretches.flush()
    yield from waiting
    if faults:
        raise faults[0]


def _until_fault(blocks: Iterable[StrainBlock], faults: list[Exception]) -> Iterator[StrainBlock]:
    """Put off a bad file's error, so that the strain before it is still searched."""
    try:
        yield from blocks
    except (InputError, OSError) as error:
        faults.append(error)
