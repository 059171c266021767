"""The search of one detector: strain in, reports out, with no I/O and no clock."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from streamchisq.conditioning.conditioner import Conditioner, Intake, Window
from streamchisq.conditioning.history import History
from streamchisq.engine.backlog import Backlog
from streamchisq.engine.clustering import merge
from streamchisq.engine.filterbank import FilterBank, Measurement, Peaks
from streamchisq.engine.frames import frame_of, window_of
from streamchisq.engine.lookback import Kept, Lookback, keep
from streamchisq.engine.workspace import Frame
from streamchisq.model.arrays import Array, take
from streamchisq.model.clock import NS, Span, sample_to_ns
from streamchisq.model.grid import RATE
from streamchisq.model.report import TRIGGER, Report, Snippets, as_one, joined
from streamchisq.model.spectrum import Spectrum
from streamchisq.model.strain import StrainBlock


class Early(Protocol):
    """A search of the same windows for cut templates. It times each trigger by its cut."""

    reach: float
    """How many seconds of past strain it reads."""
    taken: Array
    """``[template]``: whether it is searched only in this way."""

    def add(self, history: History, restarted: bool) -> None:
        """Take the window that a history has reached."""

    def peaks(self) -> Array:
        """Do as `FilterBank.peaks` does, in the newest window."""

    def outside(self, triggers: Array) -> Array:
        """Give triggers the ids of the bank's templates, and the times of their mergers."""

    def measure(self, template_id: int, time_ns: int, f_final: float) -> Measurement | None:
        """Measure a cut template whose merger is at a time, if its strain has lately come."""


class _Waiting(NamedTuple):
    """A window that is yet to be reported."""

    window: Window
    kept: Kept | None
    peaks: Callable[[], Array] | None


class DetectorSearch:
    """Conditions one detector's strain, and searches it with a filter bank.

    Once it is warmed up, strain up to a whole GPS second T settles all end times before T - 1.

    Parameters
    ----------
    spectrum
        A fixed PSD. Without one, the PSD and the noise's drift are tracked.
    gates
        Times to cut out.
    resume_ns
        Report nothing before this time. Earlier strain is only conditioned, which is cheap, so
        that what follows is exactly what an unbroken search gives.
    peaks
        What searches each window, if not the bank itself.
    early
        What searches it for early warnings, if anything.
    lagging
        Whether it may hold back the reports of a `Backlog` of seconds, which is quicker.
    """

    def __init__(
        self,
        bank: FilterBank,
        ifo: str,
        spectrum: Spectrum | None = None,
        gates: Iterable[Span] = (),
        resume_ns: int = 0,
        peaks: Peaks | None = None,
        early: Early | None = None,
        lagging: bool = False,
    ) -> None:
        self.bank, self.resume_ns, self._peaks = bank, resume_ns, peaks
        self.early, reach = early, max(bank.filters.reach, early.reach if early else 0)
        self.conditioner = Conditioner(ifo, bank.settings, reach, spectrum, gates)
        self.held = np.empty(0, TRIGGER)  # triggers that the next block may yet outdo
        self._held_early = self.held
        self._taken = early.taken if early and early.taken.any() else None
        self._lookback, self._epoch = Lookback(bank.filters.reach), self.conditioner.epoch
        self._backlog = Backlog(bank) if lagging and not (peaks or early) else None
        self._waiting: deque[_Waiting] = deque()

    @property
    def reached_ns(self) -> int:
        """The time up to which windows can be looked back on, even if not reported."""
        if self._waiting:
            return self._waiting[0].window.report.span.start_ns
        return sample_to_ns(self.conditioner.ledger.reported, RATE)

    def push(self, block: StrainBlock) -> Iterator[Report]:
        """Take the next block, and yield what it settles. Exhaust this before the next call."""
        return self._reports(self.conditioner.push(block))

    def take(self, intake: Intake) -> Iterator[Report]:
        """Do as `push` does, with a block that the conditioner has already resampled."""
        return self._reports(self.conditioner.take(intake))

    def finish(self) -> Iterator[Report]:
        """End the stream, and yield the rest."""
        yield from self._reports(self.conditioner.finish())
        yield from self.catch_up()

    def catch_up(self, but: int = 0) -> Iterator[Report]:
        """Yield the reports that have been held back, but for some of the newest."""
        oldest = list(self._waiting)[: len(self._waiting) - but]
        found = deque(each.peaks() if each.peaks else None for each in oldest)
        while found:
            window, kept, _ = self._waiting.popleft()
            if kept:
                self._lookback.add(kept)
            triggers = self.held if found[0] is None else merge(self.held, found[0])
            found.popleft()
            yield from self._report(window, triggers)

    def measure(self, template_id: int, time_ns: int, f_final: float = 0.0) -> Measurement | None:
        """Measure a template at any recent time, or return None if there is no strain for it."""
        if f_final:
            return self.early.measure(template_id, time_ns, f_final) if self.early else None
        frame = self._lookback.window(window_of(time_ns))
        found = frame and self.bank.measure(frame, template_id, time_ns)
        return found if found and len(found.shares) > 1 else None

    def snippets(
        self, second: int, template_ids: Array, times_ns: Array, half: int
    ) -> Snippets | None:
        """Do as `FilterBank.snippets` does in a recent window, or return None if there is none."""
        frame = self._lookback.window(second)
        return frame and self.bank.snippets(frame, template_ids, times_ns, half)

    def reaching(self, time_ns: int) -> Frame:
        """Return the newest window that reaches back to a recent time, with no restart between."""
        now, then = frame_of(self.conditioner.history), self._lookback.last(window_of(time_ns))
        return then if then and then.frames is not now.frames else now

    def whole(self, triggers: Array) -> Array:
        """Leave out the triggers of templates that are searched only for early warnings."""
        if self._taken is None:
            return triggers
        return take(triggers, ~self._taken[triggers["template_id"]])

    def _reports(self, windows: Iterable[Window]) -> Iterator[Report]:
        """Nothing is held back across a gap or a warm-up: coincidence could not wait so long."""
        for window in windows:
            self._waiting.append(self._begin(window))
            if not (self._backlog and self._waiting[-1].peaks):
                yield from self.catch_up()
            elif len(self._waiting) == self._backlog.most:
                yield from self.catch_up(but=self._backlog.most // 2)
        if self.conditioner.queue:
            yield from self.catch_up()

    def _begin(self, window: Window) -> _Waiting:
        history, last, self._epoch = self.conditioner.history, self._epoch, self.conditioner.epoch
        if self._epoch is None:
            return _Waiting(window, None, None)
        kept = keep(frame_of(history))
        if self.early:
            self.early.add(history, restarted=self._epoch is not last)
        if not window.history or (history.second + 2) * NS <= self.resume_ns:
            return _Waiting(window, kept, None)
        peaks = self._backlog.add(kept) if self._backlog else partial(self._search, kept.frame)
        return _Waiting(window, kept, peaks)

    def _search(self, frame: Frame) -> Array:
        """Search the window that the history has reached."""
        if self._peaks:
            found: Callable[[], Array] = partial(self._peaks, frame)
        elif self._taken is not None and self._taken.all():
            found = partial(joined, [])
        else:
            found = self.bank.begin(frame)
        if self.early:
            self._held_early = merge(self._held_early, self.early.peaks())
        peaks = self.whole(found())
        self.bank.add_burst_snrs(peaks, frame)
        return peaks

    def _report(self, window: Window, triggers: Array) -> list[Report]:
        report, early = window.report, self._held_early
        self.held = _after(report.span.end_ns, triggers)
        self._held_early = _after(report.span.end_ns, early) if self.early else early
        if report.span.start_ns < self.resume_ns:
            report = report.since(self.resume_ns)
        if report.span.seconds <= 0:
            return []
        if self.early:
            early = self.early.outside(self._settled(early, report, window))
        triggers = self._settled(triggers, report, window)
        account = report.searched, report.skipped, report.gates, report.spectrum
        return [Report(report.ifo, report.span, triggers, *account, early)]

    def _settled(self, triggers: Array, report: Report, window: Window) -> Array:
        """Return those in the time that a report has searched, judged and marked."""
        times = triggers["end_time_ns"]
        parts = [
            triggers[times.searchsorted(a) : times.searchsorted(b)] for a, b in report.searched
        ]
        return self.judged(as_one(parts), window.bad_quality)

    def judged(self, triggers: Array, bad_quality: Iterable[Span]) -> Array:
        """Fill in the veto and the marks of some triggers, which are in order of time."""
        self.bank.veto.judge(triggers)
        for span in bad_quality:
            triggers["bad_quality"][slice(*triggers["end_time_ns"].searchsorted(span))] = 1
        return triggers


def _after(time_ns: int, triggers: Array) -> Array:
    return triggers[triggers["end_time_ns"].searchsorted(time_ns) :]
