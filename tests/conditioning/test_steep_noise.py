"""Noise that is many orders of magnitude louder below the band than in it."""

import lal
import lalsimulation
import numpy as np
import pytest

from streamchisq import Bank, Spectrum
from streamchisq.conditioning.prediction import Predictor
from streamchisq.simulation.noise import Noise
from tests.searching import RATE, LongFilter, design, noise, search

FROM_1_HZ = np.geomspace(1, 1024, 3000)


def kagra():
    """The published table, with a resonance at 1.6 Hz that is 1e10 times the best amplitude."""
    psd = lal.CreateREAL8FrequencySeries("", 0, 0, 1 / 64, lal.DimensionlessUnit, 64 * 1024 + 2)
    lalsimulation.SimNoisePSDKAGRADesignSensitivityT1600593(psd, 1.0)
    return Spectrum(np.arange(psd.data.length) / 64, psd.data.data)


def geo():
    f = FROM_1_HZ[FROM_1_HZ > 8]  # any lower, the model outruns float64
    return Spectrum(f, [lalsimulation.SimNoisePSDGEO(hz) for hz in f])


def underground():
    """A wall as steep as the Einstein Telescope's, over a bucket that reaches down to 5 Hz."""
    f = FROM_1_HZ
    return Spectrum(f, 1e-49 * (1 + (f / 500) ** 2 + (30 / f) ** 2.5 + (4 / f) ** 27))


def microseism():
    """A peak at 0.2 Hz, as in strain that was calibrated and never high-passed."""
    f = design().frequencies
    return Spectrum(f, design().bridged(f) + 1e-26 / (1 + (f / 0.2) ** 12))


CURVES = [(kagra, 25), (geo, 40), (underground, 8), (microseism, 25)]


@pytest.mark.parametrize("tracked", [False, True], ids=["fixed", "tracked"])
@pytest.mark.parametrize(("curve", "f_low"), CURVES)
def test_a_signal_has_the_snr_of_a_long_filter_and_the_noise_gives_nothing(curve, f_low, tracked):
    binary, spectrum = (150, 150) if f_low < 10 else (20, 15), curve()
    exact = LongFilter(binary, 64, spectrum, f_low=float(f_low))
    strain = noise(64, 1, spectrum) + exact.signal(20, 50.3)
    result = search(Bank(*binary), strain, None if tracked else spectrum, f_low=f_low)
    trigger = result.near(50.3)
    assert trigger["snr"] == pytest.approx(abs(exact.series(strain)).max(), rel=0.05)
    assert trigger["sigmasq"] == pytest.approx(exact.sigmasq, rel=0.2 if tracked else 0.02)
    assert not trigger["vetoed"]
    assert not result.gates
    assert result.triggers["snr"][abs(result.times - 50.3) > 1].max(initial=0) < 5.5


def test_a_range_of_1e20_in_power_is_whitened():
    predictor, strain = Predictor(kagra(), 25, 960), noise(64, 2, kagra())
    white = np.array([predictor.whiten(part, 0) for part in strain.reshape(-1, 4 * RATE)])
    assert white.reshape(16, 16, -1).var(axis=(0, 2)) == pytest.approx(1, abs=0.08)
    f = np.arange(40, 900, 0.5)
    assert np.median(predictor.weights[80:1800] * kagra().at(f)) == pytest.approx(1, abs=0.005)


@pytest.mark.parametrize(("curve", "f_low"), CURVES)
def test_simulated_noise_has_the_curve_above_the_wall(curve, f_low):
    from scipy import signal

    samples = Noise("K1", curve()).samples(0, 112 * RATE)
    f, psd = signal.welch(samples, RATE, ("kaiser", 30), 8 * RATE, 7 * RATE)
    for low, high in (f_low, f_low + 20), (100, 900):
        band = (f > low) & (f < high)
        assert np.median(psd[band] / curve().at(f[band])) == pytest.approx(1, abs=0.1)
