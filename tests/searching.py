"""Strain to search, ways to search it, and a float64 long-FFT filter to compare with."""

import functools

import lal
import lalsimulation
import numpy as np

from streamchisq.conditioning.conditioner import Conditioner
from streamchisq.engine.filterbank import FilterBank
from streamchisq.engine.frames import frame_of
from streamchisq.engine.search import DetectorSearch
from streamchisq.model.clock import NS
from streamchisq.model.report import joined
from streamchisq.model.settings import Settings
from streamchisq.model.spectrum import Spectrum
from streamchisq.model.strain import StrainBlock

GPS = 1_270_000_000
RATE = 2048


@functools.cache
def design():
    """Advanced LIGO's design PSD from 10 Hz."""
    psd = lal.CreateREAL8FrequencySeries("", 0, 0, 1 / 16, lal.DimensionlessUnit, 16 * 8192 + 2)
    lalsimulation.SimNoisePSDaLIGODesignSensitivityT1800044(psd, 10.0)
    return Spectrum(np.arange(psd.data.length) / 16, psd.data.data)


@functools.cache
def with_lines():
    """The design PSD with a seismic peak, mains and violin modes as loud as real ones."""
    f, psd = design().frequencies, design().psd.copy()
    for centre, width, height in [(11, 1, 1e5), (36, 0.1, 300), (60, 0.1, 3e3), (503, 0.1, 1e6)]:
        psd *= 1 + height * np.exp(-0.5 * ((f - centre) / width) ** 2)
    return Spectrum(f, psd)


def frequencies(seconds, rate=RATE):
    return np.fft.rfftfreq(seconds * rate, 1 / rate)


def noise(seconds, seed, spectrum=None, rate=RATE):
    psd = (spectrum or design()).at(frequencies(seconds, rate))
    white = np.fft.rfft(np.random.default_rng(seed).normal(size=seconds * rate))
    return np.fft.irfft(white * np.sqrt(np.nan_to_num(psd, posinf=0) * rate / 2))


@functools.lru_cache(maxsize=4)
def template(parameters, seconds, rate=RATE, f_low=25.0):
    """h(f) at 1 Mpc by LALSimulation's uniform-grid call, as PyCBC makes it."""
    mass1, mass2, spin1, spin2 = (*parameters, 0, 0)[:4]
    model = lalsimulation.TaylorF2 if mass1 + mass2 < 4 else lalsimulation.IMRPhenomD
    masses, spins = (mass1 * lal.MSUN_SI, mass2 * lal.MSUN_SI), (0, 0, spin1, 0, 0, spin2)
    h = lalsimulation.SimInspiralChooseFDWaveform(
        *masses, *spins, 1e6 * lal.PC_SI, 0, 0, 0, 0, 0, 1 / seconds, f_low, 1024, 0, None, model
    )[0].data.data
    size = seconds * rate // 2 + 1
    return np.pad(h, (0, max(size - len(h), 0)))[:size]


class LongFilter:
    """The matched filter by one FFT of all the strain, in float64."""

    def __init__(self, parameters, seconds, spectrum=None, rate=RATE, f_low=25.0):
        self.f, self.rate = frequencies(seconds, rate), rate
        self.h = template(parameters, seconds, rate, f_low)
        self.weight = 4 / seconds / (spectrum or design()).at(self.f) * (self.f < 1024)
        self.sigmasq = abs(self.h) ** 2 @ self.weight

    def signal(self, snr, time, phase=0.0):
        shift = np.exp(1j * phase - 2j * np.pi * self.f * time)
        return np.fft.irfft(self.h * shift) * self.rate * snr / np.sqrt(self.sigmasq)

    def integrand(self, strain):
        return np.fft.rfft(strain) / self.rate * self.h.conj() * self.weight / np.sqrt(self.sigmasq)

    def series(self, strain):
        return np.fft.ifft(self.integrand(strain), len(strain)) * len(strain)

    def at(self, integrand, time, edges=(0, 1024)):
        """z and χ² at a time, for bands with these edges."""
        starts = np.searchsorted(self.f, edges[:-1])
        bands = np.add.reduceat(integrand * np.exp(2j * np.pi * self.f * time), starts)
        shares = np.add.reduceat(abs(self.h) ** 2 * self.weight, starts) / self.sigmasq
        return bands.sum(), np.sum(abs(bands) ** 2 / shares) - abs(bands.sum()) ** 2


def glitch(seconds, time, snr, rate=RATE):
    """A click, coloured like the design noise from 25 Hz."""
    f = frequencies(seconds, rate)
    shape = np.where((f > 25) & (f < 400), np.sin(np.pi * (f - 25) / 375) ** 2, 0)
    click = shape * np.sqrt(design().bridged(f)) / np.sqrt(4 / seconds * shape @ shape)
    return snr * rate * np.fft.irfft(click * np.exp(-2j * np.pi * f * time))


def filter_bank(bank, threads=1, **options):
    return FilterBank.prepare(bank, Settings(**options), threads)


def blocks_of(strain, rate=RATE):
    return strain if isinstance(strain, list) else [StrainBlock("H1", GPS * rate, rate, strain)]


class Result:
    """All that a search reported, with times in seconds after ``GPS``."""

    def __init__(self, reports):
        self.reports = reports
        self.triggers = joined(report.triggers for report in reports)
        self.times = (self.triggers["end_time_ns"] - GPS * NS) / NS
        self.searched = _merged(span for report in reports for span in report.searched)
        self.skipped = _merged(skip.span for report in reports for skip in report.skipped)
        self.gates = _merged(span for report in reports for span in report.gates)
        self.spectra = [report.spectrum for report in reports if report.spectrum]

    def near(self, time, within=0.01, template_id=0):
        """The one trigger of a template near a time."""
        close = (abs(self.times - time) < within) & (self.triggers["template_id"] == template_id)
        (trigger,) = self.triggers[close]
        return trigger


def _merged(spans):
    merged = []
    for start, end in spans:
        if merged and merged[-1][1] == start:
            start = merged.pop()[0]
        merged.append((start, end))
    return [((start - GPS * NS) / NS, (end - GPS * NS) / NS) for start, end in merged]


def search(bank, strain, spectrum=None, rate=RATE, gates=(), **options):
    with filter_bank(bank, **options) as filters:
        detector = DetectorSearch(filters, "H1", spectrum, gates)
        reports = [report for block in blocks_of(strain, rate) for report in detector.push(block)]
        return Result(reports + list(detector.finish()))


def measure(bank, strain, times, spectrum=None, rate=RATE, **options):
    """The engine's statistics for every template at fixed times: ``[time][template]``."""
    times, found = np.sort(times), []
    with filter_bank(bank, **options) as filters:
        conditioner = Conditioner("H1", filters.settings, filters.filters.reach, spectrum)
        for windows in conditioner.push(*blocks_of(strain, rate)), None:
            for window in windows or conditioner.finish():
                if window.history:
                    frame = frame_of(window.history)
                    for time in times[np.floor(times - 0.125) == frame.second - GPS]:
                        at = GPS * NS + round(time * NS)
                        found.append([filters.measure(frame, i, at) for i in range(len(bank))])
    assert len(found) == len(times)
    return found
