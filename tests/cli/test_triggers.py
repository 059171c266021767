import csv
import io
import json
from decimal import Decimal

import numpy as np
import pytest

from streamchisq.cli.main import main
from tests.store.samples import BANK, fill


@pytest.fixture
def rows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return fill("out ?#%")


def run(*options):
    return main(["triggers", "out ?#%", *options])


def column(rows, name):
    return np.array([row[name] for row in rows])


@pytest.mark.parametrize("form", ["csv", "jsonl"])
def test_text_gives_back_the_stored_values(rows, capsys, form):
    assert run("--format", form) == 0
    text = io.StringIO(capsys.readouterr().out)
    read = csv.DictReader(text) if form == "csv" else (json.loads(x, parse_float=str) for x in text)
    for got, row in zip(read, rows, strict=True):
        assert (got["ifo"], Decimal(got["end_time"]) * 10**9) == (row["ifo"], row["end_time_ns"])
        for name in ("snr", "coa_phase", "chisq", "newsnr", "template_duration"):
            assert np.float32(got[name]) == row[name]
        for name in ("template_id", "chisq_dof", "vetoed"):
            assert int(got[name]) == row[name]
        assert float(got["mass1"]) == BANK.mass1[row["template_id"]]
        distance = row["sigmasq"] ** 0.5 / row["snr"]
        assert float(got["eff_distance"]) == pytest.approx(distance, rel=1e-5)
        assert float(got["eff_distance_error"]) == pytest.approx(distance / row["snr"], rel=1e-5)


def test_filters_sorting_and_the_table(rows, capsys):
    assert run("--ifo=h1", "--vetoed=no", "--start=1270000010", "--sort=snr", "--limit=3") == 0
    lines = capsys.readouterr().out.splitlines()
    kept = [r for r in rows if r["ifo"] == "H1" and not r["vetoed"]]
    snrs = sorted(r["snr"] for r in kept if r["end_time_ns"] >= 1270000010 * 10**9)[:-4:-1]
    assert [line.split()[2] for line in lines] == ["snr", *(f"{snr:.2f}" for snr in snrs)]
    assert len(set(map(len, lines))) == 1
    assert run("--cluster=100", "--format=jsonl") == run("--limit=7", "--format=jsonl") == 0
    assert len(capsys.readouterr().out.splitlines()) == 2 + 7


def test_sorting_by_a_statistic_that_is_not_stored(rows, capsys):
    assert run("--sort=tama", "--limit=1", "--format=jsonl") == 0
    best = max(rows, key=lambda row: row["snr"] ** 2 * row["chisq_dof"] / row["chisq"])
    assert np.float32(json.loads(capsys.readouterr().out)["chisq"]) == best["chisq"]


def test_pycbc_and_gwpy_read_the_hdf(rows):
    from gwpy.table import EventTable
    from pycbc.io.hdf import SingleDetTriggers

    assert run("-o", "t.hdf", "--end", "1270000030") == 0
    rows = [r for r in rows if r["ifo"] == "L1" and r["end_time_ns"] < 1270000030 * 10**9]
    reduced = column(rows, "chisq") / column(rows, "chisq_dof")
    theirs = SingleDetTriggers("t.hdf", "L1")
    np.testing.assert_allclose(theirs.rchisq, reduced, rtol=1e-6)
    np.testing.assert_allclose(theirs.newsnr, column(rows, "newsnr"), rtol=1e-6)
    np.testing.assert_allclose(theirs.end_time, column(rows, "end_time_ns") / 1e9, 0, 1e-6)
    assert (theirs.trigs["template_hash"] == BANK.template_hash[column(rows, "template_id")]).all()
    assert theirs.trigs["search/end_time"][:].tolist() == [1270000030]
    table = EventTable.read("t.hdf", format="hdf5.pycbc_live", ifo="L1")
    np.testing.assert_allclose(table["chisq"] / (2 * table["chisq_dof"] - 2), reduced, rtol=1e-6)


@pytest.mark.parametrize("name", ["t.xml", "t.xml.gz"])
def test_pycbc_and_gwpy_read_the_xml(rows, name):
    from gwpy.table import EventTable
    from igwn_ligolw import lsctables, utils
    from pycbc.io.ligolw import LIGOLWContentHandler

    assert run("-o", name) == 0
    reduced = column(rows, "chisq") / column(rows, "chisq_dof")
    table = EventTable.read(name, tablename="sngl_inspiral")
    np.testing.assert_allclose(table["chisq"] / (2 * table["chisq_dof"] - 2), reduced, rtol=1e-6)
    assert table["event_id"].tolist() == list(range(len(rows)))
    document = utils.load_filename(name, contenthandler=LIGOLWContentHandler)
    theirs = lsctables.SnglInspiralTable.get_table(document)
    assert [(row.ifo, row.end.ns(), row.template_id) for row in theirs] == [
        (row["ifo"], row["end_time_ns"], row["template_id"]) for row in rows
    ]


@pytest.mark.parametrize("name", ["t.csv", "t.hdf", "t.xml"])
def test_an_export_of_no_triggers_is_a_valid_table(rows, name):
    from gwpy.table import EventTable

    assert run("-o", name, "--min-snr", "1000") == 0
    how = {"hdf": {"format": "hdf5.pycbc_live", "ifo": "H1"}, "xml": {"tablename": "sngl_inspiral"}}
    assert len(EventTable.read(name, **how.get(name[2:], {}))["snr"]) == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--ifo V1", "no detector V1; it has H1, L1"),
        ("--template-id 4", "ids are 0 to 3"),
        ("--start noon", "not a GPS time"),
        ("--start 5 --end 4", "not after"),
        ("--limit -1", "cannot be negative"),
        ("--cluster nan", "must be from 0"),
        ("--min-snr nan", "must be numbers"),
        ("--format hdf", "give -o FILE"),
        ("-o t.dat", "give --format"),
        ("-o nowhere/t.csv", "there is no folder"),
        ("-o . --format csv", "not a plain file"),
        ("-o search.sqlite --format csv", "a run's own files"),
    ],
)
def test_bad_options_get_one_line(rows, capsys, options, message):
    assert run(*options.split()) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert message in err
