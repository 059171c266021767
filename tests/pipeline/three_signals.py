"""A short search of simulated strain with three loud signals in it."""

import numpy as np

from streamchisq.model.alerts import Alerts
from streamchisq.model.bank import Bank
from streamchisq.model.clock import NS, Span
from streamchisq.model.injection import Injection
from streamchisq.model.settings import Settings
from streamchisq.model.spectrum import Spectrum
from streamchisq.offline.replay import replay
from streamchisq.pipeline.job import Job
from streamchisq.simulation.chirps import Chirp
from streamchisq.simulation.design import design_spectrum
from streamchisq.simulation.noise import Noise
from streamchisq.simulation.stream import simulate
from streamchisq.store.candidates import read_candidates
from streamchisq.store.reader import StoreReader

GPS = 1_400_000_000
BANK = Bank([12, 30, 12.2], [9, 25, 8.9])
SOURCE = {"mass1": 12, "mass2": 9, "distance": 100, "ra": 1.7, "dec": -1.2, "inclination": 0.5}
TIMES = (20.3, 27.9, 35.5)


def span(start, end):
    return Span((GPS + start) * NS, (GPS + end) * NS)


def run(out, spans=None, times=TIMES, snr=25, listeners=(), tracked=False, deaf=(), **alerts):
    spans = spans or {ifo: [span(0, 40)] for ifo in ("H1", "L1")}
    spectra = {ifo: design_spectrum(ifo) for ifo in spans}
    chirps = [
        Chirp(Injection(end_time_ns=GPS * NS + round(time * NS), **SOURCE)).scaled(snr, spectra)
        for time in times
    ]
    spectra |= {i: Spectrum(spectra[i].frequencies, spectra[i].psd * 100) for i in deaf}
    whole = Span(GPS * NS, max(own[-1].end_ns for own in spans.values()))
    edges = {i: [whole.start_ns, *np.ravel(own).tolist(), whole.end_ns] for i, own in spans.items()}
    outages = {ifo: list(map(Span, each[::2], each[1::2])) for ifo, each in edges.items()}
    blocks = simulate([Noise(i, spectra[i]) for i in spans], whole, chirps, outages=outages)
    fixed = {} if tracked else spectra
    job = Job(out, BANK, Settings(), list(spans), fixed, threads=1, alerts=Alerts(**alerts))
    replay(job, blocks, spans, listeners)
    return job


def stored(out):
    with StoreReader(out) as store:
        return list(read_candidates(store))
