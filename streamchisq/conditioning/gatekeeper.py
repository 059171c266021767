"""Which samples of white strain belong to a glitch."""

import math
import statistics
from collections import deque

import numpy as np

from streamchisq.conditioning.ring import Ring
from streamchisq.conditioning.shapes import LONGEST_TILE, ends_in_chirp, first_burst
from streamchisq.model.arrays import Floats
from streamchisq.model.grid import RATE

GATE_BEFORE, GATE_AFTER = RATE // 8, RATE // 4
"""A gate covers this many samples around the first one that is too loud."""
AFTERSHOCKS, AFTERSHOCK_LIMIT = RATE // 2, 0.16
"""For this many samples after a gate, this share of the threshold is enough to extend it."""
WATCH, LONGEST_WATCH = RATE, 5 * RATE // 2
"""A faint burst is gated for this many samples after a gate, for each factor of ten by which the
glitch passed the threshold, and after each aftershock; but never later than this after a glitch."""
SPARED, HEADROOM = RATE // 4, 3.0
"""For this many samples after a chirp passes the limit, the limit is this many times its size."""
NOISE_PEAK = 6.0  # Gaussian noise stays under this
LOUDEST_NOISE = 20.0  # gates follow the white strain's rms up to this, if a fixed PSD is far off
_LONG_AGO = -(2**62)


class Gatekeeper:
    """Looks through white strain in order of time. Times are in samples."""

    def __init__(self, threshold: float, f_low: float) -> None:
        self.threshold, self.f_low = threshold or np.inf, f_low
        self._lowered = max(self.threshold * AFTERSHOCK_LIMIT, min(self.threshold, NOISE_PEAK))
        self.rms: deque[float] = deque(maxlen=15)
        self.gated_until = _LONG_AGO  # the end of the newest gate, which may lie in the next second
        self.glitch_at = self.watched_until = self.spared_until = _LONG_AGO
        self.spared_limit = 0.0

    def quiet_level(self, first: int) -> float | None:
        """Return a size up to which no sample from ``first`` on needs a gate, if there is one."""
        wary_until = max(self.gated_until + AFTERSHOCKS, self.watched_until, self.spared_until)
        if not self.rms or first < wary_until:
            return None
        return _bounded(statistics.median(self.rms)) * self.threshold

    def first_loud(self, first: int, white: Floats, past: Ring) -> int | None:
        """Return the first of these samples that needs a gate. ``past`` holds those before them."""
        rms = _bounded(statistics.median(self.rms) if self.rms else np.median(abs(white)) / 0.6745)
        size = np.abs(white) / rms

        def unit(start: int, stop: int) -> Floats:
            known = past.read(first + min(start, 0), first), white[max(start, 0) : stop]
            return np.nan_to_num(np.concatenate(known)) / rms

        loud = self._first_over(first, size, 0)
        while loud is not None and ends_in_chirp(unit(loud - RATE, loud + 1)):
            self.spared_until, self.spared_limit = first + loud + SPARED, HEADROOM * size[loud]
            loud = self._first_over(first, size, loud + 1)
        watched = min(self.watched_until - first, len(white) if loud is None else loud)
        burst = first_burst(unit(-LONGEST_TILE, watched), self.f_low) if watched > 0 else None
        loud = loud if burst is None else burst
        if loud is None:
            if len(white) == RATE:
                self.rms.append(float(np.sqrt(white @ white / RATE)))
            return None
        self.gated_until, self.spared_until = first + loud + GATE_AFTER, _LONG_AGO
        if size[loud : loud + GATE_AFTER].max() > self.threshold:
            self.glitch_at = first + loud
            self.note_gated(size[loud : loud + GATE_AFTER])
        else:
            self._watch(WATCH)
        return first + loud

    def note_gated(self, white: Floats) -> None:
        """Take samples from inside the newest gate: the louder a glitch, the longer its tail."""
        excess = np.nanmax(np.abs(white), initial=0) / self.threshold
        if excess > 1:
            self._watch(round(WATCH * math.log10(excess)))

    def _watch(self, samples: int) -> None:
        until = min(self.gated_until + samples, self.glitch_at + LONGEST_WATCH)
        self.watched_until = max(self.watched_until, until)

    def _first_over(self, first: int, size: Floats, start: int) -> int | None:
        if size.max() <= self._lowered:
            return None
        limits = np.full(len(size), self.threshold)
        limits[: max(self.gated_until + AFTERSHOCKS - first, 0)] = self._lowered
        limits[: max(self.spared_until - first, 0)] = self.spared_limit
        over = np.flatnonzero(size[start:] > limits[start:])
        return start + int(over[0]) if len(over) else None


def _bounded(rms: float) -> float:
    return min(max(float(rms), 1), LOUDEST_NOISE)
