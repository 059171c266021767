"""Other searches' speed on one core, in templates held in real time.

Only the CPU time of their filtering, peak finding and χ² counts. Conditioning, making templates
and storing are left out, which favours them.
"""

import functools
import importlib.util
import time
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import pycbc
import pycbc.fft
from pycbc.filter import LiveBatchMatchedFilter, MatchedFilterControl
from pycbc.noise import frequency_noise_from_psd
from pycbc.psd import aLIGOZeroDetHighPower
from pycbc.types import zeros
from pycbc.vetoes import SingleDetPowerChisq
from pycbc.waveform import FilterBank, LiveFilterBank

from streamchisq.model.grid import FREQUENCIES
from streamchisq.simulation.design import design_spectrum
from streamchisq.templates.layout import TILT

RATE, THRESHOLD, BANDS = 2048, 4.5, "16"
_WAVEFORMS = {"approximant": ["SPAtmplt:mtotal<4", "IMRPhenomD:else"], "low_frequency_cutoff": 25.0}
_TEMPLATES, _REPEATS = 100, 3

Timer = Callable[[], float]
"""Each call measures a speed afresh."""


_timers: dict[str, Timer] = {}


def use(library: str) -> bool:
    """Have PyCBC use "FFTW", with measured plans, or "MKL". Return whether it can."""
    if library.lower() not in pycbc.fft.get_backend_names():
        return False
    pycbc.fft.backend_support.set_backend([library.lower()])
    if library == "FFTW":
        importlib.import_module("pycbc.fft.fftw").set_measure_level(1)
    return True


def set_up(library: str, bank: Path, short: bool, live: bool) -> list[str]:
    """Get ready to `measure` the searches of a bank, and return their names."""
    increment, batch, segment = (4, 1 << 16, 64) if short else (16, 1 << 20, 512)
    _timers.clear()
    for block in ((1, 8) if library == "FFTW" else (1,)) if live else ():
        name = f"PyCBC Live, {block} s blocks, {library}"
        _timers[name] = pycbc_live(bank, block, increment, batch)
    _timers[f"PyCBC offline, {library}"] = pycbc_offline(bank, segment)
    if live and library == "FFTW" and importlib.util.find_spec("matchedfilter"):
        _timers["matchedfilter, 1 block a call"] = matchedfilter(1, False)
        _timers["matchedfilter, 1 block, screened"] = matchedfilter(1, True)
        _timers["matchedfilter, 16 blocks, screened"] = matchedfilter(16, True)
    return list(_timers)


def measure(name: str) -> float:
    """Measure one of the searches that were set up."""
    return _timers[name]()


def pycbc_live(bank: Path, block: int, increment: int, batch: int) -> Timer:
    """Set up PyCBC Live's filter for blocks of so many seconds."""
    source = LiveFilterBank(str(bank), RATE, block + 1, increment=increment, **_WAVEFORMS)
    templates = _spread(source)
    no_sine_gaussian = SimpleNamespace(values=lambda *_: None)
    search = LiveBatchMatchedFilter(
        templates, THRESHOLD, BANDS, no_sine_gaussian, maxelements=batch
    )
    segments = {df: _segments(1 / df) for df in {template.delta_f for template in templates}}

    def run(index: int) -> None:
        search.process_data(
            SimpleNamespace(
                overwhitened_data=lambda df: segments[df][index],
                sample_rate=RATE,
                blocksize=block,
                trim_padding=RATE // 2,
                start_time=0,
            )
        )

    return _timer(run, len(templates) * block)


def pycbc_offline(bank: Path, seconds: int) -> Timer:
    """Set up ``pycbc_inspiral``'s filter for segments of so many seconds."""
    size, df, segments = seconds * RATE, 1 / seconds, _segments(seconds)
    templates = _spread(FilterBank(str(bank), size // 2 + 1, df, np.complex64, **_WAVEFORMS))
    valid = range(int(max(t.params.template_duration for t in templates)) + 9, seconds - 8)
    for segment in segments:
        segment.analyze = slice(valid.start * RATE, valid.stop * RATE)
    memory, test = zeros(size, np.complex64), SingleDetPowerChisq(BANDS, None)
    control = MatchedFilterControl(
        25.0,
        None,
        THRESHOLD,
        size,
        df,
        np.complex64,
        segments,
        memory,
        True,
        cluster_function="symmetric",
    )

    def run(index: int) -> None:
        psd, skipped = segments[index].psd, valid.start * RATE
        for template in templates:
            memory[: len(template)] = template
            found = control.matched_filter_and_cluster(index, template.sigmasq(psd), RATE)
            _, norm, product, samples, snrs = found
            if len(samples):
                test.values(product, snrs, norm, psd, samples + skipped, template)

    return _timer(run, len(templates) * len(valid))


@functools.cache
def matchedfilter(blocks: int, screened: bool, size: int = 4096) -> Timer:
    """Set up the ``matchedfilter`` package on the work that is left after de-chirping.

    That is a 2048-point product, inverse FFT and peak scan for each template and second, with
    an inspiral's power in each bin, and ``blocks`` seconds to a call. It computes no χ².
    """
    import matchedfilter as package

    power = TILT**2 / design_spectrum("H1").at(FREQUENCIES) * (FREQUENCIES >= 25)
    rng, bins, share = np.random.default_rng(0), len(power), power / power.sum()
    if screened:
        search = package.HierarchicalFilter(bins, blocks, size, snr=THRESHOLD + 0.25, fd=1e-3)
        search.set_reference(share)
    else:
        search = package.MatchedFilter(bins, blocks, size)
    phases = np.exp(2j * np.pi * rng.uniform(size=(size, bins)))
    search.set_templates((np.sqrt(share) * phases).astype(np.complex64))
    noise = rng.normal(size=(_REPEATS, blocks, bins, 2)).astype(np.float32).view(np.complex64)

    def run(index: int) -> None:
        search.set_data(noise[index, ..., 0])
        search.run(binsize=bins // 2, threshold=THRESHOLD, window=(0, bins // 2), raw=True)

    for _ in range(10):  # it tunes itself on its first calls
        _timer(run, 1)()
    return _timer(run, size * blocks)


def _spread(bank: Any) -> list[Any]:
    return [bank[i] for i in sorted({len(bank) * i // _TEMPLATES for i in range(_TEMPLATES)})]


def _segments(seconds: float) -> list[Any]:
    """Make over-whitened Gaussian noise. One PSD object lets PyCBC reuse its norms and bands."""
    bins = round(seconds * RATE) // 2 + 1
    design = aLIGOZeroDetHighPower(bins, 1 / seconds, 10) * pycbc.DYN_RANGE_FAC**2
    psd = design.astype(np.float32)
    psd.data[psd.data == 0] = np.inf
    segments = [
        frequency_noise_from_psd(design, seed).astype(np.complex64) / psd
        for seed in range(_REPEATS)
    ]
    for segment in segments:
        segment.psd = psd
    return segments


def _timer(run: Callable[[int], None], template_seconds: float) -> Timer:
    def speed() -> float:
        marks = [time.process_time()]
        for index in range(_REPEATS):
            run(index)
            marks.append(time.process_time())
        return template_seconds / float(np.median(np.diff(marks)))

    run(0)
    return speed
