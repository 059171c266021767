"""The screen loses almost nothing that the plain filter finds, and changes no number."""

import numpy as np
import pytest

from streamchisq import Bank
from streamchisq.sources.files import open_strain
from tests.engine.test_real_events import LOUD_GLITCH
from tests.searching import RATE, LongFilter, design, noise, search

_draw = np.random.default_rng(0).uniform
BANK = Bank(
    np.r_[_draw(1.4, 1.5, 1000), _draw(5, 80, 1000)],
    np.r_[_draw(1.3, 1.4, 1000), _draw(5, 50, 1000)],
    np.r_[_draw(-0.05, 0.05, 1000), _draw(-0.8, 0.8, 1000)],
)


def assert_little_is_lost(strain, spectrum=None, threshold=4.5, least=2000):
    plain, screened = (
        search(BANK, strain, spectrum, screen=screen, snr_threshold=threshold).triggers
        for screen in (False, True)
    )
    kept = np.isin(plain.view(f"V{plain.itemsize}"), screened.view(f"V{plain.itemsize}"))
    clear = plain["snr"] >= threshold + 0.25
    assert clear.sum() >= least
    assert kept[clear].mean() > 0.999
    assert kept.mean() > 0.98
    assert len(screened) - kept.sum() < 1e-3 * len(screened)


def test_noise():
    assert_little_is_lost(noise(256, 0), design())


def test_mergers_whose_power_lies_at_the_top_of_a_band():
    draw = np.random.default_rng(1).uniform
    bank, strain = (
        Bank(draw(20, 45, 3000), draw(15, 30, 3000), draw(-0.8, 0.8, 3000)),
        noise(192, 4),
    )
    plain, screened = (search(bank, strain, design(), screen=on).triggers for on in (False, True))
    assert len(plain) > 10_000
    assert len(screened) > 0.99 * len(plain)


def test_injections_near_the_threshold_and_holes():
    strain = noise(128, 1)
    for binary in (1.45, 1.35), (12, 9), (40, 30):
        exact = LongFilter(binary, 128)
        strain += sum(exact.signal(6, time) for time in _draw(10, 125, 8))
    for start in range(40, 120, 9):
        strain[start * RATE : start * RATE + 700] = np.nan
    assert_little_is_lost(strain)


def test_bursts_above_the_screens_band():
    t = np.arange(64 * RATE) / RATE
    bursts = sum(np.exp(-(((t - at) / 0.004) ** 2)) for at in np.arange(5, 60, 3.3))
    assert_little_is_lost(noise(64, 2) + 4e-21 * bursts * np.sin(2 * np.pi * 750 * t), design())


@pytest.mark.parametrize(
    "name", [LOUD_GLITCH, "strain/GW170814/V-V1_GWOSC_16KHZ_R1-1186741846-32.hdf5"]
)
def test_real_strain(data, name):
    assert_little_is_lost(list(open_strain(data / name).blocks()), least=1000)


def test_a_template_wholly_above_the_screens_band_is_searched():
    strain = noise(16, 3) + LongFilter((1.4, 1.4), 16, f_low=600.0).signal(12, 9.3)
    assert search(Bank(1.4, 1.4, f_lower=600), strain, design()).near(9.3)["snr"] > 9
