"""A search of simulated strain with one pair of neutron stars in it."""

import functools

import numpy as np

from streamchisq.model.bank import Bank
from streamchisq.model.clock import NS, Span
from streamchisq.model.injection import Injection
from streamchisq.model.settings import Settings
from streamchisq.offline.replay import replay
from streamchisq.pipeline.job import Job
from streamchisq.simulation.chirps import Chirp
from streamchisq.simulation.design import design_spectrum
from streamchisq.simulation.noise import Noise
from streamchisq.simulation.stream import simulate

GPS, MERGER, END = 1_400_000_000, 170.4, 180
IFOS, CUTS = ("H1", "L1"), (29.0, 38.0, 49.0)
SPECTRA = {ifo: design_spectrum(ifo) for ifo in IFOS}
SOURCE = {"mass1": 1.46, "mass2": 1.27, "ra": 2.0, "dec": 0.6, "inclination": 0.3}


def span(start, end):
    return Span(GPS * NS + round(start * NS), GPS * NS + round(end * NS))


@functools.cache
def bank():
    """Neutron stars around the source, which is not among them, and some black holes."""
    rng = np.random.default_rng(1)
    mass, ratio = rng.uniform(1.180, 1.190, 120), rng.uniform(0.7, 1, 120)
    heavier = mass * (1 + ratio) ** 0.2 / ratio**0.6
    holes = rng.uniform(4, 25, (2, 40))
    spins = rng.uniform(-0.05, 0.05, (2, 160))
    return Bank(np.append(heavier, holes[0]), np.append(heavier * ratio, holes[1]), *spins)


@functools.cache
def strain(snr):
    """Blocks of 4 s, with a signal of about this SNR in each detector."""
    source = Injection(end_time_ns=span(0, MERGER).end_ns, distance=100, **SOURCE)
    chirps = [Chirp(source, 22).scaled(snr * 2**0.5, SPECTRA)] if snr else []
    noises = [Noise(ifo, SPECTRA[ifo]) for ifo in IFOS]
    return list(simulate(noises, span(0, END), chirps, block_seconds=4))


def run(out, snr=50, end=END, cuts=CUTS, templates=None, listeners=(), **more):
    job = Job(out, templates or bank(), Settings(early_warning=cuts), IFOS, threads=1, **more)
    blocks = [block for block in strain(snr) if block.span.end_ns <= span(0, end).end_ns]
    replay(job, blocks, dict.fromkeys(IFOS, (span(0, end),)), listeners)
    return out
