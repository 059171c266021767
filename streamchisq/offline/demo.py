"""A short simulated stream with chirps and glitches, and a small bank to search it with."""

import numpy as np

from streamchisq.model.bank import Bank
from streamchisq.model.clock import NS, Span
from streamchisq.model.injection import Injection
from streamchisq.offline.replay import replay
from streamchisq.pipeline.job import Job
from streamchisq.simulation.chirps import Chirp
from streamchisq.simulation.design import design_spectrum
from streamchisq.simulation.glitches import Glitch
from streamchisq.simulation.noise import Noise
from streamchisq.simulation.stream import simulate

IFOS = ("H1", "L1")
SPAN = Span(1_400_000_000 * NS, 1_400_000_256 * NS)
# Seconds from the start, the two masses, and the network's SNR.
_CHIRPS = [(40.3, 36.0, 29.0, 24.0), (165.7, 1.5, 1.3, 20.0), (231.2, 14.0, 8.0, 18.0)]
_GLITCHES = [
    ("H1", 70.5, "blip", 40.0),
    ("L1", 110.1, "sine-gaussian", 35.0),
    ("H1", 200.8, "blip", 60.0),
]


def demo_bank() -> Bank:
    """Return a grid of black holes, and the chirps' own templates."""
    masses = np.geomspace(7, 50, 24)
    pairs = [(m1, m2) for m1 in masses for m2 in masses if m1 / 3 <= m2 <= m1]
    return Bank(*np.transpose(pairs + [chirp[1:3] for chirp in _CHIRPS]))


def demo_transients() -> list[Chirp | Glitch]:
    """Return what is put into the noise."""
    spectra = {ifo: design_spectrum(ifo) for ifo in IFOS}
    chirps = [
        Chirp(
            Injection(end_time_ns=_at(time), mass1=m1, mass2=m2, distance=100, ra=1.7, dec=-1.2), 23
        ).scaled(snr, spectra)
        for time, m1, m2, snr in _CHIRPS
    ]
    glitches = [
        Glitch(ifo, _at(time), kind, snr, spectra[ifo]) for ifo, time, kind, snr in _GLITCHES
    ]
    return [*chirps, *glitches]


def search_demo(job: Job, transients: list[Chirp | Glitch]) -> None:
    """Simulate the stream, and search it as it is made."""
    noises = [Noise(ifo, design_spectrum(ifo)) for ifo in IFOS]
    replay(job, simulate(noises, SPAN, transients), {ifo: [SPAN] for ifo in IFOS})


def _at(seconds: float) -> int:
    return SPAN.start_ns + round(seconds * NS)
