import gzip

import h5py
import numpy as np
import pytest

from streamchisq.formats.banks import read_bank, write_bank
from streamchisq.model.bank import Bank

ALIGNED = ["mass1", "mass2", "spin1z", "spin2z"]
SMALL = "banks/H1L1-SMALL_TEST_BANK-1129383017-1371600"


def hdf5(path, **columns):
    with h5py.File(path, "w") as file:
        file.update(columns)
    return path


def test_real_hdf5_banks(data):
    paths = sorted(data.glob("banks/*.hdf"))
    assert len(paths) == 8
    for path in paths:
        bank = read_bank(path)
        with h5py.File(path) as file:
            for name in {*ALIGNED, "f_lower", "template_hash"} & set(file):
                np.testing.assert_array_equal(getattr(bank, name), file[name])
            names = file["approximant"].asstr()[:] if "approximant" in file else ""
            assert (bank.approximant == names).all()


def test_old_xml_gives_the_templates_of_its_hdf5_twin(data):
    def rows(suffix):
        bank = read_bank(data / (SMALL + suffix))
        return sorted(zip(*(getattr(bank, name) for name in ALIGNED), strict=True))

    np.testing.assert_array_equal(rows(".xml.gz"), rows(".hdf"))


def test_new_xml(tmp_path):
    from igwn_ligolw import ligolw, lsctables, utils

    table = lsctables.SnglInspiralTable.new([*ALIGNED, "alpha6", "event_id"])
    for i, f_lower in enumerate([27.5, None]):
        table.appendRow(mass1=9 + i, mass2=2, spin1z=0.5, spin2z=-0.25, alpha6=f_lower, event_id=i)
    document = ligolw.Document()
    document.appendChild(ligolw.LIGO_LW()).appendChild(table)
    utils.write_filename(document, str(tmp_path / "bank.xml.gz"))
    bank = read_bank(tmp_path / "bank.xml.gz")
    assert [*bank.mass1, *bank.spin2z, *bank.f_lower] == [9, 10, -0.25, -0.25, 27.5, 0]


def test_byte_strings_and_unsigned_hashes(tmp_path):
    hashes, names = np.array([2**64 - 1], np.uint64), np.array([b"SPAtmplt"])
    path = hdf5(tmp_path / "b", mass1=[3], mass2=[2], template_hash=hashes, approximant=names)
    bank = read_bank(path)
    assert (bank.approximant[0], bank.template_hash[0], bank.spin1z[0]) == ("SPAtmplt", -1, 0)


def test_text_banks(saved, caplog):
    assert read_bank(saved("10 5 0.1 -0.2")).spin2z.tolist() == [-0.2]
    bank = read_bank(saved(",M2,M1,f_low,Approximant,spin1x\n0,5,10,,TaylorF2,0\n1,6,11,30,,0.3"))
    assert [*bank.mass1, *bank.f_lower, *bank.approximant] == [10, 11, 0, 30, "TaylorF2", ""]
    assert "ignoring spin1x" in caplog.text


def test_pycbc_loads_a_written_bank(tmp_path):
    from pycbc.waveform.bank import TemplateBank

    bank = Bank([30.1, 1.4], [20, 1.3], 0.1, f_lower=25, approximant=["IMRPhenomD", "TaylorF2"])
    write_bank(tmp_path / "bank.hdf", bank)
    theirs, ours = TemplateBank(str(tmp_path / "bank.hdf")), read_bank(tmp_path / "bank.hdf")
    for name in [*ALIGNED, "f_lower"]:
        np.testing.assert_allclose(theirs.table[name], getattr(bank, name), rtol=1e-7)
        np.testing.assert_array_equal(getattr(ours, name), getattr(bank, name))
    assert [theirs.approximant(i) for i in range(2)] == ["IMRPhenomD", "TaylorF2"]
    assert len(set(ours.template_hash)) == 2


def test_a_failed_write_leaves_nothing_behind(tmp_path, refusal):
    (tmp_path / "folder").mkdir()
    assert "is a directory" in refusal(write_bank, tmp_path / "folder", Bank([2], [1]))
    assert [path.name for path in tmp_path.iterdir()] == ["folder"]


def test_faulty_hdf5(tmp_path, refusal):
    path = tmp_path / "bank.hdf"
    assert "no such file" in refusal(read_bank, path)
    assert "mass1 2, mass2 1" in refusal(read_bank, hdf5(path, mass1=[1, 2], mass2=[1]))
    assert "template 1 has mass2" in refusal(read_bank, hdf5(path, mass1=[1, 2], mass2=[1, -1]))
    with h5py.File(path, "w") as file:
        file.create_dataset("mass1", (10**12,), float, chunks=True)
    assert "over the limit" in refusal(read_bank, path)


@pytest.mark.parametrize("suffix", [".hdf", ".xml.gz"])
def test_cut_off(data, saved, refusal, suffix):
    whole = (data / (SMALL + suffix)).read_bytes()
    assert "cut off" in refusal(read_bank, saved(whole[: len(whole) // 2]))
    if suffix == ".xml.gz":
        assert "cut off" in refusal(read_bank, saved(gzip.decompress(whole)[:-5000]))


def test_every_other_kind_of_file_is_refused(data, refusal):
    folders = ["psd", "segments", "injections", "frames", "caches"]
    messages = [refusal(read_bank, path) for name in folders for path in (data / name).iterdir()]
    assert len(messages) > 15


def test_columns_that_change_a_template_are_kept_or_named(tmp_path, saved, caplog):
    columns = {"mass1": [9, 8], "mass2": [2, 3], "f_final": [50, 0], "phase_order": [4, -1]}
    columns |= {"a_1": [0.5, 0.4], "tilt_1": [np.pi, 0], "inclination": [1, 0], "wobble": [0, 2]}
    columns |= {"template_duration": [3, 4], "mchirp": [1, 1], "eccentricity": [0, 0]}
    rows = [columns, *zip(*columns.values(), strict=True)]
    text = saved("".join(",".join(map(str, row)) + "\n" for row in rows))
    for path in text, hdf5(tmp_path / "bank.hdf", **columns):
        caplog.clear()
        write_bank(tmp_path / "again.hdf", read_bank(path))
        bank = read_bank(tmp_path / "again.hdf")
        assert [*bank.f_final, *bank.spin1z] == [50, 0, -0.5, 0.4]
        assert {name: x.tolist() for name, x in bank.options.items()} == {"phase_order": [4, -1]}
        assert [line.split(": ")[1] for line in caplog.messages] == ["ignoring inclination, wobble"]


def test_xml_columns_that_change_a_template(tmp_path, caplog):
    from igwn_ligolw import ligolw, lsctables, utils

    row = {"mass1": 9, "mass2": 2, "f_final": 49, "alpha3": 1, "psi0": 0, "tau0": 3, "end_time": 5}
    table = lsctables.SnglInspiralTable.new(list(row))
    table.appendRow(**row)
    document = ligolw.Document()
    document.appendChild(ligolw.LIGO_LW()).appendChild(table)
    utils.write_filename(document, str(tmp_path / "bank.xml"))
    assert read_bank(tmp_path / "bank.xml").f_final.tolist() == [49]
    assert [line.split(": ")[1] for line in caplog.messages] == ["ignoring alpha3"]


@pytest.mark.parametrize(
    "modes", ["22 33", [22, 33], [22.0, 33.0], [(2, 2), (3, 3)], "(2,2), (3,3)"]
)
def test_modes_in_each_of_pycbcs_spellings(tmp_path, modes):
    each_row = hdf5(tmp_path / "a.hdf", mass1=[9, 8], mass2=[2, 3], mode_array=[modes] * 2)
    with h5py.File(static := hdf5(tmp_path / "b.hdf", mass1=[9, 8], mass2=[2, 3]), "r+") as file:
        file.attrs["mode_array"] = modes
    for path in each_row, static:
        assert read_bank(path).options["mode_array"].tolist() == ["22 33"] * 2


@pytest.mark.parametrize(
    "column", ["phase_order\n3.5", "eccentricity\n1.2", "mode_array\n23", "f_final\n-5"]
)
def test_impossible_options(saved, refusal, column):
    name, value = column.split()
    assert name in refusal(read_bank, saved(f"mass1 mass2 {name}\n9 8 {value}"))


def test_real_banks_and_injections_need_no_warning(data, caplog):
    from streamchisq.formats.injections import read_injections

    counts = [len(read_bank(path)) for path in data.glob("banks/*")]
    counts += [len(read_injections(path)) for path in data.glob("injections/*")]
    assert (len(counts), caplog.messages) == (13, [])


def test_a_list_of_modes_in_every_row_of_a_table(saved):
    bank = read_bank(saved("mass1,mass2,mode_array\n30.5,20,22 33\n10,5,22 44\n"))
    assert bank.options["mode_array"].tolist() == ["22 33", "22 44"]
