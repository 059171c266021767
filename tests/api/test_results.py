import csv
import io
from decimal import Decimal

import numpy as np
import pytest
from matplotlib import style
from matplotlib.figure import Figure
from matplotlib.text import Text

from streamchisq import InputError, Results, read_candidates, read_triggers
from tests.commands import command
from tests.searching import GPS, design


def assert_same(table, capsys, *words):
    """Compare every cell with the command's CSV."""
    capsys.readouterr()
    assert command(*words, "--format", "csv") == 0
    rows = csv.DictReader(io.StringIO(capsys.readouterr().out))
    assert list(table.dtype.names) == [*rows.fieldnames, "end_time_ns"]
    for ours, theirs in zip(table, rows, strict=True):
        assert ours["end_time_ns"] == Decimal(theirs["end_time"]) * 10**9
        for name, cell in theirs.items():
            is_text = table.dtype[name].kind == "U"
            np.testing.assert_equal(ours[name] * 1, cell if is_text else float(cell or "nan"))


@pytest.mark.parametrize(
    ("filters", "words"),
    [
        ({}, ""),
        ({"ifo": "L1", "template_id": np.int32(1)}, "--ifo L1 --template-id 1"),
        ({"vetoed": True}, "--vetoed yes"),
        ({"vetoed": False, "min_snr": 4.2}, "--vetoed no --min-snr 4.2"),
        ({"start": GPS + 30, "end": "2020-04-04T01:47:02"}, f"--start {GPS + 30} --end {GPS + 40}"),
        ({"sort": "newsnr", "cluster": 1, "limit": 3}, "--sort newsnr --cluster 1 --limit 3"),
    ],
)
def test_triggers_are_the_commands(made, capsys, filters, words):
    table = read_triggers(made.out, **filters)
    assert len(table)
    assert_same(table, capsys, "triggers", made.out, *words.split())


def test_candidates_are_the_commands(made, capsys):
    table = read_candidates(str(made.out), max_far=0.001)
    assert table["end_time"] == pytest.approx([GPS + 36.3], abs=0.003)
    assert (table["source_class"][0], table["graceid"][0]) == ("BBH", "")
    assert_same(table, capsys, "candidates", made.out, "--max-far", 0.001)


def test_other_libraries_take_full_and_empty_tables_with_the_same_types(made):
    from astropy.table import Table
    from gwpy.table import EventTable
    from pandas import DataFrame

    for full, empty in [
        (read_triggers(made.out), read_triggers(made.out, min_snr=1e3)),
        (read_candidates(made.out), read_candidates(made.out, max_far=1e-30)),
    ]:
        assert len(empty) == 0
        for name in full.dtype.names:
            assert full.dtype[name].kind == empty.dtype[name].kind, name
        for kind in DataFrame, Table, EventTable:
            assert list(kind(full)["end_time_ns"]) == full["end_time_ns"].tolist()
            assert list(kind(empty).columns) == list(full.dtype.names)


def test_the_psd_the_time_searched_and_the_gates(made):
    results = Results(made.out)
    assert results.searched["H1"].tolist() == [[GPS, GPS + 48]]
    ((start, end),) = results.gates["L1"] - GPS
    assert start < 10 < end < 13
    assert results.gates["H1"].shape == (0, 2)
    band = np.arange(30.0, 900)
    for psd in results.psd("H1"), results.psd("l1", GPS + 40):
        assert np.median(psd.at(band) / design().at(band)) == pytest.approx(1, abs=0.05)
    assert results.bank.mass1.tolist() == [30, 10]
    assert "The best candidates" in str(results)


def test_a_row_of_any_table_is_drawn(made, caplog):
    from astropy.table import Table
    from pandas import DataFrame

    results = Results(made.out, list(made.files.values()))
    (candidate,) = read_candidates(results, max_far=0.001)
    figure = results.plot(DataFrame(candidate[np.newaxis]).iloc[0])
    assert [axes.get_title("left")[:7] for axes in figure.axes] == ["H1: SNR", "L1: SNR"]
    assert figure._repr_png_().startswith(b"\x89PNG")
    trigger = Table(read_triggers(results, vetoed=True, sort="snr"))[0]
    figure = results.plot(trigger)
    assert isinstance(figure, Figure)
    texts = " ".join(text.get_text() for text in figure.findobj(lambda x: hasattr(x, "get_text")))
    assert f"{trigger['snr']:.1f}" in texts
    assert "is this the strain" not in caplog.text


def test_bad_calls_say_what_is_wrong(made, tmp_path):
    results = Results(made.out)
    for text, call in {
        "no detector V1; it has H1, L1": lambda: read_triggers(made.out, ifo="V1"),
        "no template 2": lambda: read_triggers(made.out, template_id=[0, 2]),
        "newsnr": lambda: read_triggers(made.out, sort="loudness"),
        "must be above 0": lambda: read_candidates(made.out, max_far=0),
        tmp_path.name: lambda: read_candidates(tmp_path),
        "folder of a run": lambda: Results(None),
        "no PSD at 5": lambda: results.psd("H1", 5),
        "give one row": lambda: results.plot(results.triggers),
        "which a run does not keep": lambda: results.plot(results.triggers[0]),
    }.items():
        with pytest.raises(InputError, match=text):
            call()


def test_gwpys_style_leaves_the_pictures_alone(made):
    import gwpy.plot

    results = Results(made.out, list(made.files.values()))
    for row in results.candidates[0], results.triggers[0]:
        sizes = []
        for chosen in "default", gwpy.plot.rc.GWPY_RCPARAMS:
            with style.context(chosen):
                figure = results.plot(row)
                figure.savefig(io.BytesIO())
            sizes.append([text.get_size() for text in figure.findobj(Text) if text.get_text()])
        assert sizes[0] == sizes[1]
        assert not any(isinstance(axes, gwpy.plot.Axes) for axes in figure.axes if axes.lines)
