"""Reports in, candidates out, with no I/O and no clock."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from streamchisq.coincidence.background import Background
from streamchisq.coincidence.grid import (
    CELL_NS,
    LONGEST_SLIDE,
    MEMORY,
    STEP,
    VIEW,
    deciding_second,
    first_decided,
)
from streamchisq.coincidence.inbox import Inbox
from streamchisq.coincidence.recent import Recent
from streamchisq.coincidence.signals import Signal, is_sure
from streamchisq.coincidence.slides import LOUD, Event, Slides, detectors_in, search_step
from streamchisq.model.arrays import Floats
from streamchisq.model.candidate import Candidate
from streamchisq.model.clock import NS

HIGHEST_FAR = 0.01
"""Events with a higher measured rate, in Hz, are not candidates."""


@dataclass
class State:
    """All that the last `MEMORY` seconds' reports do not tell."""

    decided: int = 0
    """Every candidate before this cell has been given."""
    signals: list[Signal] = field(default_factory=list)
    """The recent ones."""
    backgrounds: dict[str, Background] = field(default_factory=dict)
    """By the names of the observing detectors, as in ``H1,L1``."""

    @property
    def needs_from_ns(self) -> int:
        """The time from which reports must be given again to carry on."""
        return max(deciding_second(self.decided) - MEMORY, 0) * NS


class Finder:
    """Finds candidates in the reports of any number of detectors.

    Put each detector's reports in ``inbox``, in order, and call `settle` at any time.
    A second is worked on once every detector has passed it, so the order in which detectors
    take turns changes nothing.

    Parameters
    ----------
    templates
        The size of the bank.
    state
        An earlier finder's, to carry on from. Give the reports since its ``needs_from_ns`` again.
    """

    def __init__(self, ifos: Iterable[str], templates: int, state: State | None = None) -> None:
        self.ifos, self.state = tuple(sorted(ifos)), state or State()
        most = max(2000, templates // 8)  # more triggers than noise gives at an SNR of 4.5
        self.inbox = Inbox(self.ifos, most, self.state.needs_from_ns // NS)
        self._recent = Recent(len(self.ifos), templates)
        self._unfiled: Slides | None = None  # a signal in the next step may reach back into these

    def settle(self) -> list[Candidate]:
        """Return the candidates that follow from what has been put in `inbox` since last time."""
        horizon, candidates = min(self.inbox.positions.values()), []
        while (second := self._next_second()) < math.inf and (second + 1) * NS <= horizon:
            self._recent.add(int(second), self.inbox.pop(int(second)))
            candidates += self._step(int(second), ended=horizon == math.inf)
        return candidates

    def _next_second(self) -> float:
        """Pass over a gap, once the last strain before it is out of view."""
        if self._recent.observing[-VIEW:].any():
            return self.inbox.second
        return self.inbox.next_searched()

    def _step(self, second: int, ended: bool) -> list[Candidate]:
        state, first = self.state, first_decided(second)
        if first + 2 * STEP <= state.decided:
            return []
        events, slides = search_step(self._recent, self.ifos, second)
        unfiled = [each for each in (self._unfiled, slides) if each]
        judged = [self._judge(event, unfiled) for event in events if self._is_new(event)]
        # At the end, time after the strain is left open, for a later run with more strain.
        stop = min(first + STEP, -(-self.inbox.end_ns // CELL_NS)) if ended else first + STEP
        if self._unfiled and state.decided <= first < stop:
            name = self._name(self._unfiled.network)
            state.backgrounds.setdefault(name, Background()).add(*self._counted(self._unfiled))
        self._unfiled, state.decided = slides, max(state.decided, stop)
        state.signals = [s for s in state.signals if s.stop > state.decided - MEMORY * STEP]
        return list(filter(_is_notable, judged))

    def _is_new(self, event: Event) -> bool:
        echo = any(signal.echoes_as(event) for signal in self.state.signals)
        return event.cell >= self.state.decided and not echo

    def _judge(self, event: Event, unfiled: list[Slides]) -> Candidate:
        """Give an event its rate. Its own triggers count against it, as a glitch's must."""
        network = int(self._recent.masks(event.cell, 1)[0])
        for detector in event.detectors:
            network |= 1 << detector
        louder, cells = self._louder(event.ranking, network, unfiled)
        far = (louder + 1) * STEP / cells if cells else None
        candidate = Candidate(
            ifos=tuple(self.ifos[detector] for detector in event.detectors),
            triggers=event.triggers,
            observing=tuple(self.ifos[detector] for detector in detectors_in(network)),
            ranking=event.ranking,
            far=far,
            far_is_bound=far is not None and louder == 0,
        )
        if is_sure(candidate):
            self.state.signals.append(Signal(event.cell, event.ranking))
        return candidate

    def _louder(self, ranking: float, network: int, unfiled: list[Slides]) -> tuple[int, int]:
        """Return the number of background events as loud as a ranking, and their cells."""
        filed = self.state.backgrounds.get(self._name(network)) or Background()
        louder, cells = filed.louder(ranking), filed.cells
        for slides in unfiled:
            if slides.network == network:
                rankings, more = self._counted(slides)
                louder, cells = louder + int(np.count_nonzero(rankings >= ranking)), cells + more
        return louder, cells

    def _counted(self, slides: Slides) -> tuple[Floats, int]:
        first = first_decided(slides.second) - LONGEST_SLIDE
        usable = self._recent.masks(first, LONGEST_SLIDE + STEP) & slides.network == slides.network
        for signal in self.state.signals:
            usable[max(signal.first - first, 0) : max(signal.stop - first, 0)] = False
        return slides.counted(usable)

    def _name(self, network: int) -> str:
        return ",".join(self.ifos[detector] for detector in detectors_in(network))


def _is_notable(candidate: Candidate) -> bool:
    """Tell whether an event is rare, or is loud where there is too little background to say."""
    if candidate.far is not None and candidate.far <= HIGHEST_FAR:
        return True
    return (candidate.far is None or candidate.far_is_bound) and candidate.ranking >= LOUD
