import numpy as np
import pytest

from streamchisq.cli.main import main
from streamchisq.formats.gwf.reader import tracks
from streamchisq.model.errors import InputError
from tests import live
from tests.live import GPS, RATE

CHANNELS = ["--channel=H1:GDS-CALIB_STRAIN", "--state-channel=GDS-CALIB_STATE_VECTOR"]


def is_whole(path):
    try:
        return len(tracks(path)) == 3
    except InputError:
        return False


def test_a_daemon_on_a_replay_with_late_frames_gives_the_triggers_of_the_file(site):
    samples, path = live.strain("H1", 0, 60), site.folder / f"H-H1_TEST-{GPS}-60.npy"
    samples[40 * RATE + RATE // 2 : 42 * RATE] = np.nan
    np.save(path, samples)
    span = [f"--start={GPS}", f"--end={GPS + 60}"]
    (site.frames / "H1").mkdir()
    daemon = site.run("--watch", site.frames, *CHANNELS, "--timeout=600", *span)
    daemon.until_logged("waiting for frames")
    assert main(["replay", str(path), f"--output={site.frames}", "--speed=60", "--late=0.2"]) == 0
    daemon.wait()
    assert live.skipped(site.out, "H1") == [(40.5, 42, "bad state")]
    live.assert_same_triggers(site.out, live.replayed(site.folder, path))


def test_a_simulation_with_faults(tmp_path):
    span = [f"--start={GPS}", f"--end={GPS + 100}", "--speed=inf"]
    faults = ["--keep=0", "--missing=0.2", "--broken=0.1"]
    assert main(["replay", f"--output={tmp_path}", *span, *faults]) == 0
    paths = list(tmp_path.glob("*/*"))
    assert {path.parent.name for path in paths} == {"H1", "L1"}
    assert 140 < len(paths) < 180
    assert 8 < sum(not is_whole(path) for path in paths) < 35


def test_a_simulation_warns_of_an_option_that_it_ignores(tmp_path, capsys):
    span = [f"--start={GPS}", f"--end={GPS + 1}", "--speed=inf"]
    assert main(["replay", f"--output={tmp_path}", *span, "--dq-padding=1"]) == 0
    assert "--dq-padding is for strain files" in capsys.readouterr().err


def test_old_frames_are_deleted(tmp_path):
    span = [f"--start={GPS}", f"--end={GPS + 10}", "--speed=inf"]
    assert main(["replay", f"--output={tmp_path}", *span, "--keep=2"]) == 0
    names = sorted(path.name for path in (tmp_path / "L1").iterdir())
    assert names == [f"L-L1_llhoft-{GPS + second}-1.gwf" for second in (8, 9)]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--speed 0", "--speed is 0"),
        ("--late nan", "--late is nan"),
        ("--late 0.6 --broken 0.6", "add up to 1 or less"),
        ("--channel H1:A", "is for strain files"),
        ("--end 1000000000", "after its end"),
    ],
)
def test_bad_options(tmp_path, capsys, options, cause):
    assert main(["replay", f"--output={tmp_path}/frames", *options.split()]) == 2
    assert cause in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
