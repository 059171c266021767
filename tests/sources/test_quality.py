from functools import partial
from pathlib import Path

import h5py
import numpy as np
import pytest

from streamchisq.cli.config import with_config
from streamchisq.cli.feeds import strain_channels
from streamchisq.cli.main import build_parser, main
from streamchisq.cli.quality import read_channels
from streamchisq.formats.gwf.writer import write_gwf
from streamchisq.formats.series import Series
from streamchisq.formats.strain.hdf5_writer import write_gwosc
from streamchisq.model.clock import NS, Span
from streamchisq.model.errors import InputError
from streamchisq.model.strain import StrainBlock
from streamchisq.sources.live.frames import FrameReader
from streamchisq.sources.quality import Channels, Check, Mask
from tests import live
from tests.commands import refused
from tests.live import GPS, RATE


@pytest.mark.parametrize(
    ("text", "mask"), [("3", (3, 3)), ("0x1E3", (483, 483)), ("0b110=0", (6, 0)), ("07=04", (7, 4))]
)
def test_masks(text, mask):
    assert Mask.parse(text) == mask


@pytest.mark.parametrize("text", ["", "-1", "1.5", "three", "3=4", "3=", "9" * 30])
def test_bad_masks(text):
    with pytest.raises(InputError, match="mask"):
        Mask.parse(text)


@pytest.mark.parametrize("kind", ["u2", "i4", "u8", "f4"])
def test_any_type_of_state_vector(kind):
    values = np.array([3, 7, 1, 3, 2, 0, 3, 3], kind)
    assert Mask(3, 3).passed([Series(0, 2, values)]) == [
        (0, NS),
        (1.5 * NS, 2 * NS),
        (3 * NS, 4 * NS),
    ]


def test_a_value_that_is_not_finite_passes_no_mask():
    assert Mask(1, 0).passed([Series(0, 1, np.array([np.nan, 0, np.inf]))]) == [(NS, 2 * NS)]


def test_a_real_frame_of_a_detector_that_is_not_observing(data):
    state, quality = "H1:GDS-CALIB_STATE_VECTOR", "H1:DMT-DQ_VECTOR"
    span = Span(1214714160 * NS, 1214714164 * NS)
    path = data / "frames" / "H-H1_llhoft-1214714160-4.gwf"
    for bits, lost in (3, ((span, "bad state"),)), (0x1E0, ()):
        checks = Check(state, Mask(bits, bits)), Check(quality, Mask(6, 0))
        reader = FrameReader(Channels("H1", "H1:GDS-CALIB_STRAIN", *checks))
        block, complaint = reader.read(path, span)
        assert (block.rate, block.lost, block.bad_quality, complaint) == (16384, lost, (span,), "")
        assert np.isfinite(block.samples).all() == (not lost)


def test_gwosc_masks_drop_and_mark(tmp_path):
    path = tmp_path / "H1.hdf5"
    write_gwosc(path, StrainBlock("H1", GPS * RATE, RATE, live.strain("H1", 0, 50)))
    with h5py.File(path, "r+") as file:
        file["quality/simple/DQmask"][36:39] = 1  # fails CBC_CAT1
        file["quality/simple/DQmask"][20] = 3  # fails CBC_CAT2
    out = live.replayed(tmp_path, path, "--state-mask=3", "--dq-mask=4")
    assert live.skipped(out, "H1") == [(36, 39, "bad state")]
    rows = live.triggers(out)
    assert (rows["bad_quality"] == (rows["end_time_ns"] // NS == GPS + 20)).all()
    assert rows["snr"][rows["bad_quality"] == 1].max() > 8


def test_a_wrong_state_channel_is_refused_before_anything_is_written(tmp_path, capsys):
    live.write_frames(tmp_path, "H1", [0], seconds=16)
    out = tmp_path / "out"
    options = ["-o", str(out), "--state-channel=WRONG", *live.search_options(tmp_path)]
    assert main(["run", str(tmp_path / "H1"), *options]) == 2
    assert "has no channel H1:WRONG; it has H1:DQ, H1:STATE, H1:STRAIN" in capsys.readouterr().err
    assert not out.exists()


def test_idq_marks_the_same_triggers_live_and_in_files(site):
    for start in range(50):
        times = start + np.arange(128) / 128
        fap = np.where((abs(times % 25 - 21.1) < 0.1) | (abs(times - 33) < 3), 1e-4, 0.3)
        channels = {"H1:STRAIN": live.strain("H1", start, start + 1), "H1:FAP": fap.astype("f4")}
        channels["H1:OK"] = ((times < 30) | (times >= 36)).astype("u4")
        (path := live.frame_path(site.frames, "H1", start)).parent.mkdir(exist_ok=True)
        write_gwf(path, Span(live.at(start), live.at(start + 1)), channels)
    options = ["--channel=H1:STRAIN", "--dq-channel=FAP", "--dq-threshold=1e-4"]
    options += ["--dq-ok-channel=OK", "--dq-padding=1"]
    watching = ["run", f"--watch={site.frames}", f"--output={site.out}", f"--end={GPS + 50}"]
    assert main([*watching, *site.search, *options]) == 0
    live.assert_same_triggers(site.out, live.replayed(site.folder, site.frames, *options))
    rows = live.triggers(site.out)
    times = (rows["end_time_ns"] - live.at(0)) / NS
    assert (
        rows["bad_quality"] == ((times % 25 >= 20 + 1 / 128) & (times % 25 < 22 + 26 / 128))
    ).all()
    assert np.count_nonzero(rows["snr"][rows["bad_quality"] == 1] > 8) >= 2
    assert (abs(times - 33) < 3).any()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--dq-threshold=0.1", "--dq-threshold needs a --dq-channel"),
        ("--dq-channel=A --dq-threshold=0.1 --dq-mask=1", "not both"),
        ("--dq-channel=A --dq-threshold=nan", "must be a number"),
        ("--dq-channel=A --dq-mask=1 --dq-padding=2", "from 0 to 1"),
    ],
)
def test_bad_options_for_quality(tmp_path, capfd, options, message):
    assert message in refused(capfd, "run", "--watch", tmp_path, "--channel=H1:X", *options.split())


def test_the_sample_settings_give_each_detector_its_own_channels():
    sample = Path(__file__).parents[2] / "docs" / "examples" / "streamchisq.toml"
    args = with_config(partial(build_parser().parse_args, ["run", f"--config={sample}"]))
    channels = read_channels(args, strain_channels(args))
    assert channels["V1"].checks == [Check("V1:DQ_ANALYSIS_STATE_VECTOR", Mask(1027, 1027))]
    assert channels["L1"].checks == [
        Check("L1:GDS-CALIB_STATE_VECTOR", Mask(3, 3)),
        Check("L1:DMT-DQ_VECTOR", Mask(6, 0)),
    ]
