"""The settings file, and what a live run refuses."""

import re
import socket
from pathlib import Path

import pytest

from streamchisq.cli.config import with_config
from streamchisq.cli.main import build_parser, main
from streamchisq.cli.options import split_detector
from tests.live import search_options

SAMPLE = Path(__file__).parents[2] / "docs" / "examples" / "streamchisq.toml"


def parsed(tmp_path, text, *options, encoding="utf-8"):
    (tmp_path / "run.toml").write_text(text, encoding=encoding)
    parser = build_parser()
    return with_config(
        lambda: parser.parse_args(["run", *options, f"--config={tmp_path}/run.toml"])
    )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_file_gives_options_by_their_names(tmp_path, encoding):
    text = """
        strain = "a.gwf"
        output = "é"
        channel = ["H1:A", "L1:A"]
        snr_threshold = 6
        chisq-bins = "pycbc-live"
        state-mask = 0x1e3
        start = 1_126_259_640.123456789
        end = 2015-09-14T09:50:45Z
        no-screen = true
        jsonl = false
    """
    args = parsed(tmp_path, text, encoding=encoding)
    assert (args.strain, args.output, args.channel) == (["a.gwf"], Path("é"), ["H1:A", "L1:A"])
    assert (args.snr_threshold, args.chisq_bins, args.state_mask) == (6, "pycbc-live", ["483"])
    assert (args.start, args.end) == ("1126259640.123456789", "2015-09-14 09:50:45+00:00")
    assert (args.screen, args.jsonl, args.f_low) == (False, False, 25)


def test_the_command_line_overrules_the_file_even_with_a_default(tmp_path):
    text = 'chisq-bins = 8\nchannel = ["H1:A"]\nstrain = ["a"]\njsonl = false'
    args = parsed(tmp_path, text, "b", "--chisq-bins=16", "--channel=L1:B", "--jsonl")
    assert (args.chisq_bins, args.channel, args.strain, args.jsonl) == (16, ["L1:B"], ["b"], True)


def test_cuts_may_be_a_list_and_yes_may_be_true(tmp_path):
    args = parsed(tmp_path, "early-warning = [29, 38.5]\noptimize-snr = false")
    assert (args.early_warning, args.optimize_snr) == ("29,38.5", "no")


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", "/home/a")
    args = parsed(tmp_path, 'output = "~/out"\nbank = "~/b.csv"\npsd = ["H1:~/h", "~/l"]')
    assert (args.output, Path(args.bank)) == (Path("/home/a/out"), Path("/home/a/b.csv"))
    assert list(map(split_detector, args.psd)) == [("H1", "/home/a/h"), (None, "/home/a/l")]


def test_the_sample_file_is_valid(tmp_path):
    assert parsed(tmp_path, SAMPLE.read_text()).watch == ["/dev/shm/kafka"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("snr-treshold = 5", "unknown key 'snr-treshold'; did you mean snr-threshold?"),
        ("[run]\nthreads = 1", "has a table [run]"),
        ("threads = 1.5", "threads is '1.5', but it must be a whole number"),
        ("threads = [1]", "threads must be a number or a text"),
        ('jsonl = "yes"', "jsonl must be true or false"),
        ('sample-type = "int8"', "must be one of float64, float32"),
        ("f-low = 20\nf_low = 30", "gives f_low twice"),
        ("bank = bank.hdf", "is not TOML: Invalid value (at line 1, column 8)"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, capsys, text, cause):
    (tmp_path / "run.toml").write_text(text)
    assert main(["run", "--config", str(tmp_path / "run.toml")]) == 2
    assert re.fullmatch(f".*run.toml: .*{re.escape(cause)}.*\n", capsys.readouterr().err)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("", "give strain: files"),
        ("a.gwf --watch .", "not files and --watch"),
        ("a.gwf --http 0", "not for files"),
        ("--watch .", "--channel H1:GDS-CALIB_STRAIN"),
        ("--watch . --channel STRAIN", "must start with its detector"),
        ("--watch . --channel H1:A --channel H1:B", "gives H1 both"),
        ("--watch absent --channel H1:A", "absent: no such file or directory"),
        ("--watch H1:. --channel H1:A --channel L1:A", "L1 has no folder"),
        ("--watch . --channel H1:A --state-mask 3", "needs a --state-channel"),
        ("--watch . --channel H1:A --state-channel L1:S", "the strain is of H1"),
        ("--watch . --channel H1:A --dq-channel Q", "needs a --dq-mask"),
        ("--watch . --channel H1:A --state-channel S --state-mask x", "'x' is not a mask"),
        ("--simulate H1 --timeout nan", "--timeout is nan"),
        ("--simulate H1 --retain-days 0", "--retain-days is 0"),
        ("--simulate H1 --http 70000", "must be PORT or HOST:PORT"),
        ("--simulate H1 --start 20 --end 10", "--end must come after --start"),
        ("--simulate Hanford", "is not a detector's name"),
        ("- --ifo H1", "need --sample-rate and --first-sample"),
        ("--arrakis nonsense --channel H1:A", "must be like grpc://HOST:PORT"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(
    tmp_path, monkeypatch, capsys, options, cause
):
    monkeypatch.chdir(tmp_path)
    assert main(["run", *options.split()]) == 2
    assert cause in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_a_port_in_use_is_refused(tmp_path, capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        options = [f"--output={tmp_path}/out", *search_options(tmp_path)]
        assert main(["run", "--simulate=H1", f"--http={port}", *options]) == 2
    assert f"cannot listen on 127.0.0.1 port {port}" in capsys.readouterr().err
