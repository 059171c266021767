"""Simulated detectors as one stream of blocks."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from streamchisq.model.clock import NS, Span, ns_to_sample
from streamchisq.model.errors import InputError
from streamchisq.model.strain import StrainBlock
from streamchisq.simulation.noise import Noise
from streamchisq.simulation.transients import Adder, Transient


def simulate(
    noises: Sequence[Noise],
    span: Span,
    transients: Iterable[Transient] = (),
    *,
    outages: Mapping[str, Iterable[Span]] | None = None,
    block_seconds: float = 1.0,
) -> Iterator[StrainBlock]:
    """Yield noise with transients in it, a block of each detector in turn.

    Parameters
    ----------
    noises
        One for each detector.
    outages
        For each detector, times that no block covers.
    """
    if not 0 < block_seconds <= 4096:
        raise InputError(f"a block lasts above 0 and up to 4096 s, not {block_seconds:g}")
    add, step = Adder(transients), max(1, round(block_seconds * NS))
    down = {noise.ifo: sorted((outages or {}).get(noise.ifo, ()), reverse=True) for noise in noises}
    for start in range(span.start_ns, span.end_ns, step):
        for noise in noises:
            for part in _observed(Span(start, min(start + step, span.end_ns)), down[noise.ifo]):
                first, end = (ns_to_sample(time, noise.rate) for time in part)
                if first < end:
                    yield add(StrainBlock(noise.ifo, first, noise.rate, noise.samples(first, end)))


def _observed(span: Span, outages: list[Span]) -> Iterator[Span]:
    """Yield the parts of a span between outages, popping those, latest first, that are over."""
    start, end = span
    while outages and outages[-1].start_ns < end:
        if outages[-1].start_ns > start:
            yield Span(start, outages[-1].start_ns)
        start = max(start, outages[-1].end_ns)
        if start >= end:
            return
        outages.pop()
    yield Span(start, end)
