"""Strain that was filtered, whitened or scaled before it came."""

import logging
import re

import h5py
import lalsimulation
import numpy as np
import pytest
from scipy import signal

from streamchisq import Bank, Spectrum
from streamchisq.conditioning.periodograms import FREQUENCIES
from streamchisq.conditioning.trusted_band import trusted_part
from tests.searching import RATE, LongFilter, design, frequencies, noise, search, with_lines

BINARY = (20, 15)
FILTERS = {
    "band-pass": lambda rate: signal.butter(4, [35, 350], "band", fs=rate, output="sos"),
    "narrow": lambda rate: signal.butter(8, [50, 250], "band", fs=rate, output="sos"),
    "high-pass": lambda rate: signal.butter(8, 30, "high", fs=rate, output="sos"),
    "gentle high-pass": lambda rate: signal.butter(2, 50, "high", fs=rate, output="sos"),
    "low-pass": lambda rate: signal.cheby2(8, 40, 300, "low", fs=rate, output="sos"),
    "gentle low-pass": lambda rate: signal.butter(2, 200, "low", fs=rate, output="sos"),
    "band-stop": lambda rate: signal.butter(4, [90, 130], "stop", fs=rate, output="sos"),
    "notch": lambda rate: signal.tf2sos(*signal.iirnotch(100, 10, rate)),
}


def gain(name, f, rate=RATE):
    """The response of a filter that is run forwards and backwards."""
    return abs(signal.sosfreqz(FILTERS[name](rate), f, fs=rate)[1]) ** 2


def warnings(caplog):
    return [record.getMessage() for record in caplog.records if record.levelno >= logging.WARNING]


@pytest.mark.parametrize("tracked", [False, True], ids=["fixed", "tracked"])
@pytest.mark.parametrize("name", FILTERS)
def test_a_signal_has_its_snr_in_the_pass_band_and_is_not_vetoed(name, tracked, caplog):
    f, strain = frequencies(32), noise(32, 1) + LongFilter(BINARY, 32).signal(25, 20.3)
    response, psd = gain(name, f), np.nan_to_num(design().at(f), posinf=0)
    exact = LongFilter(BINARY, 32, Spectrum(f, psd * (response > 0.6)))
    filtered = np.fft.irfft(np.fft.rfft(strain) * response)
    result = search(Bank(*BINARY), filtered, None if tracked else Spectrum(f, psd * response**2))
    trigger = result.near(20.3)
    assert trigger["snr"] == pytest.approx(abs(exact.series(strain)).max(), rel=0.06)
    assert trigger["chisq"] < 1.8 * trigger["chisq_dof"]
    assert result.triggers["snr"][abs(result.times - 20.3) > 1].max(initial=0) < 5.5
    (said,) = warnings(caplog)
    assert "the strain was filtered" in said
    for low, high in re.findall(r"([\d.]+) to ([\d.]+)", said):
        assert gain(name, np.linspace(float(low), float(high))).min() > 0.25


@pytest.mark.parametrize("name", ["band-pass", "narrow", "high-pass", "low-pass", "band-stop"])
def test_filtered_gw150914_has_pycbcs_snr_in_the_pass_band(data, name):
    from pycbc.filter import matched_filter
    from pycbc.types import FrequencySeries, TimeSeries

    with h5py.File(data / "strain/GW150914/H-H1_LOSC_4_V2-1126259446-32.hdf5") as file:
        strain = file["strain/Strain"][:]
    f, psd = (
        frequencies(32, 4096),
        np.interp(frequencies(32, 4096), *signal.welch(strain, 4096, nperseg=16384)),
    )
    psd[(gain(name, f, 4096) < 0.6) | (f > 960)] = np.inf
    series = matched_filter(
        FrequencySeries(LongFilter((38, 33), 32, rate=4096).h, 1 / 32),
        TimeSeries(strain * signal.windows.tukey(len(strain), 0.25), 1 / 4096),
        FrequencySeries(psd, 1 / 32),
        low_frequency_cutoff=25,
    )
    filtered = signal.sosfiltfilt(FILTERS[name](4096), strain)
    trigger = search(Bank(38, 33), filtered, rate=4096).near(16.428)
    assert trigger["snr"] == pytest.approx(
        abs(series.numpy()[16 * 4096 : 17 * 4096]).max(), rel=0.1
    )
    assert trigger["chisq"] < 1.6 * trigger["chisq_dof"]


@pytest.mark.parametrize(
    "name", ["GEO", "GEOHF", "TAMA", "KAGRA", "Virgo", "aLIGOBHBH20Deg", "aLIGOHighFrequency"]
)
def test_no_detectors_own_curve_is_taken_for_a_filter(name):
    f = FREQUENCIES[FREQUENCIES >= 8]
    spectrum = Spectrum(f, [getattr(lalsimulation, f"SimNoisePSD{name}")(hz) for hz in f])
    assert trusted_part(spectrum, 10, 960) is spectrum


@pytest.mark.parametrize("seconds", [9, 32])
def test_ordinary_strain_keeps_its_whole_band_with_no_warning(seconds, caplog):
    caplog.set_level(logging.INFO)
    search(Bank(*BINARY), noise(seconds, 2, with_lines()))
    assert "the usable band is 25 to 960 Hz" in caplog.text
    assert not warnings(caplog)


@pytest.mark.parametrize("fixed", [None, 1, "scaled too"])
@pytest.mark.parametrize(
    ("scale", "words"),
    [(2.0**69, "scaled, perhaps by PyCBC's 2**69"), (1e8, "scaled;"), (1e-6, "scaled;")],
)
def test_scaled_strain_is_named_once(scale, words, fixed, caplog):
    factor = scale**2 if fixed == "scaled too" else fixed
    spectrum = factor and Spectrum(design().frequencies, factor * design().psd)
    search(Bank(*BINARY), scale * noise(12, 3), spectrum)
    (said,) = [text for text in warnings(caplog) if words in text]
    least = design().at(np.arange(25.0, 960)).min() ** 0.5
    assert float(re.findall(r"noise is (\S+)", said)[0]) == pytest.approx(scale * least, rel=0.2)


@pytest.mark.parametrize("band_passed", [False, True])
@pytest.mark.parametrize("rms", [1, 32])
def test_whitened_strain_is_named(rms, band_passed, caplog):
    white = rms * np.random.default_rng(4).normal(size=16 * RATE)
    search(
        Bank(*BINARY),
        signal.sosfiltfilt(FILTERS["band-pass"](RATE), white) if band_passed else white,
    )
    assert caplog.text.count("seems to be whitened") == 1
