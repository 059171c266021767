"""The files that people have, from the command line to the triggers."""

import gzip

import h5py
import numpy as np
import pytest

from streamchisq.formats.banks import read_bank, write_bank
from streamchisq.model.clock import NS
from streamchisq.store.reader import StoreReader
from tests.commands import command, first_rows, refused, run, searched

GPS = 1126259446
H1 = "strain/GW150914/H-H1_LOSC_4_V2-1126259446-32"


@pytest.fixture(autouse=True)
def bank(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bank.csv").write_text("mass1,mass2\n38,33\n12,8\n")
    return "--bank", "bank.csv"


@pytest.fixture
def strain(data):
    return data / f"{H1}.hdf5"


@pytest.fixture
def samples(strain):
    with h5py.File(strain) as file:
        return file["strain/Strain"][:]


def part(samples, start, end):
    np.save(name := f"H-H1_PART-{GPS + start}-{end - start}.npy", samples[start << 12 : end << 12])
    return name


def test_every_format_gives_the_same_triggers(data, strain, samples, bank, tmp_path):
    np.save("bare.npy", samples)
    np.savetxt("bare.txt", samples)
    header = (
        "Gravitational wave strain for GW150914 for H1 (see http://losc.ligo.org)\n"
        f"This file has 4096 samples per second\nstarting GPS {GPS} duration 32"
    )
    np.savetxt("gwosc.txt.gz", samples, header=header)
    (tmp_path / "frames.lcf").write_text(f"H H1_LOSC {GPS} 32 file://localhost{data / H1}.gwf\n")
    given = "--ifo", "H1", "--first-sample", "2015-09-14T09:50:29", "--sample-rate", 4096
    expected = run("hdf", strain, *bank)
    assert expected["snr"].max() > 18
    others = [[data / f"{H1}.gwf"], ["gwosc.txt.gz"], ["frames.lcf"]]
    for number, words in enumerate([*others, ["bare.npy", *given], ["bare.txt", *given]]):
        np.testing.assert_array_equal(run(f"out{number}", *words, *bank), expected)


def test_a_bank_gives_the_same_triggers_as_xml_and_as_hdf5(data, strain):
    xml = data / "banks/H1L1-GW150914_BANK-1126051217-3331800.xml"
    write_bank("bank.hdf", read_bank(xml))
    expected = run("xml", strain, "--bank", xml)
    assert expected["snr"].max() > 17
    np.testing.assert_array_equal(run("hdf", strain, "--bank", "bank.hdf"), expected)


def test_files_are_sorted_and_an_overlap_is_searched_once(strain, samples, bank):
    parts = part(samples, 20, 32), part(samples, 0, 11), part(samples, 7, 20)
    np.testing.assert_array_equal(run("parts", *parts, *bank), run("whole", strain, *bank))


def test_a_gap_between_files_is_a_gap(samples, bank):
    triggers = run("out", part(samples, 23, 32), part(samples, 0, 20), *bank)
    assert searched("out", origin=GPS) == [(0, 20), (23, 32)]
    assert triggers["snr"].max() > 17


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("strain/absent.gwf", "strain/absent.gwf: no such file"),
        (f"{H1}.gwf --channel H1:WRONG", "no channel H1:WRONG; it has H1:LOSC-STRAIN, H1:LOSC-DQ"),
        ("frames/ALL_NAN_DATA_FILE.gwf", "ALL_NAN_DATA_FILE.gwf: no usable strain"),
        ("frames/HLV-HW100916-968654552-1.gwf", "only 1 s in a row"),
        ("frames/L-L1_O2_llhoft-1216577976-4.gwf", "no strain channel among L1:DMT-DQ_VECTOR"),
        ("caches/L1-DATAFIND-1102660100-2048.lcf", "L-L1_R-1102660096-64.gwf"),
        ("banks/bench-bbh.hdf", "bench-bbh.hdf: holds no time series"),
    ],
)
def test_strain_that_cannot_be_searched(data, bank, capfd, words, cause):
    name, *options = words.split()
    assert cause in refused(capfd, "run", data / name, *options, *bank)


def test_bare_samples_ask_for_the_options_that_they_need(bank, capfd):
    np.save("a.npy", np.ones(4096))
    assert "give --first-sample and --sample-rate" in refused(capfd, "run", "a.npy", *bank)
    timed = "--first-sample", GPS, "--sample-rate", 4096
    assert "give it with --ifo" in refused(capfd, "run", "a.npy", *timed, *bank)


def test_the_rate_comes_from_the_data_not_the_channels_name(data, bank):
    triggers = run("out", data / "frames/scanme.gwf", *bank)
    best = triggers[triggers["snr"].argmax()]
    assert best["end_time_ns"] / NS == pytest.approx(1126259462.428, abs=0.002)
    assert best["snr"] > 18


def test_every_real_bank_runs(data, strain, capfd):
    """The large ones run with their first rows, which have the same columns."""
    for path in sorted(data.glob("banks/*")):
        out, size = path.name + "-out", len(read_bank(path))
        if size > 200 and path.suffix == ".hdf":
            path = first_rows(path, path.name, 16)
        words = strain, "--bank", path
        if any("ROM" in name for name in read_bank(path).approximant):
            assert "--approximant" in refused(capfd, "run", *words, "-o", out)
            words += "--approximant", "IMRPhenomD"
        run(out, *words)
        assert searched(out, origin=GPS) == [(0, 32)], path


@pytest.mark.parametrize(
    "columns", [{}, {"f_lower": [0.0, 0.0]}, {"approximant": [b"IMRPhenomD"] * 2}]
)
def test_a_bank_needs_only_masses(strain, bank, columns):
    with h5py.File("bank.hdf", "w") as file:
        file.update({"mass1": [38, 12], "mass2": [33, 8]} | columns)
    np.testing.assert_array_equal(run("a", strain, "--bank", "bank.hdf"), run("b", strain, *bank))


def test_every_real_spectrum_serves_as_its_own_kind_only(data, strain, bank, capfd):
    for path in sorted(data.glob("psd/*")):
        is_asd = "ASD" in path.name or "ZERO_DET" in path.name
        right, wrong = ("--asd", "--psd") if is_asd else ("--psd", "--asd")
        assert f"give the file as {right}" in refused(capfd, "run", strain, *bank, wrong, path)
        run(path.name, strain, *bank, right, path)
        assert searched(path.name, origin=GPS) == [(0, 32)]


def test_real_segments_and_gates(data, strain, bank, capfd):
    gates = next(data.glob("segments/*gating*"))
    np.testing.assert_array_equal(
        run("gated", strain, *bank, "--gating-file", gates), run("plain", strain, *bank)
    )
    for path in set(data.glob("segments/*")) - {gates}:
        line = refused(capfd, "run", strain, *bank, "--segments", path)
        assert "no H1 strain lies in --segments" in line
    o3b = next(data.glob("strain/O3b_128s/*"))
    run("o3b", o3b, *bank, "--segments", data / "segments/H1_O3b_segs.txt")
    assert searched("o3b", origin=1266281937) == [(0, 128)]


def test_a_typed_time_is_exact(strain, bank, capfd):
    time = int(run("out", strain, *bank)["end_time_ns"][0])
    for start, rows in (time, 1), (time + 1, 0):
        typed = [f"{ns // NS}.{ns % NS:09d}" for ns in (start, time + 2)]
        capfd.readouterr()
        command("triggers", "out", "--start", typed[0], "--end", typed[1], "--format", "jsonl")
        assert len(capfd.readouterr().out.splitlines()) == rows
    run("cut", strain, *bank, "--start", "1126259450.125", "--end", "2015-09-14T09:50:55.625")
    with StoreReader("cut") as store:
        assert store.searched("H1") == [(1126259450_125_000_000, 1126259472_625_000_000)]


def test_triggers_takes_utc(strain, bank, capfd):
    run("out", strain, *bank)
    listings = []
    for start, end in [(GPS + 16, GPS + 17), ("2015-09-14T09:50:45", "2015-09-14 09:50:46")]:
        capfd.readouterr()
        assert command("triggers", "out", "--start", start, "--end", end) == 0
        listings.append(capfd.readouterr().out)
    assert listings[0] == listings[1]
    assert "1126259462.42" in listings[0]


@pytest.mark.parametrize(
    ("option", "name"),
    [
        (None, f"{H1}.hdf5"),
        (None, f"{H1}.gwf"),
        ("--bank", "banks/bench-bbh.hdf"),
        ("--psd", "psd/gwcelery_psd.xml.gz"),
        ("--inject", "injections/injection0.xml"),
        ("--segments", "segments/H1-SCIENCE_SEGMENTS.xml"),
        ("--gating-file", "segments/H1-gating_C01_SNR300-1126051217-1129383017.txt.gz"),
    ],
)
def test_cut_off_and_wrong_files_are_named(data, strain, bank, tmp_path, capfd, option, name):
    whole = (data / name).read_bytes()
    (tmp_path / "half").write_bytes(whole[: len(whole) // 2])
    for path in "half", data / "triggers/one-inj-output.hdf":
        words = [strain, option, path] if option else [path]
        assert f"error: {path}: " in refused(capfd, "run", *bank, *words)


def test_limits_are_refused_before_a_search_starts(strain, bank, tmp_path, capfd):
    with h5py.File("huge.hdf", "w") as file:
        for name in "mass1", "mass2":
            file.create_dataset(name, (10**10,), "f8", chunks=(1024,), fillvalue=10)
    (tmp_path / "long.csv").write_text("mass1,mass2\n0.1,0.1\n")
    (tmp_path / "packed.gz").write_bytes(gzip.compress(b"10 10\n" * (1 << 18), 1) * 100)
    np.save("a.npy", np.ones(4096))
    for words, cause in [
        ([strain, "--bank", "huge.hdf"], "10,000,000"),
        ([strain, "--bank", "long.csv"], "over the limit of 1000 s"),
        ([strain, "--bank", "packed.gz"], "over 128 MB"),
        (["a.npy", *bank, "--first-sample", GPS, "--sample-rate", 1e6], "from 256 to 65536"),
    ]:
        assert cause in refused(capfd, "run", *words, "-o", "out")
        assert not (tmp_path / "out").exists()


def test_info_describes_a_run_and_goes_on_past_a_bad_file(strain, bank, capfd):
    count = len(run("out", strain, *bank))
    capfd.readouterr()
    assert command("info", "out", "absent", "bank.csv", strain) == 2
    out, err = capfd.readouterr()
    assert err == "streamchisq: error: absent: no such file or directory\n"
    assert out.startswith(f"out: run\n  H1: searched 32 s in 1 segment, GPS {GPS} to {GPS + 32}\n")
    assert f"H1: 0 gates, {count} triggers" in out
    assert "bank.csv: bank\n  2 templates\n  mass1 12 to 38" in out
    assert f"{strain}: strain\n  H1 Strain: 4096 Hz" in out
