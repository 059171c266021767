"""Whitening, gating and over-whitening, a second at a time."""

import statistics
from collections import deque
from typing import NamedTuple

import numpy as np

from streamchisq.conditioning.prediction import ORDER, Predictor
from streamchisq.conditioning.resample import Second
from streamchisq.conditioning.ring import Ring
from streamchisq.model.arrays import Floats, runs
from streamchisq.model.grid import RATE

GATE_BEFORE, GATE_AFTER = RATE // 8, RATE // 4
"""A gate covers this many samples around the first one that is too loud."""
AFTERSHOCKS, AFTERSHOCK_LIMIT = RATE // 2, 0.16
"""For this many samples after a gate, this share of the threshold is enough to extend it."""
NOISE_PEAK = 6.0  # Gaussian noise stays under this
LOUDEST_NOISE = 20.0  # gates follow the white strain's rms up to this, if a fixed PSD is far off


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

    def __init__(self, gate_threshold: float) -> None:
        self.gate_threshold = gate_threshold or np.inf
        self.raw = Ring(4 * RATE, np.nan)  # NaN in gaps and gates
        self.white = Ring(4 * RATE, np.nan)
        self.overwhitened = Ring(8 * RATE)
        self.gated_until = 0  # the end of the newest gate, which may lie in the next second
        self.stretches: list[Stretch] = []  # those that a gate can still reach back into
        self.rms: deque[float] = deque(maxlen=15)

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
        gates = [(max(a, start), min(b, end)) for a, b in [(start, self.gated_until), *cuts]]
        gates = [(first, stop) for first, stop in gates if first < stop]
        for gate in gates:
            self.raw.fill(*gate, np.nan)
        while (loud := self._whiten_until_loud(start, end, predictor, gain)) is not None:
            start = self.gated_until = loud + GATE_AFTER
            gates.append((loud - GATE_BEFORE, min(start, end)))
            self._take_back(*gates[-1])
        return gates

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
            loud = np.flatnonzero(np.abs(white) > self._limits(first, white))
            if len(loud):
                white = white[: max(loud[0] - GATE_BEFORE, 0)]
            elif len(white) == RATE:
                self.rms.append(float(np.sqrt(white @ white / RATE)))
            self.stretches.append(Stretch(first, white, known, predictor, gain))
            self.white.write(first, white)
            self._add(self.stretches[-1])
            if len(loud):
                return first + int(loud[0])
        return None

    def _limits(self, first: int, white: Floats) -> Floats:
        rms = statistics.median(self.rms) if self.rms else np.median(np.abs(white)) / 0.6745
        limits = np.full(len(white), self.gate_threshold * min(max(float(rms), 1), LOUDEST_NOISE))
        after = limits[: max(self.gated_until + AFTERSHOCKS - first, 0)]
        after[:] = np.maximum(after * AFTERSHOCK_LIMIT, np.minimum(after, NOISE_PEAK))
        return limits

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
