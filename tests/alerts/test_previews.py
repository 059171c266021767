"""A preview raises an alert, and the final candidate takes it over."""

import json

import pytest

from streamchisq.model.alerts import GraceDB
from streamchisq.reports.preview_feed import PreviewFeed
from streamchisq.store.candidates import read_candidates
from streamchisq.store.reader import StoreReader
from streamchisq.store.retention import expire
from tests.alerts.made_up import Desk, candidate
from tests.gracedb_server import StandIn, tables
from tests.store.samples import report, span


@pytest.fixture
def server():
    with StandIn() as server:
        yield server


@pytest.fixture
def options(server):
    return {"gracedb": GraceDB(url=server.url, timeout=0.4), "command": ("echo",)}


@pytest.fixture
def desk(tmp_path, options):
    with Desk(tmp_path, **options) as desk:
        yield desk


def preview(desk, *arguments, **more):
    desk.alerter.preview(candidate(*arguments, **more), desk.alerter.searches)


@pytest.mark.parametrize("between", ["nothing", "the upload", "a lost answer and a restart"])
def test_the_final_candidate_gives_no_second_alert(desk, server, options, between):
    server.faults["event"] += [("after", "hang")] * ("restart" in between)
    preview(desk, 10, snr=9)
    if between != "nothing":
        desk.until(lambda: server.events)
    if "restart" in between:
        desk.restart(**options)
        preview(desk, 10, snr=9)
    (alert,) = desk.send(candidate(10.02, snr=10))
    desk.alerter.settled(span(0, 20).end_ns)
    desk.alerter.finish()
    (event,) = server.events
    path = desk.store.folder / "candidates/1270000010.000/coinc.xml"
    assert (desk.store.folder / alert.file, alert.graceid) == (path, "T1")
    snrs = [tables(each)[1][0]["snr"] for each in (event["eventFile"], path.read_bytes())]
    assert snrs == pytest.approx([9, 10])
    assert [entry["comment"] for entry in event["log"]] == ["Source probabilities"]
    assert path.with_name("command.log").read_text() == f"{path}\n"


def test_a_withdrawn_alert_says_so_in_its_log(desk, server, options, caplog):
    preview(desk, 10)
    desk.alerter.settled(span(0, 10.4).end_ns)
    assert "withdrawing" not in caplog.text
    desk.restart(**options)
    desk.alerter.settled(span(0, 11).end_ns)
    assert desk.send() == []
    (event,) = server.events
    assert [entry["comment"][:9] for entry in event["log"]] == ["Source pr", "Withdrawn"]
    assert "withdrawing the preview at GPS 1270000010.000" in caplog.text


def test_a_marginal_preview_leaves_the_alert_to_the_final_candidate(tmp_path):
    with Desk(tmp_path) as desk:
        preview(desk, 10, far=2e-4)
        preview(desk, 20, far=2e-4, far_is_bound=True)
        desk.add(candidate(10.1, far=2e-4), candidate(20.1, far=2e-3))
    with StoreReader(tmp_path) as store:
        folders = [file.split("/")[1] for _, file in read_candidates(store)]
    assert folders == ["1270000010.100", "1270000020.000"]


def test_the_feed_withdraws_each_preview_that_gets_no_final_line(tmp_path):
    def lines():
        found = map(json.loads, feed.lines())
        return [(each["end_time"] % 100, each["final"], "withdrawn" in each) for each in found]

    with Desk(tmp_path) as desk, StoreReader(tmp_path) as store:
        feed = PreviewFeed(store, max_far=1e-4)
        assert lines() == []
        preview(desk, 5)
        desk.add(candidate(5))
        for seconds, far in (10, 1e-6), (20, 1e-6), (30, 1e-6), (40, 1e-3):
            preview(desk, seconds, far=far)
        assert lines() == [(10, False, False), (20, False, False), (30, False, False)]
        assert lines() == []
        desk.add(candidate(10.1), candidate(20.1, far=1e-3))
        desk.alerter.settled(span(0, 50).end_ns)
        assert lines() == [(20, False, True), (30, False, True)]
        assert lines() == []


def test_retention_leaves_nothing_of_previews(desk):
    preview(desk, 10)
    preview(desk, 20)
    desk.add(candidate(10.2))
    desk.alerter.settled(span(0, 50).end_ns)
    desk.alerter.finish()
    assert len(list(desk.store.folder.glob("candidates/*/*"))) == 6
    for ifo in "H1", "L1":
        desk.store.add(report(ifo, 100))
    expire(desk.store, 10**9)
    assert list(desk.store.folder.glob("candidates/*")) == []
    for table in "alerts", "previews", "candidates":
        assert desk.store.connection.execute(f"SELECT * FROM {table}").fetchall() == []
