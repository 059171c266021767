"""Searches that commit aa716c2 ranked by the odds are listed as they were, and carry on.

Never write the ``ranked_*`` files again. ``ranked_live`` followed seconds 16 to 27 of
`tests.live.strain` with fixed PSDs, and was then stopped. ``ranked_borrowed`` searched seconds 64
to 112 as files, against the background of seconds 0 to 64. Each CSV lists a store's candidates.
"""

import csv
import lzma
import shutil
from pathlib import Path

import pytest

from tests.commands import command
from tests.live import GPS, IFOS, channel_options, search_options, write_frames

PSD = "10 1e-43\n30 8e-47\n100 2e-47\n1000 3e-47\n"


def unpacked(name, folder):
    packed = Path(__file__).with_name(f"{name}.sqlite.xz").read_bytes()
    (folder / name).mkdir()
    (folder / name / "search.sqlite").write_bytes(lzma.decompress(packed))
    return folder / name


def listed(capfd, *words):
    capfd.readouterr()
    assert command(*words, "--format", "csv") == 0
    return list(csv.DictReader(capfd.readouterr().out.splitlines()))


def released(name):
    return list(csv.DictReader(Path(__file__).with_name(f"{name}.csv").read_text().splitlines()))


def follow(folder, out, seconds):
    shutil.rmtree(folder / "frames", ignore_errors=True)
    for ifo in IFOS:
        write_frames(folder / "frames", ifo, seconds)
    (folder / "psd.txt").write_text(PSD)
    options = [*channel_options(*IFOS), *search_options(folder), "--psd", folder / "psd.txt"]
    span = ["--start", GPS + 16, "--end", GPS + seconds.stop]
    assert command("run", "--watch", folder / "frames", "-o", out, *options, *span) == 0


@pytest.mark.parametrize("name", ["ranked_live", "ranked_borrowed"])
def test_its_candidates_are_listed_as_they_were(name, tmp_path, capfd):
    rows, wanted = listed(capfd, "candidates", unpacked(name, tmp_path)), released(name)
    assert len(rows) == len(wanted) > 0
    assert [{key: row[key] for key in wanted[0]} for row in rows] == wanted


def test_the_live_search_carries_on_from_its_journal(tmp_path, capfd):
    out, unbroken = unpacked("ranked_live", tmp_path), tmp_path / "unbroken"
    before = listed(capfd, "triggers", out)
    follow(tmp_path, out, range(27, 56))
    follow(tmp_path, unbroken, range(16, 56))
    after = listed(capfd, "triggers", out)
    assert after[: len(before)] == before
    wanted = [row for row in listed(capfd, "triggers", unbroken) if float(row["snr"]) > 6]
    loud = [row for row in after if float(row["snr"]) > 6]
    assert [row["ifo"] for row in loud] == [row["ifo"] for row in wanted]
    snrs = [float(row["snr"]) for row in loud]
    assert snrs == pytest.approx([float(row["snr"]) for row in wanted], rel=0.01)
    times = [float(row["end_time"]) - GPS for row in listed(capfd, "candidates", out)]
    for chirp in 20.4, 45.4:
        assert sum(abs(time - chirp) < 0.1 for time in times) == 1
