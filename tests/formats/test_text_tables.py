import bz2
import gzip
import lzma
import tomllib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamchisq.formats import banks, caches, gates, injections, segments, spectra
from streamchisq.formats.opening import MB, reading
from streamchisq.formats.table import read_table
from streamchisq.formats.text import read_text
from streamchisq.model.errors import InputError
from streamchisq.reports.info.input_files import describe
from streamchisq.sources.files import open_strain

NAMES = ["mass1", "mass2", "spin1z"]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
FINITE = st.floats(allow_nan=False, allow_infinity=False)


def numbers(path):
    with reading(path):
        table = read_table(path, NAMES)
        return [table.numbers(i).tolist() for i in range(len(table.columns))]


@settings(max_examples=200)
@given(
    rows=st.lists(st.tuples(FINITE, FINITE, FINITE), min_size=1, max_size=5),
    dialect=st.sampled_from([",.", ", .", "\t.", " .", "   .", ";.", ";,", "|."]),
    encoding=st.sampled_from(ENCODINGS),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    title=st.sampled_from(["", "Müller's bank, of 2024", "# made with 3 masses", "Table 1"]),
    case=st.sampled_from([str.lower, str.upper, str.title, "{} [unit]".format]),
    marker=st.sampled_from(["", "# "]),
    order=st.permutations(range(3)),
    pack=st.sampled_from([bytes, gzip.compress, bz2.compress]),
)
def test_any_way_of_saving_gives_the_same_numbers(
    tmp_path, rows, dialect, encoding, newline, title, case, marker, order, pack
):
    delimiter, mark = dialect[:-1], dialect[-1]
    lines = [title, marker + delimiter.join(case(NAMES[i]) for i in order)]
    lines += [delimiter.join(repr(row[i]).replace(".", mark) for i in order) for row in rows]
    path = tmp_path / "table"
    path.write_bytes(pack(newline.join(lines).encode(encoding)))
    table = read_table(path, NAMES)
    found = [table.numbers(table.find(name)) for name in NAMES]
    np.testing.assert_array_equal(found, np.transpose(rows))


@pytest.mark.parametrize(
    "text",
    [
        "1,5\t1200\n-2\t3e-4",
        "1,5 1200\n-2 0,0003",
        '"1,5","1200"\n"-2","0,0003"',
        'mass1,mass2\n1.5,"1,200"\n\u22122,3D-4',
        "sep=;\nmass1;mass2;\n1,5;1.200,0;\n;;\n-2;3.0e-4;",
        "1.5\t\t1200  # a remark\n-2\t3e-4",
        "mass1,mass2\nMsun,Msun\n1.5,1200\nmass1,mass2\n-2,3e-4\n\x1a",
        "| mass1 | mass2 |\n|---|---|\n| 1.5 | 1200 |\n| -2 | 3e-4 |",
    ],
)
def test_spellings(saved, text):
    assert numbers(saved(text)) == [[1.5, -2], [1200, 3e-4]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("mass1\tmass2\n1,400\t1,350", "line 2: '1,400' in mass1 could have a decimal comma"),
        ("mass1;mass2\n1,5;1.350", "line 2: '1.350' in mass2 is not a number with the decimal"),
        ("mass1,mass2\n1,4,1,3", "line 2 has 4 values, but the header names 2"),
        ("mass1,mass2\nabout 3,2\n1,2\n3,4", "line 2: 'about 3' in mass1 is not a number"),
        ("mass1,mass2\n1,2\n#VALUE!,2\n3,4", "line 3: '#VALUE!'"),
        ("1 2\n\n3 4\n5", "line 4 should have 2 values"),
        ("mass1,mass2\n1,2\n3,\n5,6", "line 3: mass2 is empty"),
        ("", "is empty"),
        ("<!DOCTYPE html><html>", "is a web page"),
        ("version https://git-lfs.github.com/spec/v1\nsize 12", "Git LFS"),
        (b"PK\x03\x04", "save it as CSV"),
        (bytes(range(256)), "binary data"),
        (gzip.compress(b"1 2\n" * 999)[:-9], "cut off"),
        (lzma.compress(b"1 2\n" * 999)[:-9], "cut off"),
        (gzip.compress(b"1" * MB), "a line of over"),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else "bytes",
)
def test_refusals_name_the_cause(saved, refusal, text, cause):
    assert cause in refusal(numbers, saved(text))


def test_a_small_file_that_unpacks_past_the_limit(saved, refusal):
    bomb = saved(gzip.compress(b"1 2\n" * (MB // 4)) * 129)
    assert "over 128 MB" in refusal(read_table, bomb)


@pytest.mark.parametrize("encoding", ENCODINGS[:-1])
def test_settings_text(saved, encoding):
    path = saved('bank = "bänk.hdf"\r\nthreads = 2\r\n'.encode(encoding))
    assert tomllib.loads(read_text(path)) == {"bank": "bänk.hdf", "threads": 2}


def test_a_code_page_is_refused_only_where_it_matters(saved, refusal):
    assert tomllib.loads(read_text(saved('a = "b" # für'.encode("cp1252")))) == {"a": "b"}
    assert "line 2 is not UTF-8" in refusal(read_text, saved('\na = "#ü"'.encode("cp1252")))


PIECES = [*"0123456789", *' \t,;\n\n\n"#-.|', "e", "nan", "1e999", "1126259446", "2015-09-14"]
PIECES += ["mass1,mass2", "start end", "tc", "distance", "freq", "H1", "1.4,1.4\n", "\0", "é"]
READERS = [
    banks.read_bank,
    lambda path: spectra.read_spectrum(path, "asd", "H1"),
    segments.read_segments,
    gates.read_gates,
    injections.read_injections,
    caches.read_cache,
    lambda path: list(open_strain(path, ifo="H1", start_ns=0, rate=256).blocks()),
    describe,
]


@settings(max_examples=300)
@given(st.lists(st.sampled_from(PIECES), max_size=30))
def test_any_text_is_read_or_refused_in_one_line(saved, pieces):
    path = saved("".join(pieces))
    for reader in READERS:
        try:
            reader(path)
        except InputError as error:
            assert str(error).startswith(f"{path}: ")
            assert "\n" not in str(error)


@pytest.mark.parametrize("level", [1, 5, 9])
def test_bzip2_at_any_level(saved, level):
    assert read_table(saved(bz2.compress(b"10 5\n11 6", level))).numbers(1).tolist() == [5, 6]
