"""Which strain a folder takes when it has been searched before."""

import numpy as np
import pytest

from tests.commands import command, refused, run, searched

GPS, RATE = 1_400_000_000, 2048


@pytest.fixture
def words(tmp_path):
    (tmp_path / "strain").mkdir()
    (tmp_path / "bank.txt").write_text("30 25")
    return tmp_path / "strain", "--bank", tmp_path / "bank.txt", "--snr-threshold", 3


def save(folder, start, seconds, scale=1e-21):
    samples = scale * np.random.default_rng(GPS + start).normal(size=seconds * RATE)
    np.save(folder / f"H-H1_X-{GPS + start}-{seconds}.npy", samples)


@pytest.mark.parametrize(
    ("start", "seconds", "scale"),
    [(200, 4, 1e-21), (200, 16, np.nan), (200, 16, 0), (-200, 16, np.nan)],
    ids=["too short for a PSD", "NaN", "zeros", "NaN first"],
)
def test_a_file_that_could_not_be_searched_does_not_bar_a_second_run(
    words, tmp_path, start, seconds, scale
):
    out = tmp_path / "out"
    save(words[0], 0, 16)
    save(words[0], start, seconds, scale)
    save(words[0], 400, 16)
    first = run(out, *words)
    assert len(first)
    save(words[0], 600, 16)
    np.testing.assert_array_equal(run(out, *words)[: len(first)], first)
    assert searched(out, "H1", GPS) == [(0, 16), (400, 416), (600, 616)]


def test_a_file_in_a_gap_that_was_passed_is_refused(words, tmp_path, capfd):
    out = tmp_path / "out"
    save(words[0], 0, 16)
    save(words[0], 400, 16)
    run(out, *words)
    save(words[0], 200, 16)
    save(words[0], 600, 16)
    line = refused(capfd, "run", *words, "-o", out)
    assert f"up to GPS {GPS + 416}, so it cannot take other strain from {GPS + 200};" in line
    assert searched(out, "H1", GPS) == [(0, 16), (400, 416)]


def test_other_strain_for_the_same_time_is_refused_but_a_copy_is_not(words, tmp_path, capfd):
    out, file = tmp_path / "out", words[0] / f"H-H1_X-{GPS}-16.npy"
    save(words[0], 0, 16)
    first, samples = run(out, *words), np.load(file)
    assert "WARNING" not in capfd.readouterr().err
    np.save(file, samples.astype(np.float32))
    np.testing.assert_array_equal(run(out, *words), first)
    assert "holds all of this time already" in capfd.readouterr().err
    np.save(file, samples[::-1])
    assert f"cannot take other strain from {GPS};" in refused(capfd, "run", *words, "-o", out)


def test_a_detector_added_too_late_for_coincidence_is_told_so(words, tmp_path, capfd):
    out = tmp_path / "out"
    save(words[0], 0, 16)
    run(out, *words)
    np.save(words[0] / f"L-L1_X-{GPS}-16.npy", np.load(next(words[0].iterdir()))[::-1])
    assert "L1" in run(out, *words)["ifo"]
    assert f"L1: its triggers before GPS {GPS + 16} will be in no" in capfd.readouterr().err


def test_info_knows_an_export(words, tmp_path, capfd):
    save(words[0], 0, 16)
    run(tmp_path / "out", *words)
    assert command("triggers", tmp_path / "out", "-o", tmp_path / "a.csv") == 0
    assert command("info", tmp_path / "a.csv") == 0
    assert "a.csv: triggers\n  columns ifo, end_time," in capfd.readouterr().out


@pytest.mark.parametrize("start", [16, 30])
def test_strain_that_follows_straight_on_from_an_end_is_warned_of(words, tmp_path, capfd, start):
    save(words[0], 0, 16)
    run(tmp_path / "out", *words)
    save(words[0], start, 16)
    run(tmp_path / "out", *words)
    assert (f"took GPS {GPS + 16}.000 for the end" in capfd.readouterr().err) == (start == 16)
