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
    REACH,
    STEP,
    VIEW,
    deciding_second,
    first_decided,
)
from streamchisq.coincidence.inbox import Inbox
from streamchisq.coincidence.recent import Recent
from streamchisq.coincidence.slides import Event, Slides, detectors_in, search_step
from streamchisq.model.arrays import Floats
from streamchisq.model.candidate import Candidate
from streamchisq.model.clock import NS

HIGHEST_FAR = 0.01
"""Events with a higher measured rate, in Hz, are not candidates."""
SURE_SNR = 6.5
"""An event with this re-weighted SNR in two detectors is taken for a signal."""
SURE_FAR = 1e-3
"""So is one that is louder than all the background, once that bounds its rate to this."""


@dataclass
class State:
    """All that the last `MEMORY` seconds' reports do not tell."""

    decided: int = 0
    """Every candidate before this cell has been given."""
    signals: list[int] = field(default_factory=list)
    """The cells of recent signals, around which time slides do not count."""
    backgrounds: dict[str, Background] = field(default_factory=dict)
    """By the names of the observing detectors, as in ``H1,L1``."""

    @property
    def needs_from_ns(self) -> int:
        """The time from which reports must be given again to carry on."""
        return max(deciding_second(self.decided) - MEMORY, 0) * NS


class Finder:
    """Finds candidates in the reports of any number of detectors.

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
        # Noise at an SNR of 4.5 gives a third as many triggers.
        self.inbox = Inbox(self.ifos, most=max(2000, templates // 8))
        self._recent = Recent(len(self.ifos), templates)
        self._second = self.state.needs_from_ns // NS
        self._unfiled: Slides | None = None  # a signal in the next step may reach back into these

    def settle(self) -> list[Candidate]:
        """Return the candidates that follow from what has been put in `inbox` since last time."""
        horizon, candidates = min(self.inbox.positions.values()), []
        while (second := self._next_second()) < math.inf and (second + 1) * NS <= horizon:
            self._recent.add(int(second), self.inbox.pop(int(second)))
            candidates += self._step(int(second), ended=horizon == math.inf)
            self._second = int(second) + 1
        return candidates

    def _next_second(self) -> float:
        """Pass over a gap, once the last strain before it is out of view."""
        if self._recent.observing[-VIEW:].any():
            return self._second
        return max(self._second, self.inbox.next_searched())

    def _step(self, second: int, ended: bool) -> list[Candidate]:
        state, first = self.state, first_decided(second)
        if first + 2 * STEP <= state.decided:
            return []
        events, slides = search_step(self._recent, self.ifos, second)
        unfiled = [each for each in (self._unfiled, slides) if each]
        judged = [self._judge(event, unfiled) for event in events if event.cell >= state.decided]
        # At the end, time after the strain is left open, for a later run with more strain.
        stop = min(first + STEP, -(-self.inbox.end_ns // CELL_NS)) if ended else first + STEP
        if self._unfiled and state.decided <= first < stop:
            name = self._name(self._unfiled.network)
            state.backgrounds.setdefault(name, Background()).add(*self._counted(self._unfiled))
        self._unfiled, state.decided = slides, max(state.decided, stop)
        state.signals = [cell for cell in state.signals if cell > state.decided - MEMORY * STEP]
        return [c for c in judged if c.far is None or c.far_is_bound or c.far <= HIGHEST_FAR]

    def _judge(self, event: Event, unfiled: list[Slides]) -> Candidate:
        """Give an event its rate. Its own triggers count against it, as a glitch's must."""
        network = int(self._recent.masks(event.cell, 1)[0])
        for detector in event.detectors:
            network |= 1 << detector
        louder, cells = self._louder(event.ranking, network, unfiled)
        far = (louder + 1) * STEP / cells if cells else None
        loud_twice = np.count_nonzero(event.triggers["newsnr"] >= SURE_SNR) > 1
        if loud_twice or (far is not None and louder == 0 and far <= SURE_FAR):
            self.state.signals.append(event.cell)
        return Candidate(
            ifos=tuple(self.ifos[detector] for detector in event.detectors),
            triggers=event.triggers,
            observing=tuple(self.ifos[detector] for detector in detectors_in(network)),
            ranking=event.ranking,
            far=far,
            far_is_bound=far is not None and louder == 0,
        )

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
        for cell in self.state.signals:
            usable[max(cell - first - REACH, 0) : max(cell - first + REACH + 1, 0)] = False
        return slides.counted(usable)

    def _name(self, network: int) -> str:
        return ",".join(self.ifos[detector] for detector in detectors_in(network))
