"""Each kernel against a short numpy twin."""

import numba
import numpy as np
import pytest
from scipy import stats

from streamchisq import Bank, Settings
from streamchisq.engine.bands import band_snrs, split_bands
from streamchisq.engine.butterflies import inverse_dft
from streamchisq.engine.codelets import (
    column_of_8,
    column_of_16,
    column_of_32,
    loud_intervals,
    row_pass,
)
from streamchisq.engine.fft import inverse_fft
from streamchisq.engine.peaks import unpack
from streamchisq.engine.screen import _TWIDDLES
from streamchisq.engine.veto import Veto
from streamchisq.engine.workspace import new_workspace
from streamchisq.model.report import TRIGGER
from streamchisq.runtime.emitting import ONE
from streamchisq.stats.discriminator import chisq
from streamchisq.stats.ranking import reweighted_snr
from streamchisq.templates.cache import prepared
from streamchisq.templates.layout import FULL_SCALE, TILT
from streamchisq.templates.rows import binned
from streamchisq.templates.waveforms import waveform

rng = np.random.default_rng(0)


def complex_noise(*shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def test_the_codelets_arithmetic_is_an_inverse_dft():
    values = complex_noise(32)
    result = inverse_dft(lambda i: (values[i].real, values[i].imag), range(32))
    assert [complex(*pair) for pair in result] == pytest.approx(np.fft.ifft(values) * 32)


@numba.njit
def transformed(real, imaginary):
    inverse_fft(real, imaginary)


def test_the_fft_is_numpys_in_both_directions():
    values = complex_noise(2048)
    real, imaginary = values.real.astype("f4"), values.imag.astype("f4")
    transformed(real, imaginary)
    assert real + 1j * imaginary == pytest.approx(np.fft.ifft(values) * 2048, abs=1e-4)
    transformed(imaginary, real)
    assert (real + 1j * imaginary) / 2048 == pytest.approx(values, abs=1e-5)


@numba.njit
def both_passes(templates, strain, rows, square, loudness, limits):
    for column in range(32):
        if rows == 8:
            column_of_8(templates, 0, strain, square, column)
        elif rows == 16:
            column_of_16(templates, 0, strain, square, column)
        else:
            column_of_32(templates, 0, strain, square, column)
    for row in range(rows):
        row_pass(square, row, rows, _TWIDDLES, loudness)
    return [loud_intervals(loudness, first, limits) for first in range(0, 16 * rows, 8)]


@pytest.mark.parametrize("rows", [8, 16, 32])
def test_the_fixed_point_fft_is_right_to_its_stated_rounding(rows):
    words = rng.integers(-(2**15), 2**15, (16, 1024)).astype(np.int16)
    h, x, work = words + 1j * (words << 8), np.round(24 * complex_noise(1024)), new_workspace()
    strain = np.repeat([x.real, x.imag], 2, axis=1).astype(np.int16)
    templates = words.reshape(16, 32, 32).transpose(2, 1, 0).copy()
    work.loose[:] = limit = 4 * rows
    bits = both_passes(templates, strain, rows, work.square, work.screen_loudness, work.loose)
    square = work.square.reshape(32, 33, 2, 16)[:rows, :17].transpose(2, 3, 1, 0).reshape(2, 16, -1)
    expected = np.fft.ifft((x * h.conj())[:, : 32 * rows], norm="forward")[:, : 17 * rows] / ONE
    z, loudness = square[0] + 1j * square[1], work.screen_loudness[: 17 * rows].T
    assert np.sqrt(np.mean(abs(z - expected) ** 2) / 2) < 24
    assert loudness == pytest.approx(abs(z) ** 2 / ONE, abs=1)
    early, late = loudness[:, : 16 * rows], loudness[:, 1 : 16 * rows + 1]
    loud = (early + late + np.maximum(early, late) > limit).any(axis=0)
    assert 0 < loud.mean() < 1 or rows == 32
    assert ((np.array(bits)[:, None] >> np.arange(8) & 1).ravel() == loud).all()


@numba.njit
def unpacked(filters, row, work):
    unpack(filters, row, work)
    return work.template[0] + 1j * work.template[1]


def test_a_spectrum_keeps_12_bits_in_the_screens_band_and_8_outside_it():
    bank, settings = Bank([45, 60, 90], [40, 50, 80]), Settings()
    filters = prepared(bank, settings)  # these are too short for a reference to delay them
    for number, row in enumerate(filters.rows_of(np.arange(3))):
        exact = binned(waveform(bank, settings, number)) / TILT[:1920] / filters.amplitude[row]
        error = (unpacked(filters, row, new_workspace()) - exact).view(float).reshape(-1, 2)
        assert abs(exact).max() == pytest.approx(FULL_SCALE)
        assert abs(error[32:1056]).max() <= 16
        assert abs(error).max() <= 128


@numba.njit
def bands_at(sample, wanted, work):
    bands, sigmasq = split_bands(wanted, work)
    return bands, band_snrs(sample, bands, sigmasq, work)


@pytest.mark.parametrize(("wanted", "width"), [(2, 1800), (16, 1800), (256, 1800), (16, 5)])
def test_bands_and_chisq(wanted, width):
    work, y = new_workspace(), complex_noise(1920)
    work.power[60 : 60 + width] = rng.uniform(0.5, 1, width)
    work.product[:] = y.real, y.imag
    bands, (z, value) = bands_at(1000.3, wanted, work)
    starts, power = work.edges[:bands], work.power.astype(float)
    shares = np.add.reduceat(power, starts) / power.sum()
    terms = y * np.exp(2j * np.pi * np.arange(1920) * 1000.3 / 2048) / np.sqrt(power.sum())
    assert bands == min(wanted, width)
    assert shares == pytest.approx(1 / bands, abs=1.01 * power.max() / power.sum())
    assert work.shares[:bands] == pytest.approx(shares, rel=1e-3)
    assert z == pytest.approx(terms.sum(), rel=1e-4)
    assert value == pytest.approx(chisq(np.add.reduceat(terms, starts), shares), rel=1e-3)


@pytest.mark.parametrize("tail", [2.5e-4, 0.1, 1e-12, 0.5])
@pytest.mark.parametrize("mismatch", [0.03, 0])
def test_the_veto_is_the_inverse_noncentral_chisq_with_the_general_bound(tail, mismatch):
    triggers = np.zeros(3000, TRIGGER)
    triggers["snr"] = np.exp(rng.uniform(0, 7.5, 3000))
    triggers["chisq_dof"] = rng.choice([2, 14, 30, 510], 3000)
    kappa = 1 / (1 - mismatch) ** 2 - 1
    limit = stats.ncx2.isf(tail, triggers["chisq_dof"], kappa * triggers["snr"].astype(float) ** 2)
    triggers["chisq"] = limit * rng.choice([0.5, 0.9, 0.999999, 1.000001, 1.1, 2], 3000)
    Veto(Settings(false_dismissal=tail, mismatch=mismatch)).judge(triggers)
    assert (triggers["vetoed"] == (triggers["chisq"] > limit)).all()
    expected = reweighted_snr(triggers["snr"], triggers["chisq"], triggers["chisq_dof"])
    assert triggers["newsnr"] == pytest.approx(expected, rel=1e-6)
