"""Whitening, gating and over-whitening, a second at a time."""

import statistics
from collections import deque

import numpy as np

from streamchisq.conditioning.prediction import ORDER, Predictor
from streamchisq.conditioning.resample import Second
from streamchisq.conditioning.ring import Ring, runs
from streamchisq.model.arrays import Floats
from streamchisq.model.grid import RATE

GATE_BEFORE = RATE // 8
"""A gate opens this many samples before its glitch, so white strain is final only this late."""
GATE_AFTER = RATE // 4
LOUDEST_NOISE = 20.0  # gates follow the white strain's rms up to this, if a fixed PSD is far off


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
        self.final = 0  # white strain before this sample will not change
        self.gated_until = 0  # the end of the newest gate, which may lie in the next second
        self.rms: deque[float] = deque(maxlen=15)

    def push(
        self, second: Second, predictor: Predictor, gain: float, cuts: list[tuple[int, int]]
    ) -> list[tuple[int, int]]:
        """Take the next second, and return the gates that its glitches need, in samples.

        ``gain`` scales its part of the over-whitened strain, and ``cuts`` are gates known
        beforehand.
        """
        start, end = second.start - GATE_BEFORE, second.start + RATE
        self.final = end - GATE_BEFORE
        self.raw.write(second.start, second.samples)
        for first, stop in cuts:
            if first < end and stop > start:
                self.raw.fill(max(first, start), min(stop, end), np.nan)
        self.overwhitened.fill(start, start + 2 * RATE, 0)
        self.white.fill(start, self.final, np.nan)
        gates = []
        while (found := self._whiten_until_glitch(start, end, predictor, gain)) is not None:
            gates.append(found)
            start, self.gated_until = found[1], found[1]
            self.raw.fill(found[0], min(found[1], end), np.nan)
        return gates

    def _whiten_until_glitch(
        self, start: int, end: int, predictor: Predictor, gain: float
    ) -> tuple[int, int] | None:
        origin = start - ORDER
        raw = self.raw.read(origin, end)
        for run_start, run_stop in runs(~np.isnan(raw), origin):
            first = max(run_start, start)
            if first >= run_stop:
                continue
            known = min(first - run_start, ORDER)
            white = predictor.whiten(raw[first - known - origin : run_stop - origin], known)
            loud = np.flatnonzero(np.abs(white) > self._limit(white))
            stop = max(first + int(loud[0]) - GATE_BEFORE, first) if len(loud) else run_stop
            settled = white[: max(min(stop, self.final) - first, 0)]
            if len(settled):
                self._commit(first, settled, known, predictor, gain)
            if len(loud):
                return stop, first + int(loud[0]) + GATE_AFTER
        return None

    def _limit(self, white: Floats) -> float:
        rms = statistics.median(self.rms) if self.rms else np.median(np.abs(white)) / 0.6745
        return self.gate_threshold * min(max(float(rms), 1), LOUDEST_NOISE)

    def _commit(
        self, first: int, white: Floats, known: int, predictor: Predictor, gain: float
    ) -> None:
        self.white.write(first, white)
        if len(white) == RATE:
            self.rms.append(float(np.sqrt(white @ white / RATE)))
        before = self.overwhitened.read(first - known, first + len(white))
        self.overwhitened.write(first - known, before + gain * predictor.transpose(white, known))
