"""Injections as each detector sees them."""

import logging
import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import lal
import lalsimulation
import numpy as np

from streamchisq.formats.injections import F_LOWER, read_injections
from streamchisq.formats.messages import counted
from streamchisq.formats.opening import PathLike, reading
from streamchisq.model.arrays import Floats
from streamchisq.model.clock import LAST_LAL_SECOND, NS, Span, ns_to_sample, sample_to_ns
from streamchisq.model.errors import InputError
from streamchisq.model.grid import RATE
from streamchisq.model.injection import Injection
from streamchisq.model.spectrum import Spectrum
from streamchisq.model.strain import StrainBlock
from streamchisq.simulation import polarizations as waves
from streamchisq.simulation.transients import optimal_snr

log = logging.getLogger(__name__)


class Chirp:
    """An injection, projected on any detector with its delay and the Earth's turning.

    Parameters
    ----------
    f_lower
        Where the waveform starts, in Hz, if the injection does not say.

    Attributes
    ----------
    injection
        The one given, with its model, ``f_lower`` and ``f_ref`` filled in.
    unused
        The names of its parameters that the model does not take.
    span
        A time outside which the chirp is zero in every detector.
    """

    def __init__(self, injection: Injection, f_lower: float = F_LOWER) -> None:
        self.injection, self.unused = waves.completed(injection, f_lower)
        before, after = waves.reach(self.injection)
        time = injection.end_time_ns
        self.span = Span(time - round(before * NS), time + round(after * NS))
        if time < 0 or self.span.end_ns > LAST_LAL_SECOND * NS:
            raise InputError(
                f"the injection at GPS {time // NS} must lie between GPS 0 and {LAST_LAL_SECOND}"
            )

    def arrival_ns(self, ifo: str) -> int:
        """Return the time at which the waveform's t = 0 reaches a detector."""
        source = self.injection
        time = lal.LIGOTimeGPS(*divmod(int(source.end_time_ns), NS))
        delay = lal.TimeDelayFromEarthCenter(_site(ifo).location, source.ra, source.dec, time)
        return source.end_time_ns + round(delay * NS)

    def strain(self, ifo: str, rate: int) -> StrainBlock:
        """Return the signal alone, in one detector."""
        source, site = self.injection, _site(ifo)
        fast = waves.generation_rate(source, rate)
        start_ns, samples = _projected(*waves.polarizations(source, fast), source, site)
        start = ns_to_sample(start_ns, fast)
        block = _resampled(StrainBlock(ifo, start, fast, samples / source.distance), rate)
        first = max(block.start, ns_to_sample(self.span.start_ns, rate) + 1)
        end = ns_to_sample(self.span.end_ns, rate)
        return StrainBlock(ifo, first, rate, block.samples[first - block.start : end - block.start])

    def snr(self, ifo: str, spectrum: Spectrum, rate: int = 2048, f_low: float = 0.0) -> float:
        """Return the optimal SNR in one detector, from ``f_low`` to the Nyquist frequency."""
        return optimal_snr(self.strain(ifo, rate), spectrum, f_low)

    def scaled(
        self, snr: float, spectra: Mapping[str, Spectrum], rate: int = 2048, f_low: float = 0.0
    ) -> "Chirp":
        """Return the chirp at the distance where the detectors' SNRs add in squares to ``snr``."""
        now = math.hypot(*(self.snr(ifo, psd, rate, f_low) for ifo, psd in spectra.items()))
        if not (snr > 0 and now > 0):
            raise InputError(f"a chirp with an SNR of {now:g} cannot be scaled to {snr:g}")
        return Chirp(replace(self.injection, distance=self.injection.distance * now / snr))


def read_chirps(path: PathLike, f_low: float = F_LOWER) -> list[Chirp]:
    """Read a file of injections."""
    chirps = []
    with reading(path):
        for number, injection in enumerate(read_injections(path, f_low)):
            try:
                chirps.append(Chirp(injection, f_low))
            except InputError as error:
                raise InputError(f"injection {number}: {error}") from None
    unused = Counter((name, c.injection.approximant) for c in chirps for name in c.unused)
    for (name, model), count in unused.items():
        what = f"{name} in {counted(count, 'injection')}"
        log.warning("%s: ignoring %s: %s takes no account of it", path, what, model)
    return chirps


def try_models(chirps: Iterable[Chirp]) -> None:
    """Make the shortest waveform of each model, so that a bad model is refused before a search."""
    longest_first = sorted(chirps, key=lambda chirp: -chirp.span.seconds)
    for shortest in {chirp.injection.approximant: chirp for chirp in longest_first}.values():
        shortest.strain("H1", RATE)


def _site(ifo: str) -> Any:
    sites = lal.cached_detector_by_prefix
    if ifo not in sites:
        raise InputError(f"cannot put a chirp in {ifo!r}: LAL knows {', '.join(sorted(sites))}")
    return sites[ifo]


def _projected(plus: Any, cross: Any, source: Injection, site: Any) -> tuple[int, Floats]:
    """Return what a detector makes of two polarizations: its start in nanoseconds, and samples."""
    angles = source.ra, source.dec, source.polarization
    if site.frDetector.xArmMidpoint and site.frDetector.yArmMidpoint:
        series = lalsimulation.SimDetectorStrainREAL8TimeSeries(plus, cross, *angles, site)
        return series.epoch.ns(), series.data.data
    # LAL divides by the arms' lengths, which it gives as 0 for null streams, bars and others.
    # Take such a detector as a point that stays where it is at the merger.
    time = lal.LIGOTimeGPS(*divmod(int(source.end_time_ns), NS))
    pattern = lal.ComputeDetAMResponse(site.response, *angles, lal.GreenwichMeanSiderealTime(time))
    arrival = plus.epoch + lal.TimeDelayFromEarthCenter(site.location, *angles[:2], time)
    rate = round(1 / plus.deltaT)
    start_ns = sample_to_ns(ns_to_sample(arrival.ns(), rate), rate)
    samples = np.dot(pattern, [plus.data.data, cross.data.data])
    turns = np.fft.rfftfreq(len(samples), plus.deltaT) * (arrival.ns() - start_ns) / NS
    return start_ns, np.fft.irfft(np.fft.rfft(samples) * np.exp(-2j * np.pi * turns), len(samples))


def _resampled(block: StrainBlock, rate: int) -> StrainBlock:
    if block.rate == rate:
        return block
    from scipy.signal import resample_poly

    second, lead = divmod(block.start, block.rate)  # the two grids meet at whole seconds
    padded = np.pad(block.samples, (lead, block.rate // 8))
    samples = resample_poly(padded, rate, block.rate, window=("kaiser", 8.0))
    return StrainBlock(block.ifo, second * rate, rate, samples)
