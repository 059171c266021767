"""Whitening, gating and over-whitening, a second at a time."""

from copy import deepcopy
from typing import NamedTuple

import numpy as np

from streamchisq.conditioning.gatekeeper import GATE_BEFORE, Gatekeeper
from streamchisq.conditioning.prediction import ORDER, Predictor
from streamchisq.conditioning.resample import Second
from streamchisq.conditioning.ring import Ring
from streamchisq.model.arrays import Floats, runs
from streamchisq.model.grid import RATE
from streamchisq.model.settings import Settings


class Stretch(NamedTuple):
    """Unbroken white strain, and how it was made."""

    first: int
    white: Floats
    known: int
    predictor: Predictor
    gain: float


class Whitener:
    """Builds C⁻¹s, the strain weighted by the inverse covariance of the samples that are there.

    Each second of white strain adds its part to the ``ORDER`` samples before it. So the newest
    over-whitened strain is a best estimate that later seconds improve, and a new PSD applies
    from its own second on, with nothing to redo.
    """

    def __init__(self, settings: Settings) -> None:
        self.keeper = Gatekeeper(settings.gate_threshold, settings.f_low)
        self.raw = Ring(4 * RATE, np.nan)  # NaN in gaps and gates
        self.white = Ring(4 * RATE, np.nan)
        self.overwhitened = Ring(8 * RATE)
        self.stretches: list[Stretch] = []  # those that a gate can still reach back into

    def push(
        self, second: Second, predictor: Predictor, gain: float, cuts: list[tuple[int, int]]
    ) -> list[tuple[int, int]]:
        """Take the next second, and return the gates that reach into it, in samples.

        ``gain`` scales its part of the over-whitened strain, and ``cuts`` are gates known
        beforehand. A gate may start up to ``GATE_BEFORE`` samples before the second.
        """
        start, end = second.start, second.start + RATE
        self.raw.write(start, second.samples)
        self.white.fill(start, end, np.nan)
        self.overwhitened.fill(start, end, 0)
        self.stretches = [s for s in self.stretches if s.first + len(s.white) > start - GATE_BEFORE]
        gated_until = self.keeper.gated_until
        if gated_until > start:  # the glitch may have yet to peak
            self.keeper.note_gated(predictor.whiten(second.samples[: gated_until - start], 0))
        gates = [(max(a, start), min(b, end)) for a, b in [(start, gated_until), *cuts]]
        gates = [(first, stop) for first, stop in gates if first < stop]
        for gate in gates:
            self.raw.fill(*gate, np.nan)
        while (loud := self._whiten_until_loud(start, end, predictor, gain)) is not None:
            start = self.keeper.gated_until
            gates.append((loud - GATE_BEFORE, min(start, end)))
            self._take_back(*gates[-1])
        return gates

    def holes(self, second: Second) -> list[tuple[int, int]]:
        """Return the gaps and gates that the newest second has brought, in samples."""
        start = second.start - GATE_BEFORE
        return runs(np.isnan(self.white.read(start, second.start + RATE)), start)

    def copy(self) -> "Whitener":
        """Return one that can go on apart from this one."""
        return deepcopy(self, {id(stretch): stretch for stretch in self.stretches})

    def _whiten_until_loud(
        self, start: int, end: int, predictor: Predictor, gain: float
    ) -> int | None:
        origin = start - ORDER
        raw = self.raw.read(origin, end)
        for run_start, stop in runs(~np.isnan(raw), origin):
            first = max(run_start, start)
            if first >= stop:
                continue
            known = min(first - run_start, ORDER)
            white = predictor.whiten(raw[first - known - origin : stop - origin], known)
            loud = self.keeper.first_loud(first, white, self.white)
            if loud is not None:
                white = white[: max(loud - first - GATE_BEFORE, 0)]
            self.stretches.append(Stretch(first, white, known, predictor, gain))
            self.white.write(first, white)
            self._add(self.stretches[-1])
            if loud is not None:
                return loud
        return None

    def _add(self, stretch: Stretch) -> None:
        first, white, known, predictor, gain = stretch
        if white.any():
            before = self.overwhitened.read(first - known, first + len(white))
            self.overwhitened.write(
                first - known, before + gain * predictor.transpose(white, known)
            )

    def _take_back(self, start: int, stop: int) -> None:
        """Cut out a gate, with whatever its first samples had already added."""
        self.raw.fill(start, stop, np.nan)
        self.white.fill(start, stop, np.nan)
        for stretch in self.stretches:
            gated = stretch.first + np.arange(len(stretch.white)) >= start
            self._add(stretch._replace(white=-stretch.white * gated))
        self.stretches = []
