"""Spectra and segments of strain, as PyCBC, gwpy and NumPy save them."""

import h5py
import numpy as np
import pytest

from streamchisq.formats.spectra import read_spectrum
from streamchisq.model.clock import NS
from streamchisq.model.errors import InputError
from streamchisq.reports.info.input_files import describe
from streamchisq.sources.files import open_strain

GPS = 1_400_000_000
F = np.arange(0, 512.25, 0.25)
PSD = 1e-46 * (1 + (F / 100) ** 2)


def pycbc(path, group=None, scale=1.0):
    from pycbc.types import FrequencySeries

    FrequencySeries(PSD * scale, delta_f=0.25).save(str(path), group=group)


def gwpy(path, rows=slice(None), **axis):
    from gwpy.frequencyseries import FrequencySeries

    FrequencySeries(PSD[rows], name="H1:STRAIN", **axis).write(path)


def datasets(path, **columns):
    with h5py.File(path, "w") as file:
        file.update(columns)


WRITERS = {
    "pycbc.hdf": pycbc,
    "pycbc.npy": pycbc,
    "groups.hdf": lambda path: (pycbc(path, "H1"), pycbc(path, "L1", 3)),
    "live.hdf": lambda path: (pycbc(path, "H1/psd", 2.0**138), pycbc(path, "L1/psd", 2.0**139)),
    "inference.hdf": lambda path: pycbc(path, "data/H1/psds/0"),
    "gwpy.h5": lambda path: gwpy(path, slice(40, None), f0=10, df=0.25),
    "beside.h5": lambda path: datasets(path, frequency=F, H1=PSD, L1=2 * PSD),
    "pairs.h5": lambda path: datasets(path, **{"run/psds/H1": np.c_[F, PSD]}),
    "rows.npy": lambda path: np.save(path, [F, PSD]),
    "fields.npy": lambda path: np.save(path, np.rec.fromarrays([2 * PSD, F, PSD], names="L1,f,H1")),
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_saved_spectrum(tmp_path, name):
    WRITERS[name](path := tmp_path / name)
    found = read_spectrum(path, "psd", "H1")
    np.testing.assert_allclose(found.at(F[80:]), PSD[80:], rtol=1e-4)
    assert describe(path).kind == "spectrum"
    with pytest.raises(InputError, match="look like a PSD"):
        read_spectrum(path, "asd", "H1")


def test_the_psds_of_a_pycbc_search_are_unscaled_and_averaged(tmp_path, caplog):
    for number, scale in enumerate([1, 3]):
        pycbc(path := tmp_path / "psds.hdf", f"H1/psds/{number}", scale * 2.0**138)
    with h5py.File(path, "r+") as file:
        file.attrs["dynamic_range_factor"] = 2.0**69
        file["H1/start_time"] = [GPS, GPS + 512]
    np.testing.assert_allclose(read_spectrum(path, "psd", "H1").psd, 1.5 * PSD)
    assert "harmonic mean of the 2 PSDs" in caplog.text


def test_arrays_that_are_not_spectra(tmp_path, refusal):
    np.save(tmp_path / "bare.npy", PSD)
    assert "needs two columns" in refusal(read_spectrum, tmp_path / "bare.npy", "psd")
    datasets(tmp_path / "bank.h5", mass1=F)
    assert "no spectrum" in refusal(read_spectrum, tmp_path / "bank.h5", "psd")


def segments(path, pattern, starts=(GPS, GPS + 100)):
    with h5py.File(path, "w") as file:
        for ifo in "H1", "L1":
            for number, start in enumerate(starts):
                name = pattern.format(ifo=ifo, start=start, end=start + 8, number=number)
                dataset = file.create_dataset(name, data=start + np.arange(8 * 256) / 256)
                dataset.attrs.update(start_time=float(start), delta_t=1 / 256)
    return path


@pytest.mark.parametrize(
    "pattern",
    [
        "{ifo}/{start}",
        "{start}/{ifo}",
        "{ifo}/segment_{number}",
        "data/{ifo}_{start}-{end}",
        "{ifo}:STRAIN_{start}",
    ],
)
def test_a_series_for_each_segment(tmp_path, pattern):
    strain = open_strain(path := segments(tmp_path / "a.hdf", pattern))
    for ifo in "H1", "L1":
        assert [(a // NS - GPS, b // NS - GPS) for a, b in strain.spans(ifo)] == [
            (0, 8),
            (100, 108),
        ]
    assert all((b.samples == np.arange(b.start, b.end) / 256).all() for b in strain.blocks())
    assert ["16 s in 2 segments" in line for line in describe(path).lines] == [True, True]


def test_segments_can_be_chosen_by_name_and_rivals_must_be(tmp_path):
    path = segments(tmp_path / "a.hdf", "{ifo}/{start}")
    assert len(open_strain(path, ["L1:STRAIN"]).spans("L1")) == 2
    assert len(open_strain(path, [f"H1/{GPS}"]).spans("H1")) == 1
    with pytest.raises(InputError, match="choose one channel for H1"):
        open_strain(segments(path, "{ifo}/{number}", [GPS, GPS]))
