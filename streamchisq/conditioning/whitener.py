"""Whitening, gating and over-whitening, a second at a time."""

from copy import deepcopy
from typing import NamedTuple

import numpy as np

from streamchisq.conditioning.gatekeeper import GATE_BEFORE, Gatekeeper
from streamchisq.conditioning.prediction import FFT_SIZE, ORDER, Predictor, filter_around
from streamchisq.conditioning.resample import Second
from streamchisq.conditioning.ring import Ring, copy, read_ring, write_ring
from streamchisq.model.arrays import Complexes, Floats, runs
from streamchisq.model.grid import RATE
from streamchisq.model.settings import Settings
from streamchisq.runtime.fftw import Plan
from streamchisq.runtime.kernels import kernel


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
        self._quiet_at: int | None = None  # the start of the last second with no hole near it
        self.stretches: list[Stretch] = []  # those that a gate can still reach back into

    def push(
        self, second: Second, predictor: Predictor, gain: float, cuts: list[tuple[int, int]]
    ) -> list[tuple[int, int]]:
        """Take the next second, and return the gates that reach into it, in samples.

        ``gain`` scales its part of the over-whitened strain, and ``cuts`` are gates known
        beforehand. A gate may start up to ``GATE_BEFORE`` samples before the second.
        """
        start, end = second.start, second.start + RATE
        if second.unbroken and not cuts and self._push_quiet(second, predictor, gain):
            return []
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

    def missing(self, second: Second) -> float:
        """Return the share of the newest two seconds that is in gaps and gates."""
        if second.start == self._quiet_at:
            return 0.0
        return float(np.isnan(self.white.read(second.start - RATE, second.start + RATE)).mean())

    def holes(self, second: Second) -> list[tuple[int, int]]:
        """Return the gaps and gates that the newest second has brought, in samples."""
        start = second.start - GATE_BEFORE
        return runs(np.isnan(self.white.read(start, second.start + RATE)), start)

    def copy(self) -> "Whitener":
        """Return one that can go on apart from this one."""
        return deepcopy(self, {id(stretch): stretch for stretch in self.stretches})

    def _push_quiet(self, second: Second, predictor: Predictor, gain: float) -> bool:
        """Take a second in one go, if no hole is near and nothing in it is loud."""
        start, white = second.start, np.empty(RATE)
        if (level := self.keeper.quiet_level(start)) is None:
            return False
        filters = *predictor.plans, predictor.response, predictor.reversed
        rings = self.raw.values, self.white.values, self.overwhitened.values
        rms = _whiten_quiet(second.samples, start, level, gain, *filters, *rings, white)
        if rms >= 0:
            self._quiet_at = start
            self.keeper.rms.append(rms)
            self.stretches = [Stretch(start, white, ORDER, predictor, gain)]
        return rms >= 0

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


@kernel
def _whiten_quiet(
    samples: Floats,
    start: int,
    level: float,
    gain: float,
    there: Plan,
    back: Plan,
    response: Complexes,
    reversed_response: Complexes,
    raw_ring: Floats,
    white_ring: Floats,
    overwhitened_ring: Floats,
    white: Floats,
) -> float:
    """Return the white strain's rms; or -1, and change no ring, if it is not all under a level."""
    series, spectrum = np.empty(FFT_SIZE), np.empty(len(response), np.complex128)
    past, own = series[:ORDER], series[ORDER:]
    read_ring(raw_ring, start - ORDER, past)
    copy(samples, own, RATE)
    filter_around(there, back, response, series, spectrum)
    quiet, power = 0, 0.0
    for n in range(RATE):  # a hole in the past has made every sample NaN
        white[n] = own[n]
        quiet, power = quiet + (abs(own[n]) <= level), power + own[n] * own[n]
    if quiet < RATE:
        return -1.0
    write_ring(raw_ring, start, samples)
    write_ring(white_ring, start, white)
    past[:] = 0
    filter_around(there, back, reversed_response, series, spectrum)
    before = np.empty(ORDER)
    read_ring(overwhitened_ring, start - ORDER, before)
    for n in range(ORDER):
        past[n] = before[n] + gain * past[n]
    for n in range(RATE):
        own[n] *= gain
    write_ring(overwhitened_ring, start - ORDER, series)
    return (power / RATE) ** 0.5
