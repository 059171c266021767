"""A search of files that commit c7538a9 began, with the bank that was built in then, carries on.

Never write ``built_in_bank.sqlite.xz`` or ``built_in_bank.csv`` again. They are the first 64 s of
the simulation below, and its candidates as that commit listed them.
"""

import csv
import lzma
from pathlib import Path

import pytest

from tests.commands import command, refused

OPTIONS = ["--snr-threshold", 5, "--threads", 1]


@pytest.fixture
def out(tmp_path):
    packed = Path(__file__).with_name("built_in_bank.sqlite.xz").read_bytes()
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "search.sqlite").write_bytes(lzma.decompress(packed))
    return tmp_path / "out"


def simulated(folder, seed):
    assert command("simulate", "-o", folder, "--duration", 128, "--chirps", 2, "--seed", seed) == 0
    return folder / "strain"


def listed(capfd, *words):
    capfd.readouterr()
    assert command(*words, "--format", "csv") == 0
    return list(csv.reader(capfd.readouterr().out.splitlines()))


def assert_begins_as_released(rows):
    text = Path(__file__).with_name("built_in_bank.csv").read_text()
    released = list(csv.reader(text.splitlines()))
    assert [row[: len(released[0])] for row in rows[: len(released)]] == released


def test_its_candidates_are_listed_as_they_were(out, capfd):
    assert_begins_as_released(listed(capfd, "candidates", out))


def test_the_same_command_carries_on(out, tmp_path, capfd):
    before = listed(capfd, "triggers", out)
    assert command("run", simulated(tmp_path / "sim", 5), "-o", out, *OPTIONS) == 0
    header, *rows = after = listed(capfd, "triggers", out)
    assert after[: len(before)] == before
    loudest = dict(zip(header, max(rows, key=lambda r: float(r[header.index("snr")])), strict=True))
    assert float(loudest["end_time"]) == pytest.approx(1400000102.277, abs=0.03)
    assert max(int(row[header.index("template_id")]) for row in rows) < 2524
    assert_begins_as_released(listed(capfd, "candidates", out))


def test_other_strain_for_its_time_is_refused(out, tmp_path, capfd):
    strain = simulated(tmp_path / "sim", 6)
    assert "cannot take other strain" in refused(capfd, "run", strain, "-o", out, *OPTIONS)
