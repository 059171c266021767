"""Whitening and the PSD, against dense linear algebra and known spectra."""

import numpy as np
import pytest
from scipy import linalg

from streamchisq import Spectrum
from streamchisq.conditioning.prediction import ORDER, Predictor
from streamchisq.conditioning.psd import PsdTracker
from streamchisq.conditioning.resample import Resampler
from streamchisq.model.strain import StrainBlock
from tests.searching import RATE, LongFilter, design, glitch, noise, with_lines


def test_whitening_and_its_transpose_are_the_inverse_covariance():
    f = np.linspace(0, 1024, 16385)
    psd = 1 + 100 / (1 + (f - 60) ** 2)
    predictor = Predictor(Spectrum(f, psd), 0, 1024)
    samples = np.random.default_rng(0).normal(size=ORDER + 500)
    expected = linalg.solve_toeplitz(np.fft.irfft(psd)[: len(samples)] * RATE / 2, samples)
    found = predictor.transpose(predictor.whiten(samples, 0), 0)
    np.testing.assert_allclose(found, expected, atol=1e-6 * abs(expected).max())


def test_strain_with_loud_lines_is_white_from_its_first_sample():
    predictor, strain = Predictor(with_lines(), 25, 960), noise(100, 1, with_lines())
    white = np.array([predictor.whiten(second, 0) for second in strain.reshape(100, RATE)])
    assert white.reshape(100, 16, -1).var(axis=(0, 2)) == pytest.approx(1, abs=0.08)


def estimate(strain):
    tracker = PsdTracker()
    for second in Resampler().push(StrainBlock("H1", 0, RATE, strain)):
        tracker.add(second)
    return tracker.estimate(960)


def test_the_psd_is_unbiased_and_keeps_its_lines():
    found, f = estimate(noise(128, 2, with_lines())), np.arange(70, 480, 0.25)
    assert np.mean(found.at(f) / design().at(f)) == pytest.approx(1, abs=0.01)
    assert np.std(found.at(f) / design().at(f)) < 0.07
    assert found.at(np.array([503.0])) > 1e5 * design().at(np.array([503.0]))


@pytest.mark.parametrize("seconds", [32, 128])
def test_glitches_and_a_loud_signal_do_not_spoil_the_psd(seconds):
    strain = noise(128, 3)
    loud = LongFilter((1.4, 1.4), 128).signal(100, 30) + glitch(128, 9, 1e4) + glitch(128, 21, 40)
    clean, spoilt = (estimate(s[: seconds * RATE]) for s in (strain, strain + loud))
    f = np.arange(25, 400.0)
    assert np.mean(spoilt.at(f) / clean.at(f)) == pytest.approx(1, abs=0.04)
    assert np.quantile(spoilt.at(f) / clean.at(f), 0.99) < 1.5
