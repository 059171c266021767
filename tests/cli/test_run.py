"""`run` and `demo`, as a user sees them."""

import csv
import json

import numpy as np
import pytest

from streamchisq.store.writer import StoreWriter
from tests.commands import command, refused, run
from tests.searching import GPS, RATE, LongFilter, noise

BANK = "--bank", "bank.csv"


@pytest.fixture
def strain(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bank.csv").write_text("mass1,mass2\n30,25\n5,4\n9,8\n")
    np.save(name := f"H-H1_X-{GPS}-64.npy", noise(64, 0) + LongFilter((30, 25), 64).signal(20, 50))
    return name


def test_the_feed_the_listing_and_the_summary_agree(strain, capfd):
    assert command("run", strain, *BANK, "-o", "out", "--jsonl") == 0
    feed, log = capfd.readouterr()
    assert command("triggers", "out", "--format", "csv") == 0
    listed = list(csv.DictReader(capfd.readouterr().out.splitlines()))
    lines = [json.loads(line, parse_float=str, parse_int=str) for line in feed.splitlines()]
    assert lines == [row | {"f_final": None} for row in listed]
    assert {row["f_final"] for row in listed} == {""}
    loudest = max(listed, key=lambda row: float(row["snr"]))
    assert float(loudest["end_time"]) == pytest.approx(GPS + 50, abs=0.002)
    assert (loudest["template_id"], loudest["chisq_dof"], loudest["vetoed"]) == ("0", "30", "0")
    assert "searching: 100%" in log
    assert f"{float(loudest['end_time']):.4f}" in log


def test_an_interrupted_search_carries_on(strain, monkeypatch):
    expected, add = run("whole", strain, *BANK), StoreWriter.add

    def interrupt(store, *reports):
        add(store, *reports)
        if reports[-1].span.end_ns // 10**9 >= GPS + 41:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(StoreWriter, "add", interrupt)
        assert command("run", strain, *BANK, "-o", "out") == 130
    for _ in range(2):
        np.testing.assert_array_equal(run("out", strain, *BANK), expected)


def test_strain_that_the_folder_has_passed_is_refused(strain, capfd):
    run("out", strain, *BANK)
    np.save(earlier := f"H-H1_X-{GPS - 500}-16.npy", np.load(strain)[: 16 * RATE])
    assert "choose another output folder" in refused(capfd, "run", earlier, *BANK, "-o", "out")


def test_the_demo_keeps_its_chirps_and_vetoes_its_glitches(tmp_path, capfd):
    assert command("demo", "-o", tmp_path) == 0
    lines = capfd.readouterr().out.splitlines()
    assert [line.split()[-1] for line in lines if line.startswith("chirp")] == ["kept"] * 6
    assert [line.split()[-1] for line in lines if " glitch " in line] == ["vetoed"] * 3
    assert (tmp_path / "chisq.png").read_bytes().startswith(b"\x89PNG")
