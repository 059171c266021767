"""The library beside PyCBC, on real strain with the same PSD."""

import csv

import h5py
import numpy as np
import pytest
from pycbc.filter import matched_filter, sigma
from pycbc.types import FrequencySeries, TimeSeries
from pycbc.vetoes import power_chisq, power_chisq_bins
from pycbc.waveform import get_fd_waveform
from scipy import signal

from streamchisq.model.spectrum import Spectrum
from streamchisq.stats.discriminator import Discriminator, chisq
from streamchisq.stats.inner_product import InnerProduct
from streamchisq.stats.matched_filter import MatchedFilter
from streamchisq.stats.thresholds import noncentral_threshold

RATE, SECONDS, F_LOW, F_HIGH = 2048, 32, 25, 900
LENGTH = RATE * SECONDS
EVENTS = 11


def conditioned(path):
    """Return a file's start, its high-passed and tapered strain, and its PSD."""
    with h5py.File(path) as file:
        series = file["strain/Strain"] if "strain" in file else file["Strain"]
        start, samples = series.attrs.get("Xstart", series.attrs.get("x0")), series[:]
    rate = len(samples) // SECONDS
    samples = signal.sosfiltfilt(signal.butter(8, 15, "high", fs=rate, output="sos"), samples)
    samples = signal.resample_poly(samples, 1, rate // RATE)
    spectrum = Spectrum(*signal.welch(samples, RATE, nperseg=4 * RATE, average="median"))
    psd = spectrum.at(np.fft.rfftfreq(LENGTH, 1 / RATE))
    return float(start), samples * signal.windows.tukey(LENGTH, 0.125), psd


def event(data, row):
    with (data / "events.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == EVENTS
    return rows[row]


@pytest.mark.parametrize("row", range(EVENTS))
def test_snr_and_chisq_agree_with_pycbc(data, row):
    known = event(data, row)
    start, strain, psd = conditioned(data / known["file"])
    source = {name: float(known[name]) for name in ("mass1", "mass2", "spin1z", "spin2z")}
    plus, _ = get_fd_waveform(approximant="IMRPhenomD", f_lower=20, delta_f=1 / SECONDS, **source)
    plus.resize(len(psd))
    common = (FrequencySeries(psd, 1 / SECONDS), F_LOW, F_HIGH)
    series = TimeSeries(strain, 1 / RATE)
    their_snr = matched_filter(plus, series, *common).numpy()
    their_chisq = power_chisq(plus, series, 16, *common).numpy()

    product = InnerProduct(psd, RATE, LENGTH, f_low=F_LOW, f_high=F_HIGH)
    matched = MatchedFilter(np.fft.irfft(plus.numpy()) * RATE, product)
    test = Discriminator(matched, 16)
    z_j = test.band_snr_series(strain)
    assert matched.sigma == pytest.approx(sigma(plus, *common))
    assert (test.edges[:-1] * SECONDS).tolist() == power_chisq_bins(plus, 16, *common)[:-1].tolist()
    np.testing.assert_allclose(z_j.sum(axis=-1), their_snr, atol=1e-8)
    # PyCBC takes every share to be exactly 1/p.
    np.testing.assert_allclose(chisq(z_j), their_chisq, rtol=1e-6)

    expected = float(known["end_time"]) - start
    time = matched.peak_time(strain, expected - 0.05, expected + 0.05)
    sample = round(time * RATE)
    snr = abs(matched.snr(strain, time))
    # Using the true shares moves χ² by a fraction of how far they are from equal.
    unevenness = abs(16 * test.shares - 1).max()
    assert test.chisq(strain, sample / RATE) == pytest.approx(
        their_chisq[sample], rel=unevenness / 2
    )
    assert time == pytest.approx(expected, abs=0.003)
    assert snr == pytest.approx(float(known["snr"]), rel=0.1)
    vetoed = test.chisq(strain, time) > noncentral_threshold(snr, test.dof, 0.0628, 2.5e-4)
    assert vetoed == (known["kind"] == "glitch")


def test_a_pair_of_templates_given_as_samples_finds_gw150914(data):
    known = event(data, 0)
    start, strain, psd = conditioned(data / known["file"])
    with h5py.File(data / "templates" / "GW150914_4_template.hdf5") as file:
        plus, cross = signal.resample_poly(file["template"][:], 1, 2, axis=1)
    origin = np.argmax(np.hypot(plus, cross)) / RATE
    product = InnerProduct(psd, RATE, LENGTH, f_low=F_LOW, f_high=F_HIGH)
    matched = MatchedFilter(plus, product, quadrature=cross, origin=origin)
    time = matched.peak_time(strain, 4, 28)
    snr = abs(matched.snr(strain, time))
    assert start + time == pytest.approx(float(known["end_time"]), abs=0.01)
    assert snr == pytest.approx(float(known["snr"]), rel=0.1)
    limit = noncentral_threshold(snr, 30, 0.0628, 2.5e-4)
    assert Discriminator(matched, 16).chisq(strain, time) < limit
