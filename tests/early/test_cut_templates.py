"""Cut templates against PyCBC, a float64 long-FFT filter, and the paper's distributions."""

import numpy as np
import pytest
from scipy import stats

from streamchisq import Bank, Settings
from streamchisq.early.bank import early_bank
from streamchisq.early.search import EarlySearch
from streamchisq.engine.search import DetectorSearch
from streamchisq.model.clock import NS
from streamchisq.model.report import joined
from streamchisq.model.strain import StrainBlock
from tests.searching import GPS, RATE, LongFilter, design, filter_bank, noise, with_lines

SECONDS = 256
CUTS = (29, 38, 56)
BINARIES = [(1.4, 1.4, 0, 0), (1.9, 1.2, 0.04, -0.03), (4, 1.4, 0.3, 0)]


def searched(bank, strain, spectrum=None, block=SECONDS, **options):
    """Return a detector's search, which can still measure, and its early triggers."""
    with filter_bank(bank, **{"early_warning": CUTS, **options}) as filters:
        early = EarlySearch(early_bank(bank, filters.settings), bank, filters.settings)
        search, size = DetectorSearch(filters, "H1", spectrum, early=early), round(block * RATE)
        reports = [
            report
            for at in range(0, len(strain), size)
            for report in search.push(StrainBlock("H1", GPS * RATE + at, RATE, strain[at:][:size]))
        ]
    return search, joined(report.early for report in reports)


def cut_filter(binary, cut, spectrum=None):
    exact = LongFilter(binary, SECONDS, spectrum)
    exact.h = exact.h * (exact.f <= cut)
    exact.sigmasq = abs(exact.h) ** 2 @ exact.weight
    return exact


def loudest(triggers, cut):
    own = triggers[triggers["f_final"] == cut]
    trigger = own[own["snr"].argmax()]
    return trigger, (trigger["end_time_ns"] - GPS * NS) / NS


def at(search, time, cut):
    return search.measure(0, GPS * NS + round(time * NS), cut)


def of_pycbc(binary, cut, strain, spectrum):
    """PyCBC's template, strain and PSD."""
    from pycbc.types import FrequencySeries, TimeSeries
    from pycbc.waveform import get_fd_waveform

    h, _ = get_fd_waveform(
        approximant="TaylorF2" if sum(binary[:2]) < 4 else "IMRPhenomD",
        **dict(zip(["mass1", "mass2", "spin1z", "spin2z"], binary, strict=True)),
        f_lower=25,
        f_final=cut,
        delta_f=1 / SECONDS,
    )
    h.resize(len(strain) // 2 + 1)
    psd = FrequencySeries(spectrum.at(h.sample_frequencies.numpy()), 1 / SECONDS)
    return h, TimeSeries(strain, 1 / RATE).to_frequencyseries(), psd


@pytest.mark.parametrize("cut", CUTS)
@pytest.mark.parametrize("row", range(len(BINARIES)))
def test_an_injection_has_the_snr_and_phase_of_pycbc(row, cut):
    from pycbc.filter import matched_filter, sigmasq

    binary, time, spectrum = BINARIES[row], 200.0 + row * 0.317, (design(), with_lines())[row % 2]
    whole, exact = LongFilter(binary, SECONDS, spectrum), cut_filter(binary, cut, spectrum)
    signal = whole.signal(25 * np.sqrt(whole.sigmasq / exact.sigmasq), time, phase=row)
    strain = noise(SECONDS, row, spectrum) + signal
    search, triggers = searched(Bank(*binary), strain, spectrum, snr_threshold=15)
    trigger, found = loudest(triggers, cut)
    h, data, psd = of_pycbc(binary, cut, strain, spectrum)
    series = matched_filter(h, data, psd, 25).numpy()
    turns = np.exp(2j * np.pi * np.arange(len(series)) / SECONDS * found)
    z = np.fft.fft(series) / len(series) @ turns
    assert trigger["snr"] == pytest.approx(abs(z), rel=0.01)
    assert trigger["snr"] == pytest.approx(abs(series).max(), rel=0.01)
    assert abs(np.angle(z * np.exp(-1j * trigger["coa_phase"]))) < 0.05
    assert trigger["sigmasq"] == pytest.approx(sigmasq(h, psd, 25), rel=0.01 if row % 2 else 0.005)
    assert not trigger["vetoed"]
    nearby = series[round(found * RATE) + np.arange(-256, 257, 2)]
    assert abs(at(search, found, cut).series) == pytest.approx(abs(nearby), abs=0.02 * abs(z))


@pytest.mark.parametrize("row", range(len(BINARIES)))
def test_chisq_is_that_of_pycbc_on_the_same_bands(row):
    from pycbc.filter import matched_filter_core
    from pycbc.vetoes import power_chisq_bins, power_chisq_from_precomputed

    binary, times = BINARIES[row], 160 + np.arange(120) * 0.515625
    whole = LongFilter(binary, SECONDS)
    strain = noise(SECONDS, 20 + row) + sum(whole.signal(25, time) for time in times[::30])
    search, _ = searched(Bank(*binary), strain, design())
    # At 29 Hz the heaviest has too little time left to wait for its last band.
    for cut, bands in list(zip(CUTS, (8, 16, 16), strict=True))[row == 2 :]:
        found = [at(search, time, cut) for time in times]
        h, data, psd = of_pycbc(binary, cut, strain, design())
        edges = np.ceil(found[0].band_edges * SECONDS).astype(int)
        assert edges == pytest.approx(power_chisq_bins(h, bands, psd, 25, cut), abs=0.02 * SECONDS)
        snr, product, norm = matched_filter_core(h, data, psd, 25)
        at_times = (times * RATE).astype(int)
        expected = power_chisq_from_precomputed(product, snr, norm, edges, at_times).numpy()
        ratios = np.array([each.chisq for each in found]) / expected
        assert np.sqrt(np.mean((ratios - 1) ** 2)) < 0.06
        assert found[0].shares * bands == pytest.approx(1, abs=0.02)


def test_gaussian_noise_follows_the_papers_distributions():
    search, _ = searched(Bank(1.4, 1.4), noise(SECONDS, 1, with_lines()))
    for cut, step in (38, 1.5), (56, 0.6):
        found = [at(search, time, cut) for time in np.arange(120, 255, step)]
        assert stats.kstest([each.chisq for each in found], stats.chi2(30).cdf).pvalue > 0.01
        power = np.concatenate([abs(each.series) ** 2 for each in found])
        assert power.mean() == pytest.approx(2, rel=0.12)


@pytest.mark.parametrize("cut", CUTS)
def test_every_peak_of_the_long_filter_is_reported_once(cut):
    strain = noise(SECONDS, 7)
    snr = abs(cut_filter((1.4, 1.4), cut).series(strain))[::8]
    _, triggers = searched(Bank(1.4, 1.4), strain, design(), snr_threshold=2)
    times = (triggers["end_time_ns"][triggers["f_final"] == cut] - GPS * NS) / NS
    width = 128 // (cut - 25)
    peaks = [
        i / 256
        for i in np.flatnonzero(snr > 2.25)
        if 100 * 256 < i < 245 * 256
        and snr[i] == snr[i - 40 : i + 40].max()
        and 0.88 * snr[i] > np.delete(snr[i - 40 : i + 40], np.s_[40 - width : 41 + width]).max()
    ]
    assert len(peaks) > 20
    assert all(abs(times - time).min() < 0.2 / (cut - 25) for time in peaks)
    assert np.diff(times).min() > 0.07


def test_triggers_do_not_depend_on_the_blocks():
    strain, bank = noise(100, 8), Bank([1.4, 1.9], 1.4)
    _, whole = searched(bank, strain, snr_threshold=3)
    assert len(whole) > 100
    assert whole.tobytes() == searched(bank, strain, block=0.37, snr_threshold=3)[1].tobytes()


@pytest.mark.parametrize("hole", ["gap", "gate", "start"])
def test_a_signal_with_strain_missing_keeps_the_snr_that_is_left(hole):
    exact = cut_filter((1.4, 1.4), 49)
    signal = LongFilter((1.4, 1.4), SECONDS).signal(80, 200.4)
    strain = noise(SECONDS, 4) + signal
    first, stop = {"gap": (170, 178), "gate": (174.875, 175.25), "start": (0, 172)}[hole]
    missing = slice(round(first * RATE), round(stop * RATE))
    if hole == "gate":
        strain[175 * RATE] += 1e-18
    else:
        strain[missing] = np.nan
    white = np.fft.irfft(np.fft.rfft(signal) * np.sqrt(exact.weight) * (exact.f <= 49))
    left = 1 - np.sum(white[missing] ** 2) / (white @ white)
    trigger, time = loudest(searched(Bank(1.4, 1.4), strain, design(), early_warning=49)[1], 49)
    assert time == pytest.approx(200.4, abs=0.005)
    assert trigger["chisq"] < stats.chi2(trigger["chisq_dof"]).isf(1e-3)
    assert trigger["sigmasq"] == pytest.approx(exact.sigmasq * left, rel=0.02)
    expected = abs(exact.at(exact.integrand(signal), 200.4)[0]) * np.sqrt(left)
    assert trigger["snr"] == pytest.approx(expected, abs=3)


def test_the_thinned_bank_matches_every_long_template():
    rng = np.random.default_rng(0)
    mass1 = np.append(rng.uniform(1.38, 1.42, 600), 300)
    bank = Bank(mass1, 1.4, rng.uniform(-0.3, 0.3, len(mass1)))
    rows = early_bank(bank, Settings(early_warning=(29, 49))).rows
    assert 600 not in rows.template_id
    assert np.count_nonzero(rows.f_final == 29) < 10 < np.count_nonzero(rows.f_final == 49) < 100

    def unit(row):
        exact = cut_filter((bank.mass1[row], 1.4, bank.spin1z[row], 0), 49)
        return (exact.h * np.sqrt(exact.weight / exact.sigmasq))[25 * SECONDS : 49 * SECONDS + 1]

    kept = np.array([unit(row) for row in rows.template_id[rows.f_final == 49]])
    for row in range(0, 600, 100):
        assert abs(np.fft.fft(kept * unit(row).conj(), 2**17)).max() > 0.988


def test_a_bank_may_cut_each_template_at_a_frequency_of_its_own():
    cuts = np.append(np.linspace(30, 60, 40), [0, 500, 40])
    early = early_bank(Bank(np.append(np.full(42, 1.4), 600), 1.4, f_final=cuts), Settings())
    assert sorted(early.rows.template_id) == list(range(40))
    assert 4 < len(early.cuts) < 8
