import gzip
import os
import subprocess
import sys
import tracemalloc

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamchisq.formats.strain import hdf5_reader
from streamchisq.model.clock import NS, Span, sample_to_ns
from streamchisq.model.errors import InputError
from streamchisq.sources.files import BLOCK_SECONDS, open_strain

GPS, RATE = 1_270_000_000, 256
EVENT = "strain/GW150914/H-H1_LOSC_4_V2-1126259446-32"


def write(path, first, count, channel="H1:X-STRAIN", rate=RATE):
    """Write gwpy's layout. Each sample's value is its number since GPS."""
    with h5py.File(path, "w") as file:
        file[channel] = np.arange(first, first + count, dtype=float)
        file[channel].attrs.update(x0=GPS + first / rate, dx=1 / rate)
    return path


def joined(strain, ifo="H1"):
    blocks = [block for block in strain.blocks() if block.ifo == ifo]
    return blocks[0].start, blocks[0].rate, np.concatenate([block.samples for block in blocks])


def assert_same(ours, theirs):
    assert ours[:2] == theirs[:2]
    np.testing.assert_array_equal(ours[2], theirs[2])


@pytest.mark.parametrize(
    ("name", "ifo", "options"),
    [
        (EVENT + ".hdf5", "H1", {"format": "hdf5.gwosc"}),
        (EVENT + ".gwf", "H1", {"name": "H1:LOSC-STRAIN"}),
        (
            "strain/GW170814/V-V1_GWOSC_16KHZ_R1-1186741846-32.hdf5",
            "V1",
            {"format": "hdf5.gwosc"},
        ),
        ("strain/GW190521/L1_data_32s.hdf5", "L1", {}),
        ("frames/scanme.gwf", "H1", {"name": "H1:GWOSC-16KHZ_R1_STRAIN"}),
        ("frames/H-H1_llhoft-1214714160-4.gwf", "H1", {"name": "H1:GDS-CALIB_STRAIN"}),
        ("frames/HLV-HW100916-968654552-1.gwf", "V1", {"name": "V1:h_16384Hz"}),
        ("frames/HLV-HW100916-968654552-1.hdf", "L1", {"path": "L1:LDAS-STRAIN"}),
    ],
)
def test_real_files_agree_with_gwpy(data, name, ifo, options):
    from gwpy.timeseries import TimeSeries

    options = dict(options)
    theirs = TimeSeries.read(data / name, *filter(None, [options.pop("name", "")]), **options)
    rate = theirs.sample_rate.value
    expected = round(theirs.t0.value * rate), rate, theirs.value
    assert_same(joined(open_strain(data / name), ifo), expected)


def test_gwosc_text(data, tmp_path):
    path = data / "strain/GW170814/V-V1_GWOSC_4KHZ_R1-1186741846-32.txt"
    expected = 1186741846 * 4096, 4096, np.loadtxt(path)
    packed = tmp_path / "renamed.txt.gz"
    packed.write_bytes(gzip.compress(path.read_bytes(), 1))
    assert_same(joined(open_strain(packed), "V1"), expected)
    assert_same(joined(open_strain(tmp_path), "V1"), expected)

    (cut := tmp_path / "cut.txt").write_bytes(path.read_bytes()[:100_000])
    with pytest.raises(InputError, match=r"cut.txt: is cut off after .* of the 131,072 samples"):
        next(open_strain(cut).blocks())


FILE = st.tuples(st.sampled_from(["H1", "L1"]), st.integers(0, 4000), st.integers(1, 2500))


@settings(max_examples=60)
@given(st.lists(FILE, min_size=1, max_size=5), st.integers(0, 1500), st.integers(1, 7000))
def test_each_sample_comes_once_and_in_order(tmp_path, files, first, count):
    paths, expected = [], {}
    for i, (ifo, start, length) in enumerate(files):
        paths.append(write(tmp_path / f"{i}.h5", start, length, f"{ifo}:STRAIN"))
        if inside := set(range(max(start, first), min(start + length, first + count))):
            expected.setdefault(ifo, set()).update(inside)
    span = Span(*(sample_to_ns(GPS * RATE + n, RATE) for n in (first, first + count)))
    if not expected:
        with pytest.raises(InputError, match=r"no strain from .*; there is"):
            open_strain(paths, span=span)
        return
    strain = open_strain(paths, span=span)
    blocks = list(strain.blocks())
    assert strain.ifos == sorted(expected)
    assert [block.start for block in blocks] == sorted(block.start for block in blocks)
    for block in blocks:
        assert 0 < len(block.samples) <= BLOCK_SECONDS * RATE
        assert (block.samples == np.arange(block.start, block.end) - GPS * RATE).all()
    for ifo, numbers in expected.items():
        assert joined(strain, ifo)[2].tolist() == sorted(numbers)
        assert sum(span.seconds for span in strain.spans(ifo)) * RATE == len(numbers)


def test_overlapping_files_of_different_rates(tmp_path):
    strain = open_strain(
        [write(tmp_path / "b", 512, 1024, rate=512), write(tmp_path / "a", 0, 512)]
    )
    assert [(b.rate, b.span.seconds) for b in strain.blocks()] == [(256, 2), (512, 1)]


def test_bare_samples_and_pycbcs_layouts(tmp_path):
    from pycbc.types import TimeSeries

    values = np.random.default_rng(1).normal(size=2 * RATE) * 1e-21
    values[5:9] = [np.nan, 0, 0, np.inf]
    expected = GPS * RATE, RATE, values
    np.save(tmp_path / "bare.npy", values)
    np.savetxt(tmp_path / "bare.txt", values)
    commas = (tmp_path / "bare.txt").read_text().replace(".", ",")
    (tmp_path / "commas.txt").write_text("Strain\n" + commas, "utf-16")
    for name in ["bare.npy", "bare.txt", "commas.txt"]:
        strain = open_strain(tmp_path / name, ifo="H1", start_ns=GPS * NS, rate=RATE)
        assert_same(joined(strain), expected)
        with pytest.raises(InputError, match="does not say its GPS start and sample rate"):
            open_strain(tmp_path / name, ifo="H1")
    with pytest.raises(InputError, match="does not say its detector"):
        open_strain(tmp_path / "bare.npy", start_ns=0, rate=RATE)
    with pytest.raises(InputError, match="--first-sample cannot serve several"):
        open_strain(tmp_path / "bare.*", ifo="H1", start_ns=0, rate=RATE)

    np.save(named := tmp_path / f"H-H1_MINE-{GPS}-2.npy", values)
    assert_same(joined(open_strain(named)), expected)
    for suffix in ["npy", "txt", "hdf"]:
        TimeSeries(values, 1 / RATE, epoch=GPS).save(str(path := tmp_path / f"H1_pycbc.{suffix}"))
        assert_same(joined(open_strain(path)), expected)


def test_folders_patterns_and_caches(tmp_path):
    (folder := tmp_path / "my frames" / "deep").mkdir(parents=True)
    paths = [write(folder / f"{i}.hdf5", i * RATE, RATE) for i in range(3)]
    (folder / "notes.txt").write_text("1 2 3")
    (folder / ".partial.hdf5").write_text("")
    with h5py.File(folder / "bank.hdf", "w") as file:
        file["mass1"] = [1.0]
    places = [
        paths[0].as_uri(),
        f"file://localhost{paths[1]}",
        "my frames/deep/2.hdf5",
        "/gone.gwf",
    ]
    cache = tmp_path / "frames.lcf"
    cache.write_text("".join(f"H H1_X {GPS + i} 1 {place}\n" for i, place in enumerate(places)))
    span = Span(GPS * NS, (GPS + 3) * NS)
    for given_path in [tmp_path, tmp_path / "**/?.hdf5", cache]:
        strain = open_strain([given_path, paths[1]], span=span)
        assert_same(joined(strain), (GPS * RATE, RATE, np.arange(3 * RATE)))
    with pytest.raises(InputError, match=r"line 4 names /gone\.gwf, which does not exist"):
        open_strain(cache)


def test_channels_choose_detectors(data):
    assert open_strain(data / "frames/HLV-HW100916-968654552-1.gwf", ["L1:LDAS-STRAIN"]).ifos == [
        "L1"
    ]
    assert open_strain(data / "strain/GW150914", ["H1:LOSC-STRAIN"]).ifos == ["H1"]


def test_a_choice_of_channels_is_listed(tmp_path):
    with h5py.File(write(path := tmp_path / "two.h5", 0, 9), "a") as file:
        file.copy("H1:X-STRAIN", "H1:X-STRAIN_CLEAN")
    with pytest.raises(InputError, match="H1 with --channel among H1:X-STRAIN, H1:X-STRAIN_CLEAN"):
        open_strain(path)
    assert len(joined(open_strain(path, ["H1:X-STRAIN_CLEAN"]))[2]) == 9


@pytest.mark.parametrize(
    ("name", "channels", "cause"),
    [
        ("nowhere.gwf", [], "no such file"),
        ("nowhere*", [], "no file matches"),
        ("psd", [], "found no strain files"),
        (EVENT + ".gwf", ["H1:WRONG"], "no channel H1:WRONG; it has H1:LOSC-STRAIN, H1:LOSC-DQ"),
        (EVENT + ".gwf", ["L1:LOSC-STRAIN"], "no channel L1:LOSC-STRAIN among H1:LOSC-STRAIN"),
        (EVENT + ".hdf5", ["H1:WRONG"], "no channel H1:WRONG"),
        ("frames/L-L1_O2_llhoft-1216577976-4.gwf", [], "no strain channel among L1:DMT-DQ"),
        ("frames/ALL_NAN_DATA_FILE.gwf", [], "no usable strain"),
        ("banks/bench-bns.hdf", [], "holds no time series"),
        ("psd/GW170814_H1_ASD.txt", [], "is not strain"),
        ("injections/injection0.xml", [], "does not hold strain"),
    ],
)
def test_refusals(data, capfd, name, channels, cause):
    with pytest.raises(InputError, match=cause) as caught:
        open_strain(data / name, channels).require_usable()
    assert str(caught.value).startswith(f"{data / name}: ")
    assert capfd.readouterr() == ("", "")


def test_a_rate_past_the_limit_is_refused_on_opening(tmp_path):
    with pytest.raises(InputError, match=r"fast: the sample rate is 131072 Hz"):
        open_strain(write(tmp_path / "fast", 0, 9, rate=131072))


def test_gwosc_masks(data):
    span = Span(1126259450 * NS, 1126259453 * NS)
    (series,) = hdf5_reader.read_dataset(data / (EVENT + ".hdf5"), hdf5_reader.GWOSC_QUALITY, span)
    assert (series.span, series.rate, series.values.tolist()) == (span, 1, [127] * 3)


def test_memory_does_not_grow_with_a_files_length(tmp_path):
    with h5py.File(tmp_path / "H1.hdf5", "w") as file:
        dataset = file.create_dataset("strain/Strain", (4096 * 16384,), float, chunks=(65536,))
        dataset.attrs.update(Xstart=GPS, Xspacing=1 / 16384)
    tracemalloc.start()
    count = sum(len(block.samples) for block in open_strain(tmp_path).blocks())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 4096 * 16384
    assert peak < 10e6


def test_one_file_is_open_at_a_time(tmp_path):
    paths = [write(tmp_path / f"{i}.h5", i * RATE, RATE) for i in range(20)]
    before = len(os.listdir("/dev/fd"))  # noqa: PTH208
    blocks = open_strain(paths).blocks()
    counts = {len(os.listdir("/dev/fd")) for _ in zip(range(15), blocks, strict=False)}  # noqa: PTH208
    blocks.close()
    assert max(counts) <= before + 1
    assert len(os.listdir("/dev/fd")) <= before  # noqa: PTH208


def test_hdf5_needs_no_heavy_library(tmp_path):
    script = f"""
import sys
from streamchisq.formats import banks, gates, injections, segments, spectra
from streamchisq.sources.files import open_strain
banks.write_bank({str(tmp_path / "bank")!r}, banks.Bank([2], [1]))
banks.read_bank({str(tmp_path / "bank")!r})
list(open_strain({str(write(tmp_path / "strain", 0, 9))!r}).blocks())
print(sorted(set(sys.modules) & {{"lal", "lalframe", "igwn_ligolw", "astropy", "scipy"}}))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[]\n"
