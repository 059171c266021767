"""One detector's way from raw strain to the windows that the engine searches."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from streamchisq.conditioning.band_log import BandLog
from streamchisq.conditioning.drift import DriftMeter, has_collapsed
from streamchisq.conditioning.history import History
from streamchisq.conditioning.ledger import Ledger
from streamchisq.conditioning.misfit import MisfitCheck
from streamchisq.conditioning.prediction import Predictor
from streamchisq.conditioning.psd import PsdTracker
from streamchisq.conditioning.resample import Resampler, Second
from streamchisq.conditioning.trusted_band import trusted_part
from streamchisq.conditioning.units import UnitsCheck
from streamchisq.conditioning.whitener import Whitener
from streamchisq.model.clock import Span, ns_to_sample
from streamchisq.model.grid import BLOCK_START, RATE
from streamchisq.model.report import Report, Skipped
from streamchisq.model.settings import Settings
from streamchisq.model.spectrum import Spectrum
from streamchisq.model.strain import StrainBlock

WARM_UP_SEGMENTS = 14  # what 32 s of strain holds
LONGEST_WARM_UP = 64  # seconds
PSD_INTERVAL = 32  # seconds
LONGEST_GAP = 128  # seconds; after a longer one the detector starts afresh
LONGEST_GATE = 32  # seconds; strain that stays loud for longer gets its own PSD


class Intake(NamedTuple):
    """All that a conditioner needs of a block once it is resampled."""

    span: Span
    """The block's time, with any gap before it that has a reason."""
    seconds: Iterable[Second]
    lost: Sequence[Skipped]
    bad_quality: Sequence[Span]


@dataclass(frozen=True)
class Window:
    """One second's work for the engine. Its ``history`` moves on when the next is asked for."""

    report: Report
    """The account of that second, without triggers as yet."""
    history: History | None
    """What to filter, or None if there is nothing to search."""
    bad_quality: Sequence[Span] = ()
    """Times, in that second and perhaps outside it, whose triggers are to be marked."""


@dataclass
class Epoch:
    """A stretch over which the noise is of one kind."""

    f_high: float
    predictor: Predictor
    whitener: Whitener
    drift: DriftMeter
    next_psd: int
    last_data: int
    loud_seconds: int = 0


class Conditioner:
    """Turns blocks of strain into windows, which do not depend on where the blocks were cut.

    Without a fixed ``spectrum``, the first seconds wait in a queue until there are enough of
    them for a PSD, and are then searched too. ``seconds`` is how far back the filters reach.
    """

    def __init__(
        self,
        ifo: str,
        settings: Settings,
        seconds: float,
        spectrum: Spectrum | None = None,
        gates: Iterable[Span] = (),
    ) -> None:
        self.ifo, self.settings, self.fixed = ifo, settings, spectrum
        cuts = [[ns_to_sample(edge, RATE) for edge in gate] for gate in gates]
        self.cuts = np.array(cuts, dtype=np.int64).reshape(-1, 2)
        self.resampler = Resampler()
        self.tracker = PsdTracker(settings.f_low)
        self.misfit, self.units = MisfitCheck(ifo), UnitsCheck(ifo)
        self.band_log = BandLog(ifo, settings.f_low)
        self.history = History(seconds)
        self.ledger = Ledger(ifo)
        self.queue: deque[Second] = deque()
        self.epoch: Epoch | None = None
        self.started = False
        self.next_index = 0
        self.idle_from = 0  # the second from which a gap is too long to step through
        self.end: int | None = None  # the stream's last sample, once it has ended

    def push(self, block: StrainBlock) -> Iterator[Window]:
        """Take a block, and yield the windows that it completes."""
        return self.take(self.resample(block))

    def resample(self, block: StrainBlock) -> Intake:
        """Do the first half of `push`. The seconds are made as they are asked for."""
        start = min([block.span.start_ns, *(lost.span.start_ns for lost in block.lost)])
        span = Span(start, block.span.end_ns)
        return Intake(span, self.resampler.push(block), block.lost, block.bad_quality)

    def take(self, intake: Intake) -> Iterator[Window]:
        """Do the second half of `push`."""
        if not self.started:
            self.started, self.ledger.reported = True, ns_to_sample(intake.span.start_ns, RATE)
        self.ledger.flags.add(intake.lost, intake.bad_quality)
        for second in intake.seconds:
            yield from self._accept(second)

    def finish(self) -> Iterator[Window]:
        """End the stream, and yield the windows still held."""
        self.end = ns_to_sample(self.resampler.position_ns, RATE)
        for second in self.resampler.finish():
            self._enqueue(second)
        yield from self._drain()

    def _accept(self, second: Second) -> Iterator[Window]:
        for index in range(self.next_index, min(second.index, self.idle_from)):
            self._enqueue(Second.empty(index))
            yield from self._drain()
        self._enqueue(second)
        yield from self._drain()

    def _enqueue(self, second: Second) -> None:
        self.next_index = second.index + 1
        if second.has_data:
            self.idle_from = self.next_index + LONGEST_GAP
        elif second.index >= self.idle_from:  # as if the whole gap had come at once
            self.tracker.periodograms.clear()
        if self.fixed is None:
            self.tracker.add(second)
        self.queue.append(second)

    def _drain(self) -> Iterator[Window]:
        while self.queue:
            second = self.queue[0]
            if self.epoch and self._outdates(self.epoch, second):
                self._end_epoch(second)
            if not self.epoch and second.has_data:
                if self._warming_up():
                    return
                self._begin_epoch(second)
            yield self._step(self.queue.popleft())

    def _warming_up(self) -> bool:
        return (
            self.fixed is None
            and self.end is None
            and len(self.tracker.periodograms) < WARM_UP_SEGMENTS
            and len(self.queue) < LONGEST_WARM_UP
        )

    def _outdates(self, epoch: Epoch, second: Second) -> bool:
        if second.index > epoch.last_data + LONGEST_GAP:
            return True
        if second.f_high != epoch.f_high and second.has_data:
            return True
        return self.fixed is None and (
            epoch.loud_seconds >= LONGEST_GATE or has_collapsed(second, epoch.predictor.weights)
        )

    def _end_epoch(self, second: Second) -> None:
        """Drop the PSD and the history. What the old epoch had yet to search counts as gated."""
        self.ledger.gate(round((second.index - 1 + BLOCK_START) * RATE), second.start)
        self.epoch, self.tracker = None, PsdTracker(self.settings.f_low)
        for waiting in self.queue:
            self.tracker.add(waiting)

    def _begin_epoch(self, second: Second) -> None:
        predictor = self._new_predictor(second.f_high)
        if predictor is None:
            return
        self.history.restart(second.start, predictor.weights)
        self.epoch = Epoch(
            f_high=second.f_high,
            predictor=predictor,
            whitener=Whitener(self.settings),
            drift=DriftMeter(),
            next_psd=self.next_index + PSD_INTERVAL,
            last_data=second.index,
        )

    def _new_predictor(self, f_high: float) -> Predictor | None:
        if self.fixed:
            spectrum: Spectrum | None = trusted_part(self.fixed, self.settings.f_low, f_high)
        else:
            spectrum = self.tracker.estimate(f_high)
        if spectrum is None:
            return None
        self.ledger.spectrum = spectrum
        predictor = Predictor(spectrum, self.settings.f_low, f_high)
        found, again = spectrum is not self.fixed, self.epoch is not None
        self.band_log.note(predictor.weights > 0, f_high, found=found, again=again)
        return predictor

    def _step(self, second: Second) -> Window:
        self.ledger.enter(second, searched=self.epoch is not None)
        if self.epoch:
            self._follow_psd(self.epoch, second)
            self._condition(self.epoch, second)
        stop = second.index * RATE
        block = stop - RATE + RATE // 16, stop + RATE // 4
        active = self.epoch is not None and self.ledger.any_searched(*block)
        report = self.ledger.report(stop if self.end is None else min(stop, self.end))
        return Window(report, self.history if active else None, self.ledger.flags.bad_quality)

    def _follow_psd(self, epoch: Epoch, second: Second) -> None:
        if self.fixed is None and second.index >= epoch.next_psd and second.has_data:
            epoch.next_psd = second.index + PSD_INTERVAL
            if predictor := self._new_predictor(epoch.f_high):
                epoch.drift.rescale(epoch.predictor.weights, predictor.weights)
                epoch.predictor = predictor

    def whiten(self, whitener: Whitener, epoch: Epoch, second: Second) -> list[tuple[int, int]]:
        """Give a second to an epoch's whitener, or to a copy of it. Returns the gates."""
        cuts = self.cuts
        if len(cuts):
            cuts = cuts[(cuts[:, 0] < second.start + RATE) & (cuts[:, 1] > second.start)]
        gain = self.history.gain / epoch.drift.variance
        return whitener.push(second, epoch.predictor, gain, [(a, b) for a, b in cuts.tolist()])

    def _condition(self, epoch: Epoch, second: Second) -> None:
        whitener, weights, variance = epoch.whitener, epoch.predictor.weights, epoch.drift.variance
        for gate in self.whiten(whitener, epoch, second):
            self.ledger.gate(*gate)
        missing = whitener.missing(second)
        self.units.add(second, weights)
        if not missing and not (self.fixed and self.units.noise_free):
            meter = epoch.drift if self.fixed is None else self.misfit
            meter.add(whitener.white, second.start - RATE, weights)
        holes = whitener.holes(second) if missing else []
        self.history.advance(second.index - 1, whitener.overwhitened, weights / variance, holes)
        if second.has_data:
            loud = whitener.keeper.gated_until > second.start and missing > 0.5
            epoch.last_data = second.index
            epoch.loud_seconds = epoch.loud_seconds + 1 if loud else 0
