"""Candidates of simulated strain: their files, their listings, and what a stop does to them."""

import csv
import io
import json
import sqlite3
import subprocess
import sys

import numpy as np
import pytest

from streamchisq.cli.main import main
from streamchisq.model.clock import NS
from streamchisq.model.settings import Settings
from streamchisq.pipeline import pipeline
from streamchisq.pipeline.job import Job
from streamchisq.simulation.design import design_spectrum
from streamchisq.store.candidates import read_bands
from streamchisq.store.coincidence import StateWriter
from streamchisq.store.reader import StoreReader
from streamchisq.store.retention import expire
from tests.pipeline.three_signals import BANK, GPS, SOURCE, TIMES, run, span, stored


def tables(out):
    with StoreReader(out) as store:
        names = [
            "candidates",
            "backgrounds ORDER BY observing",
            "background_events",
            "meta ORDER BY key",
        ]
        return [store.connection.execute(f"SELECT * FROM {name}").fetchall() for name in names]


def seconds(found):
    return [round(each.candidate.end_time_ns / NS - GPS, 1) for each in found]


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    return run(tmp_path_factory.mktemp("out")).out


def test_each_signal_is_stored_once_with_its_band_snrs(out):
    assert seconds(stored(out)) == list(TIMES)
    candidate, _ = stored(out)[0]
    with StoreReader(out) as store:
        bands = read_bands(store, candidate.end_time_ns)
        assert read_bands(store, 1) == {}
    for ifo, trigger in zip(candidate.ifos, candidate.triggers, strict=True):
        snrs, shares, edges = bands[ifo]
        assert abs(snrs.sum()) == pytest.approx(trigger["snr"], rel=0.01)
        chisq = (abs(snrs) ** 2 / shares).sum() - abs(snrs.sum()) ** 2
        assert chisq == pytest.approx(trigger["chisq"], rel=0.1)
        assert len(edges) == 17


def test_the_listings_agree(out, capsys):
    def listing(*options):
        assert main(["candidates", str(out), *options]) == 0
        return capsys.readouterr().out

    rows = list(csv.DictReader(io.StringIO(listing("--format", "csv"))))
    lines = listing("--format", "jsonl").splitlines()
    assert len(rows) == 3
    for row, line in zip(rows, lines, strict=True):
        values = json.loads(line, parse_float=str, parse_int=str)
        snrs = [float(trigger["snr"]) for trigger in values.pop("triggers")]
        assert {name: value or "" for name, value in values.items()} == row
        assert (row["source_class"], row["f_final"], row["upload"]) == ("BBH", "", "")
        assert float(row["network_snr"]) == pytest.approx(np.hypot(*snrs))
        assert (row["ifos"], row["far_is_bound"]) == ("H1,L1", "1")
        assert (out / row["coinc_file"]).is_file()
    assert listing().count("under 1 in") == 3
    counts = [listing("--max-far", f"{x * float(rows[1]['far'])}").count("under") for x in (1, 0.9)]
    assert counts == [3, 0]
    assert float(rows[0]["far_at_finding"]) > float(rows[0]["far"])


def test_a_lone_detectors_candidate_has_an_extrapolated_rate_and_a_file(tmp_path, capsys):
    run(tmp_path, {"H1": [span(0, 25)]}, times=TIMES[:1])
    main(["candidates", str(tmp_path), "--format", "csv"])
    (row,) = csv.DictReader(io.StringIO(capsys.readouterr().out))
    assert (row["ifos"], row["observing"], row["far_is_extrapolated"]) == ("H1", "H1", "1")
    assert 0 < float(row["far"]) < 1e-4
    assert (tmp_path / row["coinc_file"]).is_file()


def test_a_late_start_a_long_gap_and_an_early_end_hold_nobody_up(tmp_path):
    spans = {
        "H1": [span(0, 420)],
        "L1": [span(0, 420)],
        "V1": [span(130, 170), span(285, 300)],
    }
    run(tmp_path, spans, times=(20.5, 160.5, 172.5, 305.5), tracked=True)
    found = [each for each in stored(tmp_path) if each.candidate.ranking > 10]
    assert [len(each.candidate.observing) for each in found] == [2, 3, 2, 2]
    with StoreReader(tmp_path) as store:
        for candidate, _ in found:  # strain is gone 100 s later
            assert tuple(read_bands(store, candidate.end_time_ns)) == candidate.observing
        assert store.extents["V1"] == span(130, 300)


@pytest.mark.parametrize(
    ("batch", "call"), [(0, 1), (0, 3), (0, 4), (0, 5), (0, 7), (60, 2), (60, 3)]
)
def test_a_failure_before_the_commit_loses_and_doubles_nothing(
    out, tmp_path, monkeypatch, batch, call
):
    monkeypatch.setattr(pipeline, "BATCH_SECONDS", batch)
    write_state, calls = StateWriter.write, iter(range(1, 100))

    def failing(*arguments):
        write_state(*arguments)
        if next(calls) == call:
            raise OSError("the disk is full")

    monkeypatch.setattr(StateWriter, "write", failing)
    with pytest.raises(OSError, match="full"):
        run(tmp_path)
    for _ in range(2):
        run(tmp_path)
        assert tables(tmp_path) == tables(out)


def test_retention_takes_old_candidates_and_their_files_but_not_a_users(tmp_path):
    job = run(tmp_path)
    first, second, last = (tmp_path / file for _, file in stored(tmp_path))
    second.with_name("0.fits").touch()
    backgrounds = tables(tmp_path)[1]
    with job.open_store() as store:
        expire(store, 10 * NS)
    assert seconds(stored(tmp_path)) == [TIMES[2]]
    assert (first.parent.exists(), last.exists()) == (False, True)
    assert [path.name for path in second.parent.iterdir()] == ["0.fits"]
    assert tables(tmp_path)[1] == backgrounds


def test_the_feed_follows_a_run(tmp_path, monkeypatch):
    monkeypatch.setattr(pipeline, "BATCH_SECONDS", 0)
    Job(
        tmp_path, BANK, Settings(), (), {i: design_spectrum(i) for i in ("H1", "L1")}
    ).open_store().close()
    command = [sys.executable, "-m", "streamchisq", "candidates", tmp_path, "--follow"]
    lines = []
    with subprocess.Popen(command, stdout=subprocess.PIPE) as feed:

        def read_at_once(report):
            if report.ifo == "L1" and report.span.start_ns // NS - GPS in (24, 32, 36):
                lines.append(json.loads(feed.stdout.readline()))

        try:
            run(tmp_path, listeners=[read_at_once])
        finally:
            feed.terminate()
        assert feed.stdout.read() == b""
    assert [round(line["end_time"] - GPS, 1) for line in lines] == list(TIMES)


def test_damaged_candidates_are_named(tmp_path, capsys):
    run(tmp_path)
    connection = sqlite3.connect(tmp_path / "search.sqlite", isolation_level=None)
    connection.execute("UPDATE candidates SET triggers = '[1'")
    connection.close()
    assert main(["candidates", str(tmp_path)]) == 2
    assert "its candidates cannot be read" in capsys.readouterr().err


def test_coinc_xml_holds_a_third_detector_that_has_no_trigger(tmp_path):
    from ligo.skymap.io import events

    spans = {ifo: [span(0, 25)] for ifo in ("H1", "L1", "V1")}
    run(tmp_path, spans, times=[20.5], deaf=["V1"], program="pycbc")
    ((candidate, file),) = stored(tmp_path)
    (event,) = events.ligolw.open(str(tmp_path / file)).values()
    assert candidate.ifos == ("H1", "L1")
    assert [single.detector for single in event.singles] == ["H1", "L1", "V1"]
    quiet = event.singles[2]
    assert quiet.snr_series.data.length == 257
    assert quiet.snr * np.exp(1j * quiet.phase) == pytest.approx(quiet.snr_series.data.data[128])
    for single, trigger in zip(event.singles, candidate.triggers, strict=False):
        z = trigger["snr"] * np.exp(1j * trigger["coa_phase"])
        assert single.snr_series.data.data[128] == pytest.approx(z, rel=0.02)
        assert single.psd.data.data[400] / design_spectrum(single.detector).at(
            100
        ) == pytest.approx(1, rel=1e-3)


def test_the_programs_name_is_ours_and_any_other_stays_text(out, tmp_path):
    from igwn_ligolw import lsctables, utils

    odd = '<a> & "b", \\c'
    for folder, name in (out, "streamchisq"), (run(tmp_path, program=odd).out, odd):
        candidate, file = stored(folder)[0]
        document = utils.load_filename(str(folder / file))
        assert lsctables.ProcessTable.get_table(document)[0].program == name
        (row,) = lsctables.CoincInspiralTable.get_table(document)
        assert (row.end.ns(), row.ifos) == (candidate.end_time_ns, "H1,L1")
        assert row.combined_far == pytest.approx(candidate.far_at_finding)


def test_bayestar_finds_a_loud_injection(tmp_path):
    from tools.sky_coverage import searched_probability

    spans = {ifo: [span(0, 25)] for ifo in ("H1", "L1", "V1")}
    run(tmp_path, spans, times=[20.5], snr=30, program="pycbc")
    ((candidate, file),) = stored(tmp_path)
    assert candidate.ifos == ("H1", "L1", "V1")
    probability, area = searched_probability(tmp_path / file, SOURCE["ra"], SOURCE["dec"])
    assert probability < 0.99
    assert area < 30


def test_the_demo_ends_on_a_candidate(tmp_path, capsys):
    assert main(["demo", "-o", str(tmp_path)]) == 0
    time, ifos, *_, days = capsys.readouterr().out.splitlines()[-1].split()
    assert (float(time), ifos, days) == (pytest.approx(GPS + 231.2, abs=0.03), "H1,L1", "days")
    loud = [each for each in stored(tmp_path) if each.candidate.ranking > 8]
    assert seconds(loud) == [40.3, 165.7, 231.2]
