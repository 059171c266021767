"""Bursts of noise in one detector, shaped like the common kinds in real strain."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from streamchisq.model.arrays import Floats
from streamchisq.model.clock import NS, Span, ns_to_sample
from streamchisq.model.errors import InputError
from streamchisq.model.spectrum import Spectrum
from streamchisq.model.strain import StrainBlock
from streamchisq.simulation.transients import optimal_snr

_ARCH_SECONDS = 1.5


def _wave_packet(t: Floats, frequency: float, quality: float) -> Floats:
    return np.exp(-((2 * np.pi * frequency * t / quality) ** 2)) * np.sin(2 * np.pi * frequency * t)


def _arch(t: Floats, frequency: float) -> Floats:
    """Light scattered off a swinging surface: the pitch rises to ``frequency`` and falls again."""
    swing = 0.5 * np.pi * np.clip(t / _ARCH_SECONDS, -1, 1)
    return np.cos(swing) ** 4 * np.sin(4 * frequency * _ARCH_SECONDS * np.sin(swing))


def _spike(t: Floats, frequency: float) -> Floats:
    return np.exp(-0.5 * (2 * np.pi * frequency * t) ** 2)


class _Kind(NamedTuple):
    shape: Callable[[Floats, float], Floats]
    frequency: float


GLITCH_KINDS = {
    "blip": _Kind(lambda t, frequency: _wave_packet(t, frequency, 2), 80.0),
    "sine-gaussian": _Kind(lambda t, frequency: _wave_packet(t, frequency, 12), 100.0),
    "scattering": _Kind(_arch, 40.0),
    "spike": _Kind(_spike, 300.0),
}
"""Each kind's shape, and its usual frequency in Hz."""


@dataclass(frozen=True)
class Glitch:
    """A glitch centred on ``time_ns``, with optimal SNR ``snr`` in noise of ``spectrum``.

    A ``frequency`` of 0 stands for the kind's usual one. It is the centre of a blip or a
    sine-Gaussian, the top of a scattering arch, and the bandwidth of a spike.
    """

    ifo: str
    time_ns: int
    kind: str
    snr: float
    spectrum: Spectrum = field(repr=False, compare=False)
    frequency: float = 0.0

    def __post_init__(self) -> None:
        if self.kind not in GLITCH_KINDS:
            raise InputError(f"no glitch is called {self.kind!r}; try {', '.join(GLITCH_KINDS)}")
        if not 0 < self.snr < np.inf:
            raise InputError(f"a glitch's SNR must be above 0, not {self.snr:g}")
        if not self.frequency:
            object.__setattr__(self, "frequency", GLITCH_KINDS[self.kind].frequency)
        if not 10 <= self.frequency < np.inf:
            raise InputError(f"a glitch's frequency must be 10 Hz or more, not {self.frequency:g}")

    @property
    def span(self) -> Span:
        """A time outside which the glitch is zero."""
        half = round(_ARCH_SECONDS * NS)
        return Span(self.time_ns - half, self.time_ns + half)

    def strain(self, ifo: str, rate: int) -> StrainBlock | None:
        """Return the glitch, or None for another detector."""
        if ifo != self.ifo:
            return None
        start, end = (ns_to_sample(time, rate) for time in self.span)
        offset = ((start + 1) * NS - int(self.time_ns) * rate) / (rate * NS)
        times = offset + np.arange(end - start - 1) / rate
        samples = GLITCH_KINDS[self.kind].shape(times, self.frequency)
        shape = StrainBlock(ifo, start + 1, rate, samples)
        snr = optimal_snr(shape, self.spectrum)
        if not snr:
            raise InputError(f"the spectrum covers none of a glitch at {self.frequency:g} Hz")
        return StrainBlock(ifo, shape.start, rate, shape.samples * (self.snr / snr))
