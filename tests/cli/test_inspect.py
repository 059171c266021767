import json

import numpy as np
import pytest

from streamchisq.cli.main import main
from streamchisq.model.clock import NS, format_gps
from streamchisq.sources.files import StrainFiles
from streamchisq.store.reader import StoreReader
from tests.searching import GPS, RATE, LongFilter, design, glitch, noise

HEAVY, LIGHT, OTHER_LIGHT = (33, 28), (1.4, 1.4), (1.401, 1.401)


def saved(folder, strain, start=0, ifo="H1"):
    path = folder / f"{ifo[0]}-{ifo}_TEST-{GPS + start}-{len(strain) // RATE}.npy"
    np.save(path, strain)
    return str(path)


@pytest.fixture
def bank(tmp_path):
    np.savetxt(tmp_path / "bank.txt", [HEAVY, LIGHT, OTHER_LIGHT])
    return f"--bank={tmp_path / 'bank.txt'}"


@pytest.fixture
def inspected(capsys):
    def inspect(*arguments):
        capsys.readouterr()
        assert main(["inspect", *map(str, arguments), "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return inspect


@pytest.fixture
def compare(tmp_path, inspected):
    """Search, and inspect the triggers of some templates at some times."""

    def compare(given, wanted):
        assert main(["run", *given, "-o", str(tmp_path / "out")]) == 0
        with StoreReader(tmp_path / "out") as store:
            rows = store.read()
        for number, time in wanted:
            near = abs(rows["end_time_ns"] - GPS * NS - time * NS) < 0.05 * NS
            (row,) = rows[near & (rows["template_id"] == number)]
            time = format_gps(row["end_time_ns"])
            found = inspected(*given, "--template-id", number, "--time", time)
            for name, share in ("snr", 3e-3), ("chisq", 0.01), ("sigmasq", 1e-3), ("newsnr", 0.01):
                assert found[name] == pytest.approx(row[name], rel=share), name
            assert found["coa_phase"] == pytest.approx(row["coa_phase"], abs=0.01)
            assert (found["chisq_dof"], found["vetoed"]) == (row["chisq_dof"], row["vetoed"])
            assert len(found["band_edges"]) == row["chisq_dof"] // 2 + 2

    return compare


def test_it_agrees_with_run_at_the_ends_of_a_short_file(tmp_path, bank, compare):
    """The light templates last three times as long as the file, and cross its gap and gate."""
    times = 0.7, 20.125, 31.9
    strain = noise(32, 0) + glitch(32, 24, 1000) + glitch(32, 8, 25)
    strain += sum(LongFilter(HEAVY, 32).signal(10, time) for time in times)
    for masses, time in (LIGHT, 127.5), (OTHER_LIGHT, 125.2):
        strain += LongFilter(masses, 128).signal(15, time)[-32 * RATE :]
    strain[14 * RATE : 16 * RATE] = np.nan
    wanted = [*((0, time) for time in times), (1, 31.5), (2, 29.2)]
    compare([saved(tmp_path, strain), bank], wanted)


def test_it_takes_the_options_of_run(tmp_path, bank, compare):
    np.savetxt(tmp_path / "psd.txt", np.c_[design().frequencies, design().psd][:16385:4])
    (tmp_path / "gates.txt").write_text(f"{GPS + 8} 0.5 0.25\n")
    strain = noise(16, 1) + LongFilter(LIGHT, 128).signal(20, 124)[-16 * RATE :]
    options = [f"--psd={tmp_path / 'psd.txt'}", f"--gating-file={tmp_path / 'gates.txt'}"]
    options += ["--chisq-bins=pycbc-live", "--f-low=30", "--threshold=sigma"]
    compare([saved(tmp_path, strain), bank, *options], [(1, 12)])


@pytest.mark.parametrize(("gap", "most_read"), [(0, 350), (21, 500), (201, 260)])
def test_late_in_a_long_run_it_reads_only_what_it_needs(
    tmp_path, bank, compare, monkeypatch, gap, most_read
):
    strain = noise(512, 2) * np.linspace(1, 1.5, 512 * RATE)
    strain[480 * RATE : 488 * RATE] += LongFilter(HEAVY, 8).signal(15, 6)
    paths = [saved(tmp_path, strain[: 60 * RATE])]
    paths.append(saved(tmp_path, strain[(60 + gap) * RATE :], 60 + gap))
    read, blocks = [], StrainFiles.blocks

    def counted(files):
        read.clear()
        for block in blocks(files):
            read.append(block.span.seconds)
            yield block

    monkeypatch.setattr(StrainFiles, "blocks", counted)
    compare([*paths, bank], [(0, 486)])
    assert sum(read) < most_read


@pytest.mark.parametrize(
    ("time", "snr", "vetoed"), [("1186741861.5264", 13.07, 0), ("1186741855.7798", 11.79, 1)]
)
def test_gw170814_and_the_glitch_at_pycbcs_times(
    data, tmp_path, bank, inspected, time, snr, vetoed
):
    (path,) = data.glob("strain/GW170814/L-*")
    found = inspected(path, bank, "--template-id=0", "--time", time, "-o", tmp_path / "a.png")
    assert found["snr"] == pytest.approx(snr, rel=0.06)
    assert (found["ifo"], found["vetoed"]) == ("L1", vetoed)
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_a_state_mask_drops_strain_as_in_run(data, bank, inspected, capsys):
    (path,) = data.glob("strain/GW170814/L-*")
    given = [str(path), bank, "--template-id=0", "--time=1186741861.5264"]
    assert inspected(*given, "--state-mask=1", "--dq-padding=1") == inspected(*given)
    assert main(["inspect", *given, "--state-mask=1=0"]) == 2
    assert "missing or gated" in capsys.readouterr().err


def test_a_rough_time_moves_to_the_peak_in_the_detector_chosen(tmp_path, bank, inspected):
    saved(tmp_path, noise(32, 3))
    saved(tmp_path, noise(32, 4) + LongFilter(HEAVY, 32).signal(20, 20.14), ifo="L1")
    found = inspected(tmp_path, bank, "--ifo=L1", "--template-id=0", "--time", GPS + 20.1)
    assert found["end_time"] == pytest.approx(GPS + 20.14, abs=1e-3)
    assert found["snr"] == pytest.approx(20, abs=3)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (f"--ifo H1 --template-id 3 --time {GPS + 9}", "no template 3"),
        (f"--ifo H1 --time {GPS + 9}", "choose one with --template-id"),
        (f"--template-id 0 --time {GPS + 9}", "choose one with --ifo"),
        (f"--ifo H1 --template-id 0 --time {GPS + 40}", "no H1 strain at"),
        (f"--ifo H1 --template-id 0 --time {GPS + 22}", "missing or gated"),
        (f"--ifo H1 --template-id 0 --time {GPS + 2} --end {GPS + 5}", "too short for a PSD"),
        (f"--ifo H1 --template-id 0 --time {GPS + 9} -o a.bmp", "must end in .png"),
        ("--template-id 0 --time noon", "not a GPS time"),
        (f"--template-id 0 --time {GPS + 9} --ranking snr", "unrecognized"),
    ],
)
def test_bad_input_exits_2(tmp_path, bank, capsys, options, cause):
    strain = noise(32, 5)
    strain[20 * RATE : 24 * RATE] = 0
    paths = [saved(tmp_path, strain, ifo=ifo) for ifo in ("H1", "L1")]
    assert main(["inspect", *paths, bank, *options.split()]) == 2
    printed = capsys.readouterr()
    assert cause in printed.err
    assert not printed.out
