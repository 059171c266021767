import numpy as np
import pytest

from streamchisq.model.errors import InputError
from streamchisq.reports.info.input_files import describe

KINDS = {
    "strain/*/*": "strain",
    "frames/*": "strain",
    "banks/*": "bank",
    "psd/*": "spectrum",
    "segments/*SEG*": "segments",
    "segments/*segs*": "segments",
    "segments/*gating*": "gates",
    "caches/*": "cache",
    "injections/*": "injections",
    "triggers/*": "triggers",
}


@pytest.mark.parametrize(("pattern", "kind"), KINDS.items())
def test_kinds_of_real_files(data, pattern, kind):
    assert {describe(path).kind for path in data.glob(pattern)} == {kind}


@pytest.mark.parametrize(
    ("name", "start"),
    [
        ("frames/scanme.gwf", "H1:GWOSC-16KHZ_R1_STRAIN: 2048 Hz, 32 s in 1 segment"),
        ("strain/GW190521", "H1: 32 s in 1 segment, GPS 1242442951.400 to 1242442983.400"),
        ("banks/H1L1-BIG_TEST_BANK-1129383017-1371600.hdf", "12,454 templates"),
        ("psd/GWTC1_GW150914_PSDs.dat", "H1: PSD by its size, 8,032 frequencies, 20 to"),
        ("caches/L1-DATAFIND-1102660100-2048.lcf", "33 files"),
        ("triggers/one-inj-output.hdf", "H1: 1 trigger"),
    ],
)
def test_first_lines(data, name, start):
    assert describe(data / name).lines[0].startswith(start)


def test_bare_samples_and_unknown_files(tmp_path):
    np.save(tmp_path / "a.npy", np.ones(1000))
    assert describe(tmp_path / "a.npy") == ("strain", ["1,000 samples, with no start or rate"])
    (tmp_path / "b.txt").write_text("some prose")
    with pytest.raises(InputError, match=r"b\.txt: is not strain, a bank"):
        describe(tmp_path / "b.txt")


@pytest.mark.parametrize(("text", "cause"), [("", "is empty"), ("mass1,mass2", "has no rows")])
def test_a_table_with_no_rows_says_so(tmp_path, text, cause):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match=f"injections: it {cause}"):
        describe(tmp_path / "a.csv")
