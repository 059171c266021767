"""The account of which times were searched, skipped and gated."""

import logging
from collections.abc import Iterator

import numpy as np

from streamchisq.conditioning.resample import Second
from streamchisq.conditioning.ring import Ring
from streamchisq.conditioning.source_flags import SourceFlags
from streamchisq.model.arrays import runs
from streamchisq.model.clock import Span, format_gps, sample_to_ns
from streamchisq.model.grid import RATE
from streamchisq.model.report import NO_DATA, NO_PSD, Report, Skipped
from streamchisq.model.spectrum import Spectrum

log = logging.getLogger(__name__)

_NO_DATA, _NO_PSD, _SEARCHED, _GATED = range(4)
_REASONS = {_NO_DATA: NO_DATA, _NO_PSD: NO_PSD}


class Ledger:
    """Keeps each recent sample's state, and writes it into reports that follow one another."""

    def __init__(self, ifo: str) -> None:
        self.ifo = ifo
        self.reported = 0
        self.states = Ring(4 * RATE, _NO_DATA)
        self.spectrum: Spectrum | None = None  # one that the next report announces
        self.skipping: Skipped | None = None
        self.flags = SourceFlags()
        self._plain = range(0)  # the newest samples, as far as all were searched with no gate

    def enter(self, second: Second, searched: bool) -> None:
        """Note the samples that a second has."""
        start, state = second.start, _SEARCHED if searched else _NO_PSD
        if searched and second.unbroken:
            self.states.fill(start, start + RATE, state)
            self._plain = range(
                self._plain.start if self._plain.stop == start else start, start + RATE
            )
        else:
            self.states.write(start, np.where(second.present, state, _NO_DATA))
            self._plain = range(0)

    def gate(self, start: int, stop: int) -> None:
        """Note a gate over samples already entered."""
        if start < stop:
            self._plain = range(0)
            states = self.states.read(start, stop)
            self.states.write(start, np.where(states == _SEARCHED, _GATED, states))

    def any_searched(self, start: int, stop: int) -> bool:
        """Tell whether any of these samples is to be searched."""
        return start in self._plain or bool((self.states.read(start, stop) >= _SEARCHED).any())

    def report(self, stop: int) -> Report:
        """Report up to a sample. Only its last second can have held data."""
        start, stop = self.reported, max(stop, self.reported)
        first = max(start, stop - RATE)
        self.reported = stop
        self.flags.forget(sample_to_ns(start, RATE))
        skipped = [(start, first, _NO_DATA)] if start < first else []
        if start == first < stop and start in self._plain and stop - 1 in self._plain:
            span = _span(start, stop)
            report = Report(self.ifo, span, searched=(span,), spectrum=self.spectrum)
        else:
            states = self.states.read(first, stop)
            skipped += [(*run, each) for each in _REASONS for run in runs(states == each, first)]
            report = Report(
                self.ifo,
                _span(start, stop),
                searched=tuple(_span(*run) for run in runs(states >= _SEARCHED, first)),
                skipped=tuple(self._explained(sorted(skipped))),
                gates=tuple(_span(*run) for run in runs(states == _GATED, first)),
                spectrum=self.spectrum if start < stop else None,
            )
        if start < stop:
            self.spectrum = None
        for skip in report.skipped:
            self._log_once(skip)
        return report

    def _explained(self, skipped: list[tuple[int, int, int]]) -> Iterator[Skipped]:
        for start, stop, state in skipped:
            skip = Skipped(_span(start, stop), _REASONS[state])
            yield from self.flags.explain(skip) if state == _NO_DATA else [skip]

    def _log_once(self, skip: Skipped) -> None:
        last, self.skipping = self.skipping, skip
        if last is None or (last.span.end_ns, last.reason) != (skip.span.start_ns, skip.reason):
            time = format_gps(skip.span.start_ns, 3)
            log.warning("%s: gap from GPS %s (%s)", self.ifo, time, skip.reason)


def _span(start: int, stop: int) -> Span:
    return Span(sample_to_ns(start, RATE), sample_to_ns(stop, RATE))
