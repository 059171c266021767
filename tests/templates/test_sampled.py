"""Templates given as samples, from files and from Python."""

import csv
import io
import json

import h5py
import numpy as np
import pytest
from scipy import signal

from streamchisq import Bank, InputError, Search, Settings, read_bank, read_spectrum
from streamchisq.cli.main import main
from streamchisq.stats.inner_product import InnerProduct
from streamchisq.stats.matched_filter import MatchedFilter
from streamchisq.store.reader import StoreReader
from streamchisq.store.writer import StoreWriter
from streamchisq.templates.waveforms import waveform
from tests.searching import GPS, RATE, LongFilter, design, frequencies, measure, noise, search

T = np.arange(4 * RATE) / RATE


def sampled(masses, seconds, f_low=20.0):
    """A LAL waveform's samples, eased in over 4 Hz, with t = 0 one second before their end."""
    f = frequencies(seconds)
    h = np.sin(np.clip(f - f_low, 0, 4) * np.pi / 8) ** 2 + 0j
    h[f > f_low] *= waveform(Bank(*masses), Settings(), 0).uncut(f[f > f_low])
    return np.fft.irfft(h * np.exp(2j * np.pi * f)) * RATE


def burst(frequency, width=0.02):
    return np.exp(-(((T - 1) / width) ** 2)) * np.cos(2 * np.pi * frequency * (T - 1))


def found_snr(samples, origin=None):
    """The trigger of a noiseless copy of a template, with an SNR of 20 by the library."""
    bank = Bank.from_samples(samples, RATE, origin)
    product = InnerProduct(design(), RATE, 32 * RATE, f_low=25, f_high=960)
    strain = 1e-6 * noise(32, 0)
    strain[8 * RATE :][: len(samples)] += 20 * samples / MatchedFilter(samples, product).sigma
    return search(bank, strain, design()).near(8 + bank.samples.origin)


@pytest.mark.parametrize(("masses", "seconds"), [((30, 25), 8), ((8, 5), 16), ((2, 2), 128)])
def test_samples_of_a_lal_waveform_give_its_triggers(masses, seconds):
    strain = noise(80, 1) + LongFilter(masses, 80).signal(12, 70.3, phase=1)
    bank = Bank.from_samples(sampled(masses, seconds), RATE, origin=seconds - 1)
    ours, theirs = (search(b, strain, design(), snr_threshold=4) for b in (bank, Bank(*masses)))
    loud = theirs.triggers["snr"] > 4.05
    assert loud.sum() > 1
    triggers = [ours.near(time, 2e-5) for time in theirs.times[loud]]
    times = [ours.times[ours.triggers == trigger][0] for trigger in triggers]
    there = measure(Bank(*masses), strain, times, design())  # since a phase turns with time
    for expected, trigger, (same,) in zip(theirs.triggers[loud], triggers, there, strict=True):
        assert trigger["snr"] == pytest.approx(expected["snr"], abs=0.025)
        assert trigger["sigmasq"] == pytest.approx(expected["sigmasq"], rel=1e-3)
        assert trigger["coa_phase"] == pytest.approx(np.angle(same.z), abs=0.01)
        assert trigger["chisq"] == pytest.approx(expected["chisq"], rel=0.02)


@pytest.mark.parametrize(
    "samples",
    [
        pytest.param(lambda: burst(100), id="burst"),
        pytest.param(lambda: burst(700, 0.05), id="high burst"),
        pytest.param(lambda: np.exp(-T / 0.01) * np.cos(2 * np.pi * 250 * T), id="ringdown"),
        pytest.param(lambda: sampled((8, 5), 16)[-3 * RATE :], id="chirp cut at 36 Hz"),
        pytest.param(lambda: sampled((2, 2.5), 16, 45.0), id="chirp from 45 Hz"),
    ],
)
def test_other_shapes_keep_their_snr(samples):
    trigger = found_snr(samples())
    assert trigger["snr"] == pytest.approx(20, rel=0.015)
    assert trigger["chisq"] < 5


@pytest.mark.parametrize(
    ("samples", "origin"),
    [
        pytest.param(lambda: signal.chirp(T, 300, 4, 40), 4, id="falling"),
        pytest.param(lambda: np.sin(2 * np.pi * 100 * T) * np.hanning(len(T)), None, id="tone"),
        pytest.param(lambda: burst(100) + np.roll(burst(100), 2 * RATE), None, id="echo"),
        pytest.param(lambda: sampled((8, 5), 16), 0, id="t = 0 at the start"),
    ],
)
def test_what_the_engine_cannot_filter_is_sent_to_the_library(samples, origin):
    with pytest.raises(InputError, match=r"streamchisq\.stats"):
        Search(Bank.from_samples(samples(), RATE, origin), rate=RATE, start=GPS)


def test_gw150914_is_found_with_the_tutorials_template(data, tmp_path, capsys):
    path = data / "strain/GW150914/H-H1_LOSC_4_V2-1126259446-32.hdf5"
    bank = data / "templates/GW150914_4_template.hdf5"
    psd = data / "psd/GW150914_095045-PYCBC-H1-PSD.txt"
    given = [str(path), f"--bank={bank}", f"--psd={psd}"]
    assert main(["run", *given, "-o", str(tmp_path)]) == 0
    capsys.readouterr()
    assert main(["triggers", str(tmp_path), "--sort", "snr", "--format", "csv"]) == 0
    row = next(csv.DictReader(io.StringIO(capsys.readouterr().out)))
    assert float(row["end_time"]) == pytest.approx(1126259462.428, abs=0.01)
    assert (float(row["mass1"]), row["vetoed"]) == (41.743, "0")

    with StoreReader(tmp_path) as store, h5py.File(path) as file:
        strain, samples = file["strain/Strain"][:], store.bank.samples
    product = InnerProduct(read_spectrum(psd, "psd"), 4096, len(strain), f_low=25, f_high=960)
    matched = MatchedFilter(samples.values, product, origin=samples.origin)
    strain *= signal.windows.tukey(len(strain), 0.25)
    exact = abs(matched.snr(strain, matched.peak_time(strain, 16, 17)))
    assert float(row["snr"]) == pytest.approx(exact, rel=0.005)

    assert main(["inspect", *given, f"--time={row['end_time']}", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["snr"] == pytest.approx(float(row["snr"]), rel=2e-3)


@pytest.mark.parametrize("name", ["h.npy", "h.txt"])
@pytest.mark.parametrize(("first", "origin"), [(-1.25, 1.25), (0, 1)])
def test_two_columns_give_the_rate_and_perhaps_the_origin(tmp_path, name, first, origin):
    save = np.save if name.endswith("npy") else np.savetxt
    save(tmp_path / name, np.column_stack([T + first, burst(100)]))
    samples = read_bank(tmp_path / name).samples
    assert (samples.rate, samples.origin) == (RATE, origin)
    np.testing.assert_array_equal(samples.values, burst(100))


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (burst(100), "needs two columns"),
        ([T**2, burst(100)], "rise evenly"),
        ([T * np.nan, burst(100)], "rise evenly"),
        ([T * 64, burst(100)], "rate is 32 Hz"),
        ([T, 0 * T], "not all zero"),
        ([T, T * np.nan], "finite"),
        ([T - 60, burst(100)], "t = 0 is at 60 s"),
        ([T[:4], T[:4]], "not 4"),
    ],
)
def test_bad_samples_are_refused(tmp_path, array, cause):
    np.save(tmp_path / "h.npy", array)
    with pytest.raises(InputError, match=f"h.npy: .*{cause}"):
        read_bank(tmp_path / "h.npy")


def test_the_store_and_the_cache_tell_samples_apart(tmp_path):
    StoreWriter(tmp_path, Bank.from_samples(burst(100), RATE), Settings()).close()
    for other in Bank.from_samples(burst(101), RATE), Bank(30, 30):
        with pytest.raises(InputError, match="other samples"):
            StoreWriter(tmp_path, other, Settings())
    quiet, loud = found_snr(burst(100)), found_snr(2 * burst(100))
    assert loud["sigmasq"] == pytest.approx(4 * quiet["sigmasq"])
