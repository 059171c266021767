"""The engine against PyCBC, a float64 long-FFT filter, and the paper's distributions."""

import numpy as np
import pytest
from scipy import stats

from streamchisq import Bank, Settings
from streamchisq.templates.cache import prepared
from tests.searching import RATE, LongFilter, design, measure, noise, search, with_lines

SECONDS = 192
BINARIES = [
    (1.2, 1.2, 0, 0),
    (1.25, 1.153, 0.02, -0.03),  # shares the first one's reference, half a second ahead of it
    (1.9, 1.4, 0, 0),
    (10, 1.4, 0.5, 0),
    (8, 7, 0, 0),
    (25, 20, -0.5, 0.3),
    (50, 50, 0, 0),
]
BANK = Bank(*np.transpose(BINARIES))


def pycbc_series(binary, strain, spectrum):
    from pycbc.filter import matched_filter
    from pycbc.types import FrequencySeries, TimeSeries
    from pycbc.waveform import get_fd_waveform

    h, _ = get_fd_waveform(
        approximant="TaylorF2" if sum(binary[:2]) < 4 else "IMRPhenomD",
        **dict(zip(["mass1", "mass2", "spin1z", "spin2z"], binary, strict=True)),
        f_lower=25,
        delta_f=1 / SECONDS,
    )
    h.resize(len(strain) // 2 + 1)
    psd = FrequencySeries(spectrum.at(h.sample_frequencies.numpy()), 1 / SECONDS)
    return matched_filter(h, TimeSeries(strain, 1 / RATE), psd, 25).numpy()


@pytest.mark.parametrize("spectrum", [design(), with_lines()], ids=["smooth", "lines"])
@pytest.mark.parametrize("row", range(len(BINARIES)))
def test_an_injection_has_the_snr_and_phase_of_pycbc_and_of_the_long_filter(row, spectrum):
    exact, time = LongFilter(BINARIES[row], SECONDS, spectrum), 140.0 + row * 0.163
    strain = noise(SECONDS, row, spectrum) + exact.signal(25, time, phase=row)
    result = search(BANK, strain, spectrum, snr_threshold=15)
    trigger = result.near(time, template_id=row)
    found = result.times[result.triggers == trigger][0]
    series = pycbc_series(BINARIES[row], strain, spectrum)
    terms = np.fft.fft(series) / len(series)
    turns = np.exp(2j * np.pi * np.arange(len(series)) / SECONDS * found)
    for z in exact.at(exact.integrand(strain), found)[0], terms @ turns:
        assert trigger["snr"] == pytest.approx(abs(z), rel=0.01)
        assert abs(np.angle(z * np.exp(-1j * trigger["coa_phase"]))) < 0.05
    peak = abs(np.fft.ifft(terms, 4 * len(terms), norm="forward")).max()  # between its samples
    assert trigger["snr"] == pytest.approx(peak, rel=0.01)
    assert trigger["sigmasq"] == pytest.approx(exact.sigmasq, rel=0.005)
    assert not trigger["vetoed"]


@pytest.mark.parametrize("row", range(len(BINARIES)))
def test_chisq_of_injections_is_the_long_filters_on_the_same_bands(row):
    exact = LongFilter(BINARIES[row], SECONDS)
    times = 128 + np.arange(120) * 0.509
    strain = noise(SECONDS, 20 + row) + sum(exact.signal(12, time) for time in times[::30])
    integrand = exact.integrand(strain)
    found = [all_templates[row] for all_templates in measure(BANK, strain, times, design())]
    expected = [exact.at(integrand, t, m.band_edges)[1] for t, m in zip(times, found, strict=True)]
    ratios = np.array([m.chisq for m in found]) / expected
    assert np.sqrt(np.mean((ratios - 1) ** 2)) < 0.06
    assert abs(found[0].shares * 16 - 1).max() < 0.2


def test_a_trigger_is_timed_at_the_summit_of_its_snr():
    bank, strain = Bank(1.4, 1.4), noise(128, 31)
    times = search(bank, strain, design(), snr_threshold=4).times
    around = np.arange(-10, 11) * 5e-6
    found = measure(bank, strain, (times[:, None] + around).ravel(), design())
    snrs = np.reshape([abs(own.z) for (own,) in found], (len(times), -1))
    assert len(times) > 30
    assert np.quantile(abs(around[snrs.argmax(axis=1)]), 0.9) <= 1e-5
    assert (snrs.max(axis=1) - snrs[:, 10]).max() < 1e-3


@pytest.mark.parametrize(("mass", "has_top"), [(1.01, True), (0.97, False)])
def test_templates_that_are_still_long_at_the_crossover_are_filtered_as_well(mass, has_top):
    bank, exact = Bank(mass, mass), LongFilter((mass, mass), 224)
    assert prepared(bank, Settings()).reference_top.any() == has_top
    times = 180 + np.arange(60) * 0.509
    strain = noise(224, 30) + sum(exact.signal(12, time) for time in times[::15])
    integrand = exact.integrand(strain)
    found = [own for (own,) in measure(bank, strain, times, design())]
    z, chisq = np.transpose(
        [exact.at(integrand, t, m.band_edges) for t, m in zip(times, found, strict=True)]
    )
    assert abs([m.z for m in found] - z).max() < 0.12  # 1% of the signals
    assert np.sqrt(np.mean(([m.chisq for m in found] / chisq.real - 1) ** 2)) < 0.06


@pytest.mark.parametrize("tracked", [False, True], ids=["fixed", "tracked"])
def test_gaussian_noise_follows_the_papers_distributions(tracked):
    bank, times = Bank([1.4, 10, 30], [1.4, 3, 25]), np.arange(0.5, 599, 0.149)
    spectrum = with_lines()
    found = measure(bank, noise(600, 1, spectrum), times, None if tracked else spectrum)
    for row in range(len(bank)):
        chisq = [m[row].chisq for m in found[::2]]
        assert stats.kstest(chisq, stats.chi2(30).cdf).pvalue > 0.01
        assert np.mean([abs(m[row].z) ** 2 for m in found]) == pytest.approx(2, rel=0.03)


def test_the_norm_follows_drifting_noise():
    strain = noise(400, 2) * (1.5 + 0.5 * np.sin(np.arange(400 * RATE) / RATE / 40))
    found = measure(Bank([1.4, 30], [1.4, 25]), strain, np.arange(40, 398, 0.09))
    power = np.array([[abs(m.z) ** 2 for m in row] for row in found])
    assert power.mean(axis=0) == pytest.approx(2, rel=0.05)
    for part in np.array_split(power, 6):  # the noise's own power moves fourfold
        assert part.mean(axis=0) == pytest.approx(2, rel=0.25)


@pytest.mark.parametrize("tracked", [False, True], ids=["fixed", "tracked"])
@pytest.mark.parametrize("binary", [(1.4, 1.4), (10, 8), (50, 50), (150, 115)])
def test_a_matched_signal_of_snr_100_is_neither_gated_nor_vetoed(binary, tracked):
    strain = noise(128, 3) + LongFilter(binary, 128).signal(100, 110.4)
    result = search(Bank(*binary), strain, None if tracked else design())
    trigger = result.near(110.4)
    assert result.gates == []
    assert not trigger["vetoed"]
    assert trigger["snr"] == pytest.approx(100, rel=0.07 if tracked else 0.03)


@pytest.mark.parametrize("tracked", [False, True], ids=["fixed", "tracked"])
@pytest.mark.parametrize("before", [8.5, 10, 20, 50])
def test_a_signal_with_8_s_missing_keeps_the_snr_that_is_left(before, tracked):
    exact, spectrum = LongFilter((1.4, 1.4), 128, with_lines()), with_lines()
    signal = exact.signal(40, 110.4)
    strain = noise(128, 4, spectrum) + signal
    gap = slice(round((110.4 - before) * RATE), round((118.4 - before) * RATE))
    strain[gap] = np.nan
    white = np.fft.irfft(np.fft.rfft(signal) * np.sqrt(exact.weight))
    left = 1 - np.sum(white[gap.start : gap.stop + 80] ** 2) / (
        white @ white
    )  # and 40 ms to settle
    trigger = search(Bank(1.4, 1.4), strain, None if tracked else spectrum).near(110.4)
    assert not trigger["vetoed"]
    assert trigger["chisq"] < stats.chi2(30).isf(1e-3)
    assert trigger["snr"] == pytest.approx(40 * np.sqrt(left), abs=3)
    if not tracked:
        assert trigger["sigmasq"] == pytest.approx(exact.sigmasq * left, rel=0.02)


def test_a_signal_that_began_before_the_file_passes_its_veto():
    strain = (noise(128, 5) + LongFilter((1.4, 1.4), 128).signal(40, 100.4))[96 * RATE :]
    trigger = search(Bank(1.4, 1.4), strain).near(4.4)
    assert trigger["snr"] > 25
    assert trigger["chisq"] < stats.chi2(30).isf(1e-3)


def test_noise_beside_holes_is_no_louder_than_elsewhere():
    strain = noise(400, 6, with_lines())
    starts = np.arange(5, 395, 3)
    for start in starts:
        strain[start * RATE : start * RATE + RATE // 2] = np.nan
    offsets = [-0.02, 0.6, 0.7, 1.0]
    bank = Bank([1.4, 10, 40], [1.4, 8, 30])
    found = measure(bank, strain, (starts[:, None] + offsets).ravel(), with_lines())
    power = np.array([[abs(m.z) ** 2 for m in row] for row in found]).reshape(-1, 4, 3)
    assert power.mean(axis=0).max() < 2.5
    assert power.mean() == pytest.approx(2, rel=0.15)


@pytest.mark.parametrize("rate", [4000, 4096, 16384])
def test_resampling_keeps_snr_time_and_phase(rate):
    exact = LongFilter((10, 8), 32, rate=rate)
    result = search(Bank(10, 8), exact.signal(50, 20.3, 1.0), design(), rate)
    trigger = result.near(20.3, within=5e-5)
    assert trigger["snr"] == pytest.approx(50, rel=0.002)
    assert trigger["coa_phase"] == pytest.approx(1.0, abs=0.02)


def test_every_peak_of_the_long_filter_is_reported():
    exact, strain = LongFilter((3, 2), 128), noise(128, 7)
    snr = abs(exact.series(strain))
    result = search(Bank(3, 2), strain, design(), snr_threshold=3, screen=False)
    peaks = [
        i / RATE
        for i in np.flatnonzero(snr > 3.15)
        if 40 * RATE < i < 125 * RATE
        and snr[i] == snr[i - 10 : i + 10].max()
        and snr[i] > np.delete(snr[i - 250 : i + 250], np.s_[240:260]).max() + 0.25
    ]
    assert len(peaks) > 30
    assert all(abs(result.times - time).min() < 0.005 for time in peaks)
    assert np.diff(result.times).min() > 0.09
    inside = (result.times > 40) & (result.times < 125)
    integrand = exact.integrand(strain)
    expected = [abs(exact.at(integrand, time)[0]) for time in result.times[inside]]
    assert result.triggers["snr"][inside] == pytest.approx(expected, abs=0.15)
