"""Segments, gates, injections and the built-in bank, through the command line."""

import csv

import numpy as np
import pytest

from streamchisq.formats.injections import read_injections
from streamchisq.model.clock import NS, Span
from streamchisq.model.strain import StrainBlock
from streamchisq.sources.segments import parts_within
from streamchisq.store.reader import StoreReader
from tests.commands import command, first_rows, refused, run, searched

GPS = 1_400_000_000


def saved(folder, name, text):
    (folder / name).write_text(text)
    return folder / name


def results(out):
    return list(csv.DictReader((out / "injection-results.csv").read_text().splitlines()))


@pytest.fixture(scope="module")
def noise(tmp_path_factory):
    """The words that search 64 s of H1 and L1 with one template."""
    folder = tmp_path_factory.mktemp("noise")
    assert command("simulate", "-o", folder, "--duration", 64) == 0
    return folder / "strain", "--bank", saved(folder, "bank.csv", "mass1,mass2\n12,10")


def test_segments_limit_their_detector(noise, tmp_path):
    first = saved(tmp_path, "a.txt", f"{GPS - 100} {GPS + 20}")
    second = saved(tmp_path, "b.txt", f"{GPS + 30} {GPS + 55}")
    run(tmp_path / "out", *noise, "--segments", f"H1:{first}", "--segments", f"H1:{second}")
    assert searched(tmp_path / "out", "H1", GPS) == [(0, 20), (30, 55)]
    assert searched(tmp_path / "out", "L1", GPS) == [(0, 64)]


def test_segments_that_miss_the_strain(noise, tmp_path, capfd):
    path = saved(tmp_path, "s.txt", "1000000000 1000000100")
    line = refused(capfd, "run", *noise, "-o", tmp_path / "out", "--segments", path)
    assert "no H1 strain lies in --segments" in line
    assert set(run(tmp_path / "out", *noise, "--segments", f"H1:{path}")["ifo"]) <= {"L1"}
    assert "no H1 strain lies in --segments" in capfd.readouterr().err
    assert searched(tmp_path / "out", "L1", GPS) == [(0, 64)]


def test_one_of_several_lists_is_chosen_by_name(noise, tmp_path, capfd):
    from gwpy.segments import DataQualityDict, DataQualityFlag

    ends = {"H1:A:1": GPS + 20, "H1:B:1": GPS + 30}
    flags = {name: DataQualityFlag(name, active=[(GPS, end)]) for name, end in ends.items()}
    DataQualityDict(flags).write(path := tmp_path / "flags.xml", format="ligolw")
    line = refused(capfd, "run", *noise, "-o", tmp_path / "out", "--segments", f"H1:{path}")
    assert "H1:A, H1:B by its name, as in --segments FILE:A" in line
    run(tmp_path / "out", *noise, "--segments", f"H1:{path}:B")
    assert searched(tmp_path / "out", "H1", GPS) == [(0, 30)]


def test_a_streams_blocks_are_cut_to_the_segments():
    block = StrainBlock("H1", 256, 256, np.arange(1024.0))
    segments = [Span(0, 2 * NS), Span(3 * NS, 3 * NS + 1), Span(4 * NS, 9 * NS)]
    parts = [(part.start, part.end, part.samples[0]) for part in parts_within(block, segments)]
    assert parts == [(256, 512, 0), (1024, 1280, 768)]


def test_every_fate_of_an_injection(noise, tmp_path, capfd):
    rows = [
        (20, 12, 10, 400),
        (30, 12, 10, 1e6),
        (40, 15, 11, 40),
        (50, 12, 10, 900),
        (99, 9, 9, 9),
    ]
    text = "".join(f"{GPS + time},{m1},{m2},{mpc}\n" for time, m1, m2, mpc in rows)
    inject = saved(tmp_path, "i.csv", "tc,mass1,mass2,distance\n" + text)
    gates = saved(tmp_path, "g.txt", f"{GPS + 49} 2 0.25")
    out = tmp_path / "out"
    run(out, *noise, "--inject", inject, "--gating-file", f"H1:{gates}", "--gate-threshold", 0)
    h1 = [row for row in results(out) if row["ifo"] == "H1"]
    assert [row["status"] for row in h1] == ["found", "missed", "vetoed", "missed", "outside"]
    assert [row["gated"] for row in h1] == list("00010")
    assert float(h1[0]["snr"]) == pytest.approx(float(h1[0]["expected_snr"]), abs=3)
    assert abs(float(h1[0]["time_error"])) < 0.002
    assert "H1: 1 found, 1 vetoed, 2 missed, 1 outside" in capfd.readouterr().out
    with StoreReader(out) as store:
        assert store.gates("H1") == [((GPS + 47) * NS, (GPS + 51) * NS)]
        assert store.gates("L1") == []


@pytest.mark.parametrize(
    ("option", "text", "name"),
    [
        ("--segments", "1400000000 140000004{}", "H1 segments"),
        ("--gating-file", "140000004{} 0.1 0.1", "H1 gates"),
        ("--inject", "tc m1 m2 distance\n140000004{} 30 30 900", "injections"),
    ],
)
def test_a_folder_carries_on_only_with_its_own_lists(noise, tmp_path, capfd, option, text, name):
    one, other = (saved(tmp_path, f"{i}.txt", text.format(i)) for i in (1, 2))
    out, plain = tmp_path / "out", tmp_path / "plain"
    np.testing.assert_array_equal(run(out, *noise, option, one), run(out, *noise, option, one))
    assert f"another list of {name}" in refused(capfd, "run", *noise, "-o", out, option, other)
    assert f"a list of {name}" in refused(capfd, "run", *noise, "-o", out)
    run(plain, *noise)
    assert f"no list of {name}" in refused(capfd, "run", *noise, "-o", plain, option, one)


def test_an_injection_that_cannot_be_made_is_refused_first(noise, tmp_path, capfd):
    path = saved(tmp_path, "i.txt", f"tc m1 m2 distance approximant\n{GPS} 30 30 900 SEOBNRv4_ROM")
    line = refused(capfd, "run", *noise, "-o", tmp_path / "out", "--inject", path)
    assert "i.txt: LALSimulation cannot make the SEOBNRv4_ROM injection" in line
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("name", "status"),
    [
        ("faceon_faceaway_injs.hdf", "found"),
        ("injection0.hdf", "vetoed"),  # these precess, and have SNRs in the thousands
        ("injection0.xml", "vetoed"),
    ],
)
def test_real_injection_files(data, tmp_path, name, status):
    path = data / "injections" / name
    if name == "injection0.hdf":  # its 35 slow waveforms all overlap
        path = first_rows(path, tmp_path / name, 1)
    injections = read_injections(path)
    first = injections[0]
    start = first.end_time_ns // NS - 40
    assert command("simulate", "-o", tmp_path / "made", "--start", start, "--duration", 48) == 0
    row = f"{first.mass1} {first.mass2} {first.spin1z} {first.spin2z}"
    bank = saved(tmp_path, "bank.txt", row)
    run(tmp_path / "out", tmp_path / "made/strain", "--bank", bank, "--inject", path)
    rows = results(tmp_path / "out")
    assert len(rows) == 2 * len(injections)
    assert (rows[0]["ifo"], rows[0]["status"]) == ("H1", status)
    assert 0.75 < float(rows[0]["snr"]) / float(rows[0]["expected_snr"]) < 1.25


def test_the_built_in_bank_finds_the_black_holes(data, tmp_path, capfd):
    events = list(csv.DictReader((data / "events.csv").read_text().splitlines()))
    for name in sorted({event["name"] for event in events if event["kind"] == "signal"}):
        event = max((e for e in events if e["name"] == name), key=lambda e: float(e["snr"]))
        triggers = run(tmp_path / name, data / event["file"])
        kept = triggers[triggers["vetoed"] == 0]
        best = kept[kept["newsnr"].argmax()]
        assert best["end_time_ns"] / NS == pytest.approx(float(event["end_time"]), abs=0.04), name
        assert best["snr"] > 0.92 * float(event["snr"]), name
        assert "using the built-in" in capfd.readouterr().err
