"""Open the stores that releases wrote, list them, and carry their live searches on."""

import csv
import lzma
import shutil
from pathlib import Path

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


def follow(folder, out, seconds, *options):
    shutil.rmtree(folder / "frames", ignore_errors=True)
    for ifo in IFOS:
        write_frames(folder / "frames", ifo, seconds)
    (folder / "psd.txt").write_text(PSD)
    options += (*channel_options(*IFOS), *search_options(folder), "--psd", folder / "psd.txt")
    span = ["--start", GPS + 16, "--end", GPS + seconds.stop]
    assert command("run", "--watch", folder / "frames", "-o", out, *options, *span) == 0
