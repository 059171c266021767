"""Shards and mirrors, without Dask."""

import subprocess
import sys

import numpy as np
import pytest

from streamchisq.cluster.mirror import Mirror, Sender
from streamchisq.cluster.shards import share_out
from streamchisq.conditioning.conditioner import Conditioner
from streamchisq.engine.frames import frame_of
from streamchisq.model.settings import Settings
from streamchisq.model.strain import StrainBlock
from streamchisq.simulation.design import design_spectrum
from tests.commands import refused
from tests.live import GPS, RATE, strain, write_bank, write_frames


def test_shards_follow_threads_and_move_only_when_they_must():
    first = share_out(12, [1, 2, 1], [[], [], []])
    assert [len(share) for share in first] == [3, 6, 3]
    assert share_out(6, [1, 1], [[], []]) == [[0, 2, 4], [1, 3, 5]]
    after_loss = share_out(12, [1, 2], first[:2])
    assert sorted(np.concatenate(after_loss)) == list(range(12))
    assert all(set(old) < set(new) for old, new in zip(first[:2], after_loss, strict=True))
    after_join = share_out(12, [1, 2, 3], [*after_loss, []])
    assert all(set(new) < set(old) for old, new in zip(after_loss, after_join[:2], strict=True))
    whole = list(range(12))
    assert share_out(12, [1, 1], [whole, whole]) == [whole[:6], whole[6:]]


@pytest.mark.parametrize("spectrum", [None, design_spectrum("H1")], ids=["tracked", "fixed"])
def test_a_mirror_follows_a_history_through_gates_gaps_and_restarts(spectrum):
    conditioner = Conditioner("H1", Settings(), 10, spectrum)
    blocks = [
        StrainBlock("H1", GPS * RATE, RATE, strain("H1", 0, 50)),
        StrainBlock("H1", (GPS + 55) * RATE, RATE, strain("H1", 55, 70)),
        StrainBlock("H1", (GPS + 70) * 1024, 1024, strain("H1", 70, 110)[::4]),
    ]
    sender, mirror, sent_whole, epochs = Sender(), Mirror(), [], []
    for window in (window for block in blocks for window in conditioner.push(block)):
        if window.history:
            frame = frame_of(window.history)
            update = sender.update(frame)
            assert all(map(np.array_equal, mirror.frame(update), frame))
            sent_whole.append(update.whole)
            epochs.append(conditioner.epoch)
    assert epochs[0] is not epochs[-1]
    assert len(sent_whole) > 90
    assert sum(sent_whole) <= 5


def test_one_machine_imports_no_dask():
    code = "import sys, streamchisq.offline.replay, streamchisq.daemon.loop; "
    code += "sys.exit('distributed' in sys.modules or 'dask' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_a_missing_extra_is_named(tmp_path, capfd, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    write_frames(tmp_path, "H1", [0], 16)
    words = "run", tmp_path / "H1", "--channel=H1:STRAIN", "--bank", write_bank(tmp_path)
    line = refused(capfd, *words, "-o", tmp_path / "out", "--scheduler=unused")
    assert "pip install '.[dask]'" in line
