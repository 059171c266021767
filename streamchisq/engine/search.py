"""The search of one detector: strain in, reports out, with no I/O and no clock."""

import dataclasses
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Protocol

import numpy as np

from streamchisq.conditioning.conditioner import Conditioner, Intake, Window
from streamchisq.conditioning.history import History
from streamchisq.engine.clustering import merge
from streamchisq.engine.filterbank import FilterBank, Measurement, Peaks
from streamchisq.engine.frames import frame_of, window_of
from streamchisq.engine.lookback import Lookback
from streamchisq.engine.workspace import Frame
from streamchisq.model.arrays import Array, take
from streamchisq.model.clock import NS, Span, sample_to_ns
from streamchisq.model.grid import RATE
from streamchisq.model.report import TRIGGER, Report, Snippets, joined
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
    ) -> None:
        self.bank, self.resume_ns, self._peaks = bank, resume_ns, peaks
        self.early, reach = early, max(bank.filters.reach, early.reach if early else 0)
        self.conditioner = Conditioner(ifo, bank.settings, reach, spectrum, gates)
        self.held = np.empty(0, TRIGGER)  # triggers that the next block may yet outdo
        self._held_early = self.held
        self._taken = early.taken if early and early.taken.any() else None
        self._lookback, self._epoch = Lookback(), self.conditioner.epoch

    @property
    def reached_ns(self) -> int:
        """The time up to which windows have been made, even if not reported."""
        return sample_to_ns(self.conditioner.ledger.reported, RATE)

    def push(self, block: StrainBlock) -> Iterator[Report]:
        """Take the next block, and yield what it settles. Exhaust this before the next call."""
        return self._reports(self.conditioner.push(block))

    def take(self, intake: Intake) -> Iterator[Report]:
        """Do as `push` does, with a block that the conditioner has already resampled."""
        return self._reports(self.conditioner.take(intake))

    def finish(self) -> Iterator[Report]:
        """End the stream, and yield the rest."""
        return self._reports(self.conditioner.finish())

    def measure(self, template_id: int, time_ns: int, f_final: float = 0.0) -> Measurement | None:
        """Measure a template at any recent time, or return None if there is no strain for it."""
        if f_final:
            return self.early.measure(template_id, time_ns, f_final) if self.early else None
        self.bank.finish()
        with self._lookback.window(window_of(time_ns)) as frame:
            found = frame and self.bank.measure(frame, template_id, time_ns)
        return found if found and len(found.shares) > 1 else None

    def snippets(
        self, second: int, template_ids: Array, times_ns: Array, half: int
    ) -> Snippets | None:
        """Do as `FilterBank.snippets` does in a recent window, or return None if there is none."""
        self.bank.finish()
        with self._lookback.window(second) as frame:
            return frame and self.bank.snippets(frame, template_ids, times_ns, half)

    def _keep_window(self) -> Frame | None:
        epoch, last = self.conditioner.epoch, self._epoch
        self._epoch = epoch
        if epoch is None:
            return None
        frame = self._lookback.add(frame_of(self.conditioner.history), restarted=epoch is not last)
        if self.early:
            self.early.add(self.conditioner.history, restarted=epoch is not last)
        return frame

    def whole(self, triggers: Array) -> Array:
        """Leave out the triggers of templates that are searched only for early warnings."""
        if self._taken is None:
            return triggers
        return take(triggers, ~self._taken[triggers["template_id"]])

    def _reports(self, windows: Iterable[Window]) -> Iterator[Report]:
        """Other threads, if any, filter a window while the next is made and the last reported."""
        end: Callable[[], list[Report]] = list
        for window in windows:
            ready = end()
            if self.conditioner.epoch is not self._epoch:  # before their strain is forgotten
                yield from ready
                ready = []
            end = self._begin(window)
            yield from ready
            if len(self.bank.scratch) == 1 or self._peaks:
                yield from end()
                end = list
        yield from end()

    def _begin(self, window: Window) -> Callable[[], list[Report]]:
        """Start to search a window, and return a function that gives its report, if it has one."""
        frame = self._keep_window()
        if not (frame and window.history and (frame.second + 2) * NS > self.resume_ns):
            return lambda: self._report(window, self.held, self._held_early)
        if self._peaks:
            found: Callable[[], Array] = partial(self._peaks, frame)
        elif self._taken is not None and self._taken.all():
            found = partial(joined, [])
        else:
            found = self.bank.begin(frame)
        early = merge(self._held_early, self.early.peaks()) if self.early else self._held_early

        def end() -> list[Report]:
            peaks = self.whole(found())
            self.bank.add_burst_snrs(peaks, frame)
            return self._report(window, merge(self.held, peaks), early)

        return end

    def _report(self, window: Window, triggers: Array, early: Array) -> list[Report]:
        report = window.report
        self.held = _after(report.span.end_ns, triggers)
        self._held_early = _after(report.span.end_ns, early) if self.early else early
        if report.span.start_ns < self.resume_ns:
            report = _from(self.resume_ns, report)
        if report.span.seconds <= 0:
            return []
        if self.early:
            early = self.early.outside(self._settled(early, report, window))
        triggers = self._settled(triggers, report, window)
        return [dataclasses.replace(report, triggers=triggers, early=early)]

    def _settled(self, triggers: Array, report: Report, window: Window) -> Array:
        """Return those in the time that a report has searched, judged and marked."""
        times = triggers["end_time_ns"].copy()
        triggers = joined(triggers[slice(*times.searchsorted(s))] for s in report.searched)
        return self.judged(triggers, window.bad_quality)

    def judged(self, triggers: Array, bad_quality: Iterable[Span]) -> Array:
        """Fill in the veto and the marks of some triggers, which are in order of time."""
        self.bank.veto.judge(triggers)
        for span in bad_quality:
            triggers["bad_quality"][slice(*triggers["end_time_ns"].searchsorted(span))] = 1
        return triggers


def _after(time_ns: int, triggers: Array) -> Array:
    return triggers[triggers["end_time_ns"].searchsorted(time_ns) :]


def _from(start_ns: int, report: Report) -> Report:
    """Cut off the part of a report that comes before a time."""

    def cut(span: Span) -> Span:
        return Span(max(span.start_ns, start_ns), span.end_ns)

    return dataclasses.replace(
        report,
        span=cut(report.span),
        searched=tuple(cut(span) for span in report.searched if span.end_ns > start_ns),
        gates=tuple(cut(span) for span in report.gates if span.end_ns > start_ns),
        skipped=tuple(
            s._replace(span=cut(s.span)) for s in report.skipped if s.span.end_ns > start_ns
        ),
    )
