from datetime import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamchisq.formats.gates import read_gates
from streamchisq.formats.segments import read_segments
from streamchisq.model.clock import NS, Span, format_gps, merge_spans, parse_time
from streamchisq.model.errors import InputError


@given(st.datetimes(datetime(1980, 1, 6), datetime(2026, 1, 1)))
def test_utc_counts_the_published_leap_seconds(moment):
    julys = [1981, 1982, 1983, 1985, 1992, 1993, 1994, 1997, 2012, 2015]
    januaries = [1988, 1990, 1991, 1996, 1999, 2006, 2009, 2017]
    leaps = [datetime(y, 7, 1) for y in julys] + [datetime(y, 1, 1) for y in januaries]
    since = moment - datetime(1980, 1, 6)
    seconds = since.days * 86400 + since.seconds + sum(moment >= leap for leap in leaps)
    assert parse_time(moment.isoformat()) == seconds * NS + since.microseconds * 1000


@pytest.mark.parametrize(
    ("text", "gps"),
    [
        ("1126259640.413", "1126259640.413000000"),
        ("2015-09-14 9:50:45.123456789 UTC", "1126259462.123456789"),
        ("2015-09-14T11:50:45+02:00", "1126259462.000000000"),
        ("2016-12-31T23:59:60.5Z", "1167264017.500000000"),
        ("2017-01-01", "1167264018.000000000"),
    ],
)
def test_times(text, gps):
    assert format_gps(parse_time(text)) == gps


@pytest.mark.parametrize(
    "text", ["01/02/2024", "2015-02-30", "2015-09-14T09:50:60", "1970-01-01", "nan", "-1"]
)
def test_what_is_not_a_time(text):
    with pytest.raises(InputError, match=text):
        parse_time(text)


@given(st.lists(st.tuples(st.integers(0, 30), st.integers(0, 30))))
def test_merged_spans_cover_the_same_times(pairs):
    merged = merge_spans(Span(*pair) for pair in pairs)
    assert [t for span in merged for t in range(*span)] == sorted(
        {t for pair in pairs for t in range(*pair)}
    )
    assert (np.diff(np.ravel(merged)) > 0).all()


@pytest.mark.parametrize("name", ["H1_O3b_segs.txt", "X1-GWPY_TEST_SEGMENTS-0-10.txt"])
def test_real_text_agrees_with_gwpy(data, name):
    from gwpy.segments import SegmentList

    theirs = SegmentList.read(data / "segments" / name, format="segwizard").coalesce()
    assert read_segments(data / "segments" / name, "H1") == [
        (int(start) * NS, int(end) * NS) for start, end in theirs
    ]


def test_old_xml(data, refusal):
    path = data / "segments/H1-SCIENCE_SEGMENTS.xml"
    spans = read_segments(path, "H1")
    assert (len(spans), spans[2]) == (5, (1102361962 * NS, 1102362040 * NS))
    assert "it has H1:DMT-SCIENCE, H1:RESULT" in refusal(read_segments, path, "L1")


def test_several_flags_as_gwpy_writes_them(tmp_path, refusal):
    from gwpy.segments import DataQualityDict, DataQualityFlag

    active = {"H1:A:1": [(1.5, 2)], "H1:B:1": [(3, 4)], "L1:A:1": [(5, 6.25)]}
    flags = {name: DataQualityFlag(name, spans, [(0, 9)]) for name, spans in active.items()}
    DataQualityDict(flags).write(path := tmp_path / "flags.xml", format="ligolw")
    assert read_segments(path, "L1") == [(5 * NS, 6_250_000_000)]
    assert read_segments(path, "H1", "B") == [(3 * NS, 4 * NS)]
    assert "choose one of H1:A, H1:B" in refusal(read_segments, path, "H1")


@pytest.mark.parametrize(
    "text",
    [
        "1126259462.413 1126259470",
        "7 1126259462.413 1126259470",
        "1126259465 1126259470 5\n1126259462.413 1126259466 3.587",
        "Duration;Start\n7,587;1126259462,413",
        "ifo,stop,start\nL1,9,8\nH1,1126259470,1126259462.413",
        "start,end\n2015-09-14 09:50:45.413,2015-09-14 09:50:53",
    ],
)
def test_segment_layouts(saved, text):
    assert read_segments(saved(text), "H1") == [(1126259462413000000, 1126259470 * NS)]


def test_real_gates(data):
    path = data / "segments/H1-gating_C01_SNR300-1126051217-1129383017.txt.gz"
    spans, (times, halves, _) = read_gates(path), np.loadtxt(path).T
    assert spans[0] == (1126075224648200000, 1126075225148200000)
    starts, ends = np.array(spans).T / NS
    holder = np.searchsorted(starts, times) - 1
    assert (starts[holder] < times - halves + 1e-6).all()
    assert (ends[holder] > times + halves - 1e-6).all()
    assert (ends - starts).sum() < 2 * halves.sum() + 1e-3


def test_empty_lists_warn(saved, caplog):
    assert read_gates(saved("")) == read_segments(saved("start,end\n")) == []
    assert len(caplog.records) == 2


def test_one_kind_of_list_given_as_the_other(saved, refusal):
    assert "before its start" in refusal(read_segments, saved("1126075224.8 0.25 0.25"))
    assert "half-width" in refusal(read_gates, saved("1256663443 1256679418 15975"))
    assert "line 1: the duration is 3 s" in refusal(read_segments, saved("10 20 3"))
    assert "no rows of numbers" in refusal(read_segments, saved("some prose"))
