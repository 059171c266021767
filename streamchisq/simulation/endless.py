"""An endless simulation with a chirp and a glitch every half minute."""

import logging
from collections.abc import Iterator

import numpy as np

from streamchisq.model.clock import NS, Span
from streamchisq.model.strain import StrainBlock
from streamchisq.simulation import population
from streamchisq.simulation.design import design_spectrum
from streamchisq.simulation.noise import Noise
from streamchisq.simulation.stream import simulate

log = logging.getLogger(__name__)

IFOS = ("H1", "L1")
EVENT_SECONDS = 30


def endless_strain(ifo: str, span: Span, seed: int) -> Iterator[StrainBlock]:
    """Yield the strain of one of `IFOS`. The first of them logs each chirp beforehand."""
    spectra = {name: design_spectrum(name) for name in IFOS}
    noise, step = Noise(ifo, spectra[ifo], seed=seed), EVENT_SECONDS * NS
    for start in range(span.start_ns, span.end_ns, step):
        rng = np.random.default_rng([seed, start // NS])  # the same for every detector
        chirp = population.random_chirp(rng, start + round(0.81 * step), spectra, noise.rate)
        glitch = population.random_glitch(rng, start + round(0.21 * step), spectra, noise.rate)
        if ifo == IFOS[0]:
            one = chirp.injection
            masses, end = f"{one.mass1:.1f} + {one.mass2:.1f}", one.end_time_ns / NS
            snrs = " and ".join(f"{chirp.snr(i, spectra[i]):.0f} in {i}" for i in IFOS)
            log.info("a chirp of %s solar masses will end at GPS %.1f, SNR %s", masses, end, snrs)
        yield from simulate([noise], Span(start, min(start + step, span.end_ns)), [chirp, glitch])
