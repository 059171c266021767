"""Inputs that have broken other searches."""

import logging
import re

import numpy as np
import pytest

from streamchisq import Bank, InputError, Spectrum
from streamchisq.model.strain import StrainBlock
from tests.searching import GPS, RATE, LongFilter, design, glitch, noise, search, with_lines

BINARY = (30, 25)
BANK = Bank(*BINARY)


def with_signal(seconds, time, seed=0, spectrum=None):
    return noise(seconds, seed, spectrum) + LongFilter(BINARY, seconds, spectrum).signal(20, time)


def assert_finite(result):
    assert all(np.isfinite(result.triggers[name]).all() for name in result.triggers.dtype.names)
    assert all(np.isfinite(spectrum.psd).all() for spectrum in result.spectra)


def psd_error(spectrum):
    f = np.arange(30, 900.0)
    return abs(np.median(spectrum.at(f) / design().at(f)) - 1)


@pytest.mark.parametrize(
    ("value", "samples"),
    [(np.nan, 1), (np.inf, 1), (-np.inf, 100), (np.nan, 180 * RATE), (0.0, 60 * RATE), (1e300, 3)],
)
def test_bad_samples_are_one_gap(value, samples, caplog):
    strain = with_signal(288, 270.3)
    start = 50 * RATE + 777
    strain[start : start + samples] = value
    result = search(BANK, strain)
    gap = pytest.approx((start / RATE, (start + samples) / RATE), abs=1e-6)
    assert result.skipped == [gap]
    assert sum(b - a for a, b in result.searched) == pytest.approx(288 - samples / RATE)
    assert [r.getMessage() for r in caplog.records if r.levelno >= logging.WARNING] == [
        f"H1: gap from GPS {GPS + start / RATE:.3f} (no data)"
    ]
    assert_finite(result)
    assert max(map(psd_error, result.spectra)) < 0.04
    assert result.near(270.3)["snr"] == pytest.approx(20, abs=2.5)
    assert result.triggers["snr"][abs(result.times - 270.3) > 0.5].max(initial=0) < 6


@pytest.mark.parametrize("scale", [1e-6, 1e23])
def test_the_strains_unit_does_not_matter(scale):
    strain = with_signal(32, 20.3)
    plain, scaled = (search(BANK, strain * factor).near(20.3) for factor in (1, scale))
    assert scaled["snr"] == pytest.approx(plain["snr"], rel=1e-5)
    assert scaled["sigmasq"] * scale**2 == pytest.approx(plain["sigmasq"], rel=1e-5)


def test_float32_strain_gives_the_same_trigger():
    strain = with_signal(32, 20.3)
    single, double = (search(BANK, s).near(20.3) for s in (strain.astype(np.float32), strain))
    assert single["snr"] == pytest.approx(double["snr"], rel=1e-4)


@pytest.mark.parametrize("tracked", [False, True], ids=["fixed", "tracked"])
@pytest.mark.parametrize("loud", [(0, 20), (0, 80), (40, 44), (40, 80), (12, 60), (120, 192)])
def test_normal_strain_beside_strain_a_million_times_louder_is_searched(loud, tracked):
    time = loud[1] + 5.3 if loud[1] < 192 else loud[0] - 3.3
    strain = with_signal(192, time)
    strain[loud[0] * RATE : loud[1] * RATE] *= 1e6
    result = search(Bank([30, 1.4], [25, 1.4]), strain, None if tracked else design())
    assert_finite(result)
    assert result.near(time)["snr"] == pytest.approx(20, abs=3)
    assert not result.near(time)["vetoed"]
    assert result.triggers["snr"][abs(result.times - time) > 20].max(initial=0) < 6.5


@pytest.mark.parametrize("snr", [60, 1e3, 1e6])
def test_a_glitch_3_s_before_a_signal_leaves_its_snr(snr):
    strain = with_signal(32, 20.3, spectrum=with_lines())
    clean = search(BANK, strain).near(20.3)
    result = search(BANK, strain + glitch(32, 17.3, snr))
    assert result.near(20.3)["snr"] == pytest.approx(clean["snr"], rel=0.02)
    assert not result.near(20.3)["vetoed"]
    assert result.triggers["newsnr"][abs(result.times - 20.3) > 0.2].max(initial=0) < 6


def test_each_gate_lands_on_its_glitch():
    times = [40.05, 40.5, 40.9, 45.0, 50 - 1 / 32, 55.125, 59.999]
    result = search(BANK, noise(64, 1) + sum(glitch(64, time, 2000) for time in times))
    assert all(any(a < time < b for a, b in result.gates) for time in times)
    assert all(min(abs(t - (a + b) / 2) for t in times) < 0.3 for a, b in result.gates)
    assert sum(b - a for a, b in result.gates) < 0.4 * len(times)
    assert result.triggers["snr"].max(initial=0) < 6


def test_a_known_gate_is_cut_out_and_reported():
    from streamchisq.model.clock import NS, Span

    gate = Span((GPS + 16) * NS + NS // 2, (GPS + 18) * NS + NS // 4)
    result = search(BANK, noise(32, 1) + glitch(32, 17.3, 60), gates=[gate])
    assert result.gates == [(16.5, 18.25)]
    assert result.triggers["snr"].max(initial=0) < 6


@pytest.mark.parametrize(
    ("unusable", "band"),
    [
        (lambda f: f < 20, "25 to 960"),
        (lambda f: f < 40, "40.5 to 960"),
        (lambda f: f == 100, "25 to 960"),
        (lambda f: (f > 90) & (f < 110), "25 to 90, 110.5 to 960"),
        (lambda f: f > 300, "25 to 300"),
    ],
)
def test_a_psd_with_zeros_is_used_where_it_can_be(unusable, band, caplog):
    caplog.set_level(logging.INFO)
    f = design().frequencies
    spectrum = Spectrum(f, np.where(unusable(f), 0, design().psd))
    exact, strain = LongFilter(BINARY, 32, spectrum), with_signal(32, 20.3)
    trigger = search(BANK, strain, spectrum).near(20.3)
    assert trigger["snr"] == pytest.approx(abs(exact.series(strain)).max(), rel=0.015)
    assert not trigger["vetoed"]
    assert f"the usable band is {band} Hz" in caplog.text


def test_a_psd_outside_the_band_is_refused():
    with pytest.raises(InputError, match="no usable band between 25 and 960 Hz"):
        search(BANK, noise(4, 0), Spectrum(np.array([1.0, 20.0]), np.array([1e-46, 1e-46])))


def test_strain_that_was_low_passed_is_searched_below_the_roll_off():
    strain = noise(64, 2) + LongFilter((5, 4), 64).signal(30, 50.3)
    f = np.fft.rfftfreq(len(strain), 1 / RATE)
    filtered = np.fft.irfft(np.fft.rfft(strain) / np.sqrt(1 + (f / 400) ** 32))
    trigger = search(Bank(5, 4), filtered).near(50.3)
    assert trigger["snr"] > 27
    assert not trigger["vetoed"]


def test_templates_that_differ_in_f_lower_or_not_at_all_each_have_their_own_norm():
    bank = Bank([10] * 3, [8] * 3, f_lower=[25, 45, 25])
    strain = noise(32, 3) + LongFilter((10, 8), 32).signal(30, 20.3)
    result = search(bank, strain, design())
    first, later, twin = (result.near(20.3, template_id=i) for i in range(3))
    for trigger, f_low in (first, 25.0), (later, 45.0):
        exact = LongFilter((10, 8), 32, f_low=f_low)
        assert trigger["sigmasq"] == pytest.approx(exact.sigmasq, rel=0.005)
        assert trigger["snr"] == pytest.approx(abs(exact.series(strain)).max(), rel=0.01)
        assert not trigger["vetoed"]
    assert (twin["snr"], twin["chisq"]) == (first["snr"], first["chisq"])


def test_a_heavy_template_gets_fewer_bands_and_one_with_no_power_is_skipped(caplog):
    strain = noise(32, 4) + LongFilter((150, 150), 32).signal(30, 20.3)
    result = search(Bank([3000, 150], [3000, 150]), strain, design(), chisq_bins=128)
    trigger = result.near(20.3, template_id=1)
    assert 30 < trigger["chisq_dof"] < 2 * 128 - 2
    assert trigger["chisq"] == pytest.approx(trigger["chisq_dof"], rel=0.4)
    assert 0 not in result.triggers["template_id"]
    assert "skipping 1 template with no power in the band: 0" in caplog.text


@pytest.mark.parametrize("time", [110.0, 110.125, 110.125 - 1e-4, 110.125 + 1 / 1024, 110.5])
def test_a_peak_on_a_blocks_edge_is_one_trigger_at_its_time(time):
    result = search(Bank(1.35, 1.35), LongFilter((1.35, 1.35), 128).signal(30, time), design())
    assert result.times == pytest.approx([time], abs=3e-5)
    assert result.triggers["template_duration"] == pytest.approx(93, abs=2)
    assert result.triggers["snr"] == pytest.approx(30, rel=0.002)


def test_chisq_does_not_drift_late_in_a_long_stream():
    signal = LongFilter(BINARY, 16).signal(100, 10.377)
    result = search(BANK, np.tile(signal, 100), design(), snr_threshold=50)
    assert len(result.triggers) == 100
    assert result.triggers["chisq"].max() < 1
    assert np.ptp(result.triggers["coa_phase"]) < 1e-4


@pytest.mark.parametrize("tracked", [False, True], ids=["fixed", "tracked"])
def test_strain_at_1024_hz_is_searched_to_its_nyquist_frequency(tracked, caplog):
    caplog.set_level(logging.INFO)
    exact = LongFilter((5, 4), 64, rate=1024)
    strain = noise(64, 5, rate=1024) + exact.signal(30, 50.3)
    trigger = search(Bank(5, 4), strain, None if tracked else design(), 1024).near(50.3)
    assert trigger["snr"] == pytest.approx(abs(exact.series(strain)).max(), rel=0.04)
    assert trigger["sigmasq"] == pytest.approx(exact.sigmasq, rel=0.06 if tracked else 0.005)
    assert "the usable band is 25 to 512 Hz" in caplog.text


def test_years_between_two_files_and_a_change_of_rate_are_one_gap():
    later = 100_000_000
    fast = noise(32, 7, rate=4096) + LongFilter(BINARY, 32, rate=4096).signal(20, 2.3)
    result = search(
        BANK,
        [
            StrainBlock("H1", GPS * RATE, RATE, with_signal(20, 19.5)),
            StrainBlock("H1", (GPS + later) * 4096, 4096, fast),
        ],
    )
    assert result.searched == [(0, 20), (later, later + 32)]
    assert result.skipped == [(20, later)]
    assert min(result.near(19.5)["snr"], result.near(later + 2.3)["snr"]) > 17


def test_too_little_strain_for_a_psd_is_recorded_as_such():
    result = search(BANK, noise(6, 0))
    assert result.skipped == [(0, 6)]
    reasons = {skip.reason for report in result.reports for skip in report.skipped}
    assert reasons == {"too little data for a PSD"}


@pytest.mark.parametrize("scale", [0.5, 1, 2])
def test_a_fixed_psd_that_does_not_fit_is_named_once(caplog, scale):
    search(Bank(30, 25), scale * noise(32, 0), design())
    found = re.findall(r"starts (\S+) times", caplog.text)
    assert list(map(float, found)) == pytest.approx([scale] * (scale != 1), rel=0.1)
