import os
import signal
import subprocess
import tracemalloc

import lalframe
import numpy as np
import psutil
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamchisq.formats.gwf import checks, isolated
from streamchisq.formats.gwf import reader as gwf
from streamchisq.model.clock import NS, Span
from streamchisq.model.errors import InputError
from streamchisq.sources.channels import is_strain_name
from streamchisq.sources.files import open_strain
from tests.formats.frame_bytes import resealed
from tests.formats.frame_files import GPS, KINDS, make_frame, read, write


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    values = np.random.default_rng(2).normal(size=65536)
    path = write(tmp_path_factory.mktemp("gwf") / "a.gwf", {"H1:STRAIN": values}, 16384)
    return path.read_bytes(), values


def test_every_type_keeps_its_values(tmp_path, capfd):
    channels = {f"H1:{kind}": np.arange(512, dtype=kind) for kind in KINDS}
    path = write(tmp_path / "a.gwf", channels).rename(tmp_path / "an odd [name]*")
    assert [track.channel for track in gwf.tracks(path)] == sorted(channels)
    for name, values in channels.items():
        (series,) = gwf.read_channel(path, name)
        assert (series.span, series.rate) == ((GPS * NS, (GPS + 2) * NS), 256)
        np.testing.assert_array_equal(series.values, values, strict=True)
    with pytest.raises(InputError, match="has no channel H1:NONE; it has H1:f4, H1:f8"):
        read(path, "H1:NONE")
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("seconds", [2, 130])
def test_several_frames_with_a_gap(tmp_path, seconds):
    starts = [GPS, GPS + seconds, GPS + 3 * seconds]
    file = lalframe.FrameUFrFileOpen(str(tmp_path / "a.gwf"), "w")
    for start in starts:
        times = start + np.arange(256 * seconds) / 256
        lalframe.FrameUFrameHWrite(file, make_frame({"H1:STRAIN": times}, gps=start))
    del file
    strain = open_strain(tmp_path)
    blocks = list(strain.blocks())
    assert [span.seconds for span in strain.spans("H1")] == [2 * seconds, seconds]
    assert sum(len(block.samples) for block in blocks) == 3 * 256 * seconds
    assert all((b.samples == np.arange(b.start, b.end) / 256).all() for b in blocks)


def test_a_live_frames_state_vector(data):
    state = read(data / "frames/H-H1_llhoft-1214714160-4.gwf", "H1:GDS-CALIB_STATE_VECTOR")
    assert state.tolist() == [1000] * 64


def test_an_open_file_may_be_deleted(tmp_path, whole):
    (path := tmp_path / "a.gwf").write_bytes(whole[0])
    with gwf.FrameFile(path) as file:
        path.unlink()
        np.testing.assert_array_equal(next(file.read("H1:STRAIN")).values, whole[1])


@settings(max_examples=150)
@given(st.integers(-3000, 9000) | st.integers(0, 480_000), st.integers(0, 255), st.booleans())
def test_any_cut_or_changed_byte_is_refused_quietly(
    tmp_path, capfd, monkeypatch, whole, at, flip, short
):
    monkeypatch.setattr(checks, "SHORT_BYTES", short << 21)
    content = bytearray(whole[0])
    if flip % 4:
        content[at] ^= flip
    else:
        del content[at:]
    if content[5:6] != whole[0][5:6] or content[39:40] == b"\0" or content[-38:-37] == b"\0":
        content = content[:50]  # such a file claims to have no checksums: see the next test
    (path := tmp_path / "bad.gwf").write_bytes(content)
    before = len(os.listdir("/dev/fd"))  # noqa: PTH208
    with pytest.raises(InputError, match=r"bad\.gwf: is (cut off|damaged|not a GWF)"):
        read(path)
    assert len(os.listdir("/dev/fd")) <= before  # noqa: PTH208
    assert capfd.readouterr() == ("", "")


def test_a_file_without_checksums_is_tried_in_a_child(tmp_path, capfd, whole):
    content = bytearray(whole[0])
    content[39] = 0
    (path := tmp_path / "a.gwf").write_bytes(content)
    np.testing.assert_array_equal(read(path), whole[1])
    content[-600:-46] = b"\xff" * 554
    path.write_bytes(content)
    with pytest.raises(InputError, match=r"a\.gwf: .*the frame library"):
        read(path)
    assert capfd.readouterr() == ("", "")


def test_the_child_imports_nothing_from_the_working_folder(tmp_path, monkeypatch, whole):
    monkeypatch.setattr(checks, "SHORT_BYTES", 0)
    content = bytearray(whole[0])
    content[39] = 0
    (path := tmp_path / "a.gwf").write_bytes(content)
    (tmp_path / "lal.py").write_text("raise SystemExit(1)")
    monkeypatch.chdir(tmp_path)
    isolated._CHILD.stop()
    np.testing.assert_array_equal(read(path), whole[1])


def test_one_child_reads_a_whole_feed_and_is_replaced_if_it_dies(tmp_path, monkeypatch):
    monkeypatch.setattr(checks, "SHORT_BYTES", 0)
    isolated._CHILD.stop()
    children, start = [], subprocess.Popen
    monkeypatch.setattr(
        subprocess, "Popen", lambda *a, **k: children.append(start(*a, **k)) or children[-1]
    )
    for number in range(20):
        channels = {"H1:STRAIN": np.arange(256.0) + number, "H1:STATE": np.full(256, number, "u4")}
        content = bytearray(write(path := tmp_path / f"{number}.gwf", channels).read_bytes())
        content[39] = 0
        path.write_bytes(resealed(content))
        for name, values in channels.items():
            np.testing.assert_array_equal(read(path, name), values, strict=True)
        assert len(children) == 1 + (number > 10)
        if number == 10:
            children[0].send_signal(signal.SIGTERM)
    assert len(psutil.Process(children[1].pid).open_files()) <= 1


@pytest.mark.parametrize("kind", ["f8", "f4"])
def test_a_long_frame_comes_in_pieces(tmp_path, kind):
    values = np.random.default_rng(3).normal(size=150 * 4096).astype(kind)
    path = write(tmp_path / "a.gwf", {"H1:OTHER": -values, "H1:STRAIN": values}, 4096, 0.25)
    pieces = list(gwf.read_channel(path, "H1:STRAIN"))
    assert len(pieces) > 1
    np.testing.assert_array_equal(read(path), values, strict=True)
    span = Span((GPS + 100) * NS, (GPS + 103) * NS)
    blocks = list(open_strain(path, span=span).blocks())
    assert (blocks[0].span.start_ns, blocks[-1].span.end_ns) == span
    samples = np.concatenate([block.samples for block in blocks])
    np.testing.assert_array_equal(samples, values[100 * 4096 - 1024 :][: 3 * 4096])


def test_streaming_agrees_with_lalframe_on_real_files(data, monkeypatch):
    paths = [*data.glob("strain/*/H*.gwf"), *data.glob("frames/HLV*.gwf")]

    def everything():
        found = []
        for path in paths:
            for name in filter(is_strain_name, [track.channel for track in gwf.tracks(path)]):
                first = next(gwf.read_channel(path, name))
                found.append((first.start_ns, first.rate, read(path, name).tobytes()))
        assert len(found) == 5
        return found

    monkeypatch.setattr(checks, "SHORT_BYTES", 0)
    expected = everything()
    monkeypatch.setattr(gwf, "LONG_FRAME_SECONDS", 0)
    monkeypatch.setattr(gwf.LibraryFile, "series", None)
    assert everything() == expected


def test_reading_by_a_files_own_description_agrees_with_lalframe(data):
    count = 0
    for path in set(data.glob("frames/*.gwf")) - {data / "frames/ALL_NAN_DATA_FILE.gwf"}:
        with path.open("rb") as raw, gwf.FrameFile(path) as file:
            ours = gwf.DescribedFile(raw)
            assert (sorted(ours.kinds), ours.frames) == (file.channels, file.frames)
            for channel in file.channels:
                one, other = ours.series(channel, 0), next(file.read(channel))
                assert (one.start_ns, one.rate) == (other.start_ns, other.rate)
                np.testing.assert_array_equal(one.values, other.values, strict=True)
                count += 1
    assert count > 10


def test_a_short_file_is_read_without_lalframe_just_as_with_it(data, tmp_path, monkeypatch):
    channels = {f"H1:{kind}": np.arange(-60, 68).astype(kind) for kind in KINDS}
    paths = sorted(set(data.glob("frames/*.gwf")) - {data / "frames/ALL_NAN_DATA_FILE.gwf"})
    paths += [write(tmp_path / "processed.gwf", channels, 64, 0.25)]
    raw_channels = {name: channels[name] for name in ("H1:f8", "H1:f4", "H1:i2", "H1:i4")}
    paths += [write(tmp_path / "raw.gwf", raw_channels, 64, 0.25, GPS, "Adc")]
    count = 0
    for path in paths:
        with path.open("rb") as raw:
            theirs, ours = gwf.LibraryFile(raw.fileno()), gwf.ShortFile(raw, None)
            assert (ours.kinds, ours.frames) == (theirs.kinds, theirs.frames)
            for channel in ours.kinds:
                other = theirs.series(channel, 0)
                zero_suppressed = "1214714160" in path.name
                if len(other.values) <= 256 or not zero_suppressed:  # LALFrame has those
                    one, count = ours.series(channel, 0), count + 1
                    assert (one.start_ns, one.rate) == (other.start_ns, other.rate)
                    np.testing.assert_array_equal(one.values, other.values, strict=True)
    assert count > 30


def test_a_short_file_with_no_sum_of_its_own_needs_no_child_but_is_checked(tmp_path, whole):
    isolated._CHILD.stop()
    content = bytearray(whole[0])
    content[39] = 0
    (path := tmp_path / "a.gwf").write_bytes(content)
    np.testing.assert_array_equal(read(path), whole[1])
    assert isolated._CHILD._process is None
    content[len(content) // 2] ^= 1
    path.write_bytes(content)
    with pytest.raises(InputError, match="checksum"):
        read(path)


def test_a_frame_of_270_megabytes_takes_little_memory(data):
    pieces = gwf.read_channel(data / "frames/ALL_NAN_DATA_FILE.gwf", "H1:LOSC-STRAIN")
    tracemalloc.start()
    sizes = [len(series.values) for series in pieces]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert sum(sizes) == 33_619_968
    assert max(peak, 8 * max(sizes)) < 20e6
