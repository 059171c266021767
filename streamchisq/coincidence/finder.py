"""Reports in, candidates out, with no I/O and no clock."""

import math
from collections.abc import Iterable
from copy import deepcopy
from typing import NamedTuple

import numpy as np

from streamchisq.coincidence import astro
from streamchisq.coincidence.background import background_name
from streamchisq.coincidence.events import counted
from streamchisq.coincidence.grid import (
    CELL_NS,
    LONGEST_SLIDE,
    MEMORY,
    REACH,
    STEP,
    VIEW,
    first_decided,
)
from streamchisq.coincidence.inbox import Inbox, Second
from streamchisq.coincidence.ranking.agreement import Timing, whole_timing
from streamchisq.coincidence.ranking.noise import Clusters, NoiseModel
from streamchisq.coincidence.ranking.prior import Prior
from streamchisq.coincidence.ranking.single import log_reach
from streamchisq.coincidence.recent import SPARE, Recent
from streamchisq.coincidence.signals import Signal, is_sure
from streamchisq.coincidence.slides import Event, Slider, Slides, names_in
from streamchisq.coincidence.state import State, rate_of
from streamchisq.coincidence.subthreshold import Series
from streamchisq.coincidence.sums import log_odds_of
from streamchisq.model.arrays import Array, Floats
from streamchisq.model.bank import Bank
from streamchisq.model.candidate import Candidate, Finding
from streamchisq.model.clock import NS

HIGHEST_FAR = 0.01
"""Events with a higher rate, in Hz, are not candidates ..."""
LOUD = 7.5
"""... unless they would reach this ranking in Gaussian noise. Little time may have been seen, or
the noise model may have taken earlier signals for glitches."""


class Filed(NamedTuple):
    """The events that a step added to a background, and that are loud enough to keep whole."""

    name: str
    second: int
    least: float
    """The least ranking that is still worth keeping."""
    rankings: Floats
    transients: Array


class Finder:
    """Finds candidates in the reports of any number of detectors.

    Put each detector's reports in ``inbox``, in order, and call `settle` at any time.
    A second is worked on once every detector has passed it, so the order in which detectors
    take turns changes nothing.

    Parameters
    ----------
    series, threshold
        The detectors' recent SNR series, and the SNR from which they give triggers.
    state
        An earlier finder's, to carry on from. Give the reports since its ``needs_from_ns`` again.
    timing
        That of the templates, if they are cut.

    Attributes
    ----------
    filed
        For the caller to store, and then to clear.
    """

    def __init__(
        self,
        ifos: Iterable[str],
        bank: Bank,
        prior: Prior,
        series: Series | None,
        threshold: float,
        state: State | None = None,
        timing: Timing | None = None,
    ) -> None:
        self.ifos, self.state = tuple(sorted(ifos)), state or State()
        self.bank, self.prior = bank, prior
        most = max(2000, len(bank) // 8)  # more triggers than noise gives at an SNR of 4.5
        self.inbox = Inbox(self.ifos, most, self.state.needs_from_ns // NS)
        self.filed: list[Filed] = []
        self._models = [
            self.state.models.setdefault(ifo, NoiseModel(Clusters(prior.region_share)))
            for ifo in self.ifos
        ]
        self._recent = Recent(len(self.ifos), prior, most)
        longest = 0 if self.state.borrowed else LONGEST_SLIDE
        timing = timing or whole_timing(prior.moments.bandwidth)
        self._slider = Slider(self._recent, self.ifos, series, threshold, longest, timing)
        self._unfiled: list[Slides] = []  # a signal in the next step may reach back into these
        self._steps_left = math.inf

    def settle(self) -> list[Candidate]:
        """Return the candidates that follow from what has been put in `inbox` since last time."""
        horizon, candidates = min(self.inbox.positions.values()), []
        while (second := self._next_second()) < math.inf and (second + 1) * NS <= horizon:
            if not self._steps_left:
                break
            self._steps_left -= 1
            contents = self.inbox.pop(int(second))
            self._recent.add(int(second), contents)
            candidates += self._step(int(second), contents, ended=horizon == math.inf)
        return candidates

    def fork(self, series: Series) -> "Finder":
        """Return a finder that can take a few steps with other series, and leave this one be."""
        shared = {id(each): each for each in (self.bank, self.prior, self._slider.terms)}
        own = {id(self._slider.series): series, id(self._recent): self._recent.fork()}
        fork = deepcopy(self, shared | own)
        fork._steps_left = SPARE
        return fork

    def _next_second(self) -> float:
        """Pass over a gap, once the last strain before it is out of view."""
        if np.count_nonzero(self._recent.held.observing[-VIEW:]):
            return self.inbox.second
        return self.inbox.next_searched()

    def _step(self, second: int, contents: Second, ended: bool) -> list[Candidate]:
        """Learn from the last step, and only then look at this one.

        The state is then what this step saw, so a later run can do the step again exactly.
        """
        state, first = self.state, first_decided(second)
        if first + 2 * STEP <= state.decided:
            return []
        # At the end, time after the strain is left open, for a later run with more strain.
        stop = min(first + STEP, -(-self.inbox.end_ns // CELL_NS)) if ended else first + STEP
        is_new = state.decided <= first < stop
        if is_new:
            self._learn(second, contents)
        for model, transients in zip(self._models, self._recent.held.transients, strict=True):
            model.penalise(transients, None if state.borrowed else first)
        events, slides = self._slider.step(state.log_volume, [s.cell for s in state.signals])
        judged = [self._judge(event, slides) for event in events if self._is_new(event)]
        for each in self._unfiled if is_new else ():
            self._file(each)
        self._unfiled, state.decided = slides, max(state.decided, stop)
        state.signals = [s for s in state.signals if s.stop > state.decided - MEMORY * STEP]
        return [candidate for candidate in judged if candidate]

    def _learn(self, second: int, contents: Second) -> None:
        state = self.state
        for ifo, triggers in zip(self.ifos, contents.triggers, strict=True):
            if len(triggers) and ifo not in state.log_volumes:
                state.note_volume(ifo, 3 * float(np.median(log_reach(triggers, self.prior))))
        for network in dict.fromkeys(filter(None, contents.observing)):
            cells = contents.observing.count(network)
            state.exposure += state.volume_share(names_in(self.ifos, network)) * cells / STEP
        if state.borrowed:
            return
        for model, triggers in zip(self._models, contents.triggers, strict=True):
            model.watch(second, triggers)
        for slides in self._unfiled:
            if slides.network.bit_count() == 1:
                kept, cells = self._counted(slides)
                model = self._models[slides.network.bit_length() - 1]
                model.count(slides.transients.compress(kept, 0), cells)

    def _is_new(self, event: Event) -> bool:
        echo = any(signal.echoes_as(event) for signal in self.state.signals)
        return event.cell >= self.state.decided and not echo

    def _judge(self, event: Event, newest: list[Slides]) -> Candidate | None:
        """Give an event its rate. Its own slides count against it, as a glitch's must."""
        state, network = self.state, int(self._recent.masks(event.cell, 1)[0])
        for detector in event.detectors:
            network |= 1 << detector
        observing, lone = names_in(self.ifos, network), network.bit_count() == 1
        background, own_louder = state.background(observing), 0
        follows = any(s.cell + REACH < event.cell < s.stop for s in state.signals)
        for slides in self._unfiled + ([] if lone else newest):
            if slides.network == network:
                kept, cells = self._counted(slides)
                background = background.plus(slides.rankings[kept], cells)
                if follows:
                    left_out = self._counted(slides, with_echoes=True)[0] & ~kept
                    own_louder += int(np.count_nonzero(slides.rankings[left_out] >= event.ranking))
        background = background.plus(np.full(own_louder, event.ranking), 0)
        model = self._models[event.detectors[0]] if lone else None
        rate = rate_of(event.ranking, event.transients, model, background)
        unpenalised = log_odds_of(event.ranking) + event.transients["penalty"].sum()
        if unpenalised < log_odds_of(LOUD) and not (rate and rate.far <= HIGHEST_FAR):
            return None
        sure, row = is_sure(event, rate), event.triggers["template_id"][0]
        if sure:
            state.signals.append(Signal.of(event.cell, event.triggers))
        candidate = Candidate(
            ifos=tuple(self.ifos[detector] for detector in event.detectors),
            triggers=event.triggers,
            observing=observing,
            ranking=event.ranking,
            shares=astro.source_shares(self.bank.mass1[row], self.bank.mass2[row], event.triggers),
            finding=Finding(event.ranking, rate and rate.far, event.transients, sure, own_louder),
        )
        usual = astro.usual_rate(self.prior.covered, state.log_volume())
        signals = float(astro.signal_rate(state.found, state.exposure, usual))
        candidate = astro.rated(candidate, rate, signals * state.volume_share(observing))
        state.found += (candidate.p_astro or 0) * (event.ranking >= astro.COUNTED_RANKING)
        return candidate

    def _file(self, slides: Slides) -> None:
        observing = names_in(self.ifos, slides.network)
        name, background = background_name(observing), self.state.background(observing)
        filed = background.file(slides.rankings, slides.transients, *self._counted(slides))
        self.state.backgrounds[name] = filed[0]
        self.filed.append(Filed(name, slides.second, *filed[1:]))

    def _counted(self, slides: Slides, with_echoes: bool = False) -> tuple[Array, int]:
        """Tell which events, and how many cells, have every detector at a usable time."""
        observing, oldest = self._recent.held.observing, self._recent.held.first_cell
        if self.state.signals:
            observing = observing.copy()
        for signal in self.state.signals:
            stop = signal.cell + REACH + 1 if with_echoes else signal.stop
            observing[max(signal.first - oldest, 0) : max(stop - oldest, 0)] = 0
        first = first_decided(slides.second) - oldest
        return counted(observing, slides.network, first, slides.delays, slides.slides, slides.cells)
