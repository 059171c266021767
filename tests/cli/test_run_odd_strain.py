"""Strain from GPS 0, strain of zeros, and a detector with no response, through the command line."""

import csv
import json
from pathlib import Path

import h5py
import numpy as np
import pytest

from streamchisq import Bank, Search, Spectrum
from streamchisq.model.clock import NS
from tests.commands import command, refused, run, searched
from tests.searching import GPS, RATE, LongFilter, noise

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
FLAT = 1e-46


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bank.txt").write_text("mass1 mass2\n36 29\n")
    (tmp_path / "flat.txt").write_text(f"10 {FLAT}\n1024 {FLAT}\n")


def saved(start, rate=RATE, **strains):
    with h5py.File("strain.hdf", "w") as file:
        for ifo, samples in strains.items():
            file.create_dataset(f"{ifo}:STRAIN", data=samples).attrs.update(x0=start, dx=1 / rate)
    return "strain.hdf", "--bank", "bank.txt"


def injection(time):
    np.savetxt("inj.txt", [[36, 29, 100, time]], header="mass1 mass2 distance tc")
    return "--inject", "inj.txt"


def results():
    with Path("out/injection-results.csv").open() as file:
        return {row["ifo"]: row for row in csv.DictReader(file)}


@pytest.mark.parametrize("start", [0, 0.25, 1, 7])
def test_strain_near_gps_zero_gives_the_triggers_of_any_other_time(start, caplog):
    signals = sum(LongFilter((36, 29), 24).signal(20, time) for time in (0.7, 15.3))
    strains = {"H1": noise(24, 1) + signals, "L1": noise(24, 2) + signals}
    early = run("early", *saved(start, **strains))
    late = run("late", *saved(GPS + start, **strains))
    assert searched("early") == [(start, start + 24)]
    assert (early["snr"] > 15).sum() == 4
    assert (early["end_time_ns"] + GPS * NS).tolist() == late["end_time_ns"].tolist()
    assert early["snr"].tolist() == late["snr"].tolist()
    assert "WARNING" not in caplog.text


def test_an_injection_may_start_before_gps_zero():
    run("out", *saved(0, H1=noise(16, 1)), *injection(0.8))
    assert results()["H1"]["status"] == "found"


@pytest.mark.parametrize(("rate", "kind"), [(2048, float), (4096, np.float32), (1024, int)])
def test_an_injection_into_zeros_has_its_optimal_snr(rate, kind, capfd):
    from pycbc.detector import Detector
    from pycbc.filter import sigma
    from pycbc.waveform import get_fd_waveform

    words = *saved(GPS, rate, H1=np.zeros(24 * rate, kind)), "--psd", "flat.txt"
    (trigger,) = run("out", *words, *injection(GPS + 15.3), "--snr-threshold", 8)
    assert "WARNING" not in capfd.readouterr().err
    plus, _ = get_fd_waveform(
        approximant="IMRPhenomD", mass1=36, mass2=29, distance=100, delta_f=1 / 8, f_lower=20
    )
    response = np.hypot(*Detector("H1").antenna_pattern(0, 0, 0, GPS + 15.3))
    optimal = response * sigma(plus, low_frequency_cutoff=25) / FLAT**0.5
    assert trigger["snr"] == pytest.approx(optimal, rel=0.02)
    assert trigger["chisq"] < 1
    assert searched("out", origin=GPS) == [(0, 24)]
    time = trigger["end_time_ns"] / NS
    assert command("inspect", *words, *injection(GPS + 15.3), "--time", time, "--json") == 0
    assert json.loads(capfd.readouterr().out)["snr"] == pytest.approx(optimal, rel=0.02)


@pytest.mark.parametrize("way", ["file", "whole", "seconds"])
def test_a_signal_saved_among_zeros_has_the_snr_of_a_long_filter(way):
    from pycbc.waveform import get_td_waveform

    plus, _ = get_td_waveform(
        approximant="SEOBNRv4", mass1=36, mass2=29, distance=1000, delta_t=1 / 4096, f_lower=22
    )
    strain, flat = np.zeros(16 * 4096), Spectrum([10, 1024], [FLAT, FLAT])
    strain[round((10.7 + float(plus.start_time)) * 4096) :][: len(plus)] = plus.numpy()
    if way == "file":
        found = run("out", *saved(GPS, 4096, H1=strain), "--psd", "flat.txt")
    else:
        with Search(Bank(36, 29), rate=4096, start=GPS, psd=flat, threads=1) as search:
            parts = np.split(strain, 16 if way == "seconds" else 1)
            found = np.concatenate([*map(search.push, parts), search.finish()])
    (trigger,) = found[found["snr"] > 10]
    exact = abs(LongFilter((36, 29), 16, flat, 4096).series(strain)).max()
    assert trigger["snr"] == pytest.approx(exact, rel=0.01)
    assert not trigger["vetoed"]


def test_zeros_beside_noise_are_still_a_gap_and_zeros_alone_are_refused(capfd):
    strain = np.concatenate([np.zeros(8 * RATE), noise(16, 1)])
    run("out", *saved(GPS, H1=strain, L1=0 * strain), "--psd", "flat.txt", *injection(GPS + 15.3))
    assert searched("out", "H1", GPS) == [(8, 24)]
    assert searched("out", "L1", GPS) == [(0, 24)]
    for lacking in ("--psd", "flat.txt"), injection(GPS + 15.3):
        text = refused(capfd, "run", *saved(GPS, H1=0 * strain), *lacking, "-o", "other")
        assert "only with --inject and a fixed spectrum" in text


def test_a_null_stream_sees_nothing_of_an_injection_and_has_no_gap():
    words = saved(GPS, **{f"E{i}": noise(24, i) for i in range(3)})
    plain, injected = run("plain", *words), run("out", *words, *injection(GPS + 15.3))
    assert searched("out", "E0", GPS) == [(0, 24)]
    assert injected[injected["ifo"] == "E0"].tolist() == plain[plain["ifo"] == "E0"].tolist()
    assert {ifo: row["status"] for ifo, row in results().items()} == {
        "E0": "missed",
        "E1": "found",
        "E2": "found",
    }
    assert float(results()["E0"]["expected_snr"]) == 0
