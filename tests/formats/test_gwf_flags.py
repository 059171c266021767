"""The samples that a frame flags as invalid."""

import subprocess
from pathlib import Path

import lalframe
import numpy as np
import pytest

from streamchisq.formats.gwf import reader as gwf
from streamchisq.model.clock import NS
from streamchisq.model.errors import InputError
from tests.formats.frame_bytes import as_version_9, flag, resealed
from tests.formats.frame_files import GPS, make_frame, read, write


@pytest.mark.parametrize("checksums", [1, 0])
def test_a_raw_channel_flagged_invalid_is_missing_in_that_frame_only(tmp_path, checksums):
    channels = {"H1:STRAIN": np.arange(1.0, 257), "H1:STATE": np.full(256, 3, "i4")}
    file = lalframe.FrameUFrFileOpen(str(path := tmp_path / "a.gwf"), "w")
    for second in range(3):
        lalframe.FrameUFrameHWrite(file, make_frame(channels, gps=GPS + second, stored="Adc"))
    del file
    content = bytearray(path.read_bytes())
    content[39] = checksums
    flag(content, b"H1:STRAIN", 1)
    flag(content, b"H1:STATE", 2)
    path.write_bytes(resealed(content))
    for name, bad in ("H1:STRAIN", 1), ("H1:STATE", 2):
        expected = np.tile(channels[name].astype(float), (3, 1))
        expected[bad] = np.nan
        np.testing.assert_array_equal(read(path, name), expected.ravel())


@pytest.mark.parametrize("packing", ["plain", "gzip", "differences", "zero-suppressed"])
def test_flags_for_parts_of_a_frame(packing):
    """frameCPP wrote these, from ones with sixteenths 0, 7, 8 and 31 masked."""
    values = read(Path(__file__).with_name("flagged") / f"{packing}.gwf").reshape(32, 16)
    assert np.flatnonzero(np.isnan(values).all(axis=1)).tolist() == [0, 7, 8, 31]
    assert np.nansum(values) == 28 * 16


def test_version_9_is_read_with_its_flags_and_no_child(tmp_path, monkeypatch):
    monkeypatch.setattr(subprocess, "Popen", None)
    values = np.random.default_rng(4).normal(size=512)
    old = write(path := tmp_path / "a.gwf", {"H1:STRAIN": values}, 256, 0.25).read_bytes()
    path.write_bytes(content := as_version_9(old, flags=[0, 2, 0, 0]))
    (series,) = gwf.read_channel(path, "H1:STRAIN")
    values[128:256] = np.nan
    assert (series.start_ns, series.rate) == (GPS * NS + NS // 4, 256)
    np.testing.assert_array_equal(series.values, values)
    middle = content.rindex(b"H1:STRAIN", 0, len(content) - 3000) + 1000
    for bad in content[:-60], content[:middle] + b"oops" + content[middle + 4 :]:
        path.write_bytes(bad)
        with pytest.raises(InputError, match=r"cut off|checksum"):
            read(path)
