import csv

import numpy as np
import pytest

from streamchisq.cli.main import main


def simulate(folder, options):
    return main(["simulate", "-o", str(folder), "--duration", "32", *options.split()])


def contents(folder):
    return list(csv.DictReader((folder / "contents.csv").read_text().splitlines()))


def test_both_formats_hold_the_same_strain_around_the_listed_outage(tmp_path):
    from gwpy.timeseries import TimeSeries

    for form in ("hdf", "gwf"):
        assert simulate(tmp_path / form, f"--ifo v1 --glitches 2 --outages 1 --format {form}") == 0
    (outage,) = [row for row in contents(tmp_path / "hdf") if row["kind"] == "outage"]
    start, end = float(outage["time"]), float(outage["time"]) + float(outage["duration"])
    files = [sorted((tmp_path / form / "strain").iterdir()) for form in ("hdf", "gwf")]
    for hdf, gwf, span in zip(*files, [(1400000000, start), (end, 1400000032)], strict=True):
        one, other = (
            TimeSeries.read(hdf, format="hdf5.gwosc"),
            TimeSeries.read(gwf, "V1:SIM-STRAIN"),
        )
        np.testing.assert_array_equal(one.value, other.value)
        assert tuple(one.span) == tuple(other.span) == span


def test_pycbc_finds_the_listed_chirp_and_the_injection_file_makes_it_again(tmp_path):
    from gwpy.timeseries import TimeSeries
    from pycbc.filter import matched_filter
    from pycbc.psd import aLIGOZeroDetHighPower
    from pycbc.waveform import get_fd_waveform

    assert simulate(tmp_path / "a", "--ifo L1 --chirps 1") == 0
    assert simulate(tmp_path / "b", f"--ifo L1 --inject {tmp_path}/a/injections.hdf") == 0
    name = "strain/L-L1_SIM-1400000000-32.hdf5"
    one, other = (TimeSeries.read(tmp_path / x / name, format="hdf5.gwosc") for x in "ab")
    np.testing.assert_array_equal(one.value, other.value)
    (row,) = contents(tmp_path / "a")
    source = {key: float(row[key]) for key in ("mass1", "mass2", "spin1z", "spin2z")}
    template, _ = get_fd_waveform(approximant="IMRPhenomD", delta_f=1 / 32, f_lower=20, **source)
    template.resize(32 * 1024 + 1)
    psd = aLIGOZeroDetHighPower(len(template), 1 / 32, 9)
    snr = abs(matched_filter(template, one.taper().to_pycbc(), psd, 20)).crop(4, 4)
    assert snr.max() == pytest.approx(float(row["snr"]), abs=3)
    assert snr.sample_times[snr.numpy().argmax()] == pytest.approx(float(row["time"]), abs=0.003)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--ifo ../x", "not a detector's name"),
        ("--ifo Q9 --chirps 1", "LAL knows"),
        ("--rate 0", "sample rate"),
        ("--duration 0", "above 0"),
        ("--start 1400000000.5", "whole second"),
        ("--seed -1", "cannot be negative"),
        ("--drift 2", "under 1"),
        ("--chirps 9", "do not fit"),
        ("--outages 9", "do not fit"),
        ("--psd nowhere.txt", "nowhere.txt"),
    ],
)
def test_bad_options_get_one_line_and_write_nothing(tmp_path, capsys, options, message):
    assert simulate(tmp_path / "out", options) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not (tmp_path / "out").exists()


def test_a_folder_in_use_is_refused(tmp_path, capsys):
    (tmp_path / "contents.csv").write_text("mine")
    assert simulate(tmp_path, "") == 2
    assert "already in use" in capsys.readouterr().err
