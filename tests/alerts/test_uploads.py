"""The real client against a stand-in that fails in every way, with made-up alerts."""

import dataclasses
import json
import time

import pytest

from streamchisq.alerts import delivery
from streamchisq.model.alerts import GraceDB
from streamchisq.store.alerts import UPLOADED, Step, optimized_file
from tests.alerts.made_up import Desk, candidate
from tests.gracedb_server import StandIn, tables

TIMEOUT = 0.4


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setattr(delivery, "FIRST_PAUSE", 0.01)
    with StandIn() as server:
        yield server


@pytest.fixture
def desk(tmp_path, server):
    with Desk(tmp_path, gracedb=GraceDB(url=server.url, timeout=TIMEOUT)) as desk:
        yield desk


def comments(event):
    return [entry["comment"] for entry in event["log"]]


def test_an_event_goes_to_the_test_group_and_then_its_probabilities(desk, server):
    (alert,) = desk.send(candidate(10))
    (event,) = server.events
    names = [event[name] for name in ("group", "pipeline", "search", "offline", "labels")]
    assert names == ["Test", "streamchisq", "AllSky", "False", ["PASTRO_READY"]]
    assert event["eventFile"] == (desk.store.folder / alert.file).read_bytes()
    (entry,) = event["log"]
    assert (entry["filename"], entry["tagname"]) == ("streamchisq.p_astro.json", ["p_astro"])
    expected = {"BNS": 0.6, "NSBH": 0.2, "BBH": 0, "Terrestrial": 0.2}
    assert json.loads(entry["upload"]) == pytest.approx(expected)
    assert (alert.upload, alert.graceid, alert.due) == ("sent", "T1", [])


@pytest.mark.parametrize("by_checksum", [False, True])
@pytest.mark.parametrize("kind", ["event", "log"])
@pytest.mark.parametrize(
    "faults",
    [
        [500, 503, 401],
        ["hang"],
        ["drop"],
        [("after", 500)],
        [("after", "hang")],
        [502, ("after", "drop")],
    ],
    ids=str,
)
def test_each_thing_arrives_once_whatever_fails(desk, server, faults, kind, by_checksum):
    server.by_checksum = by_checksum
    server.faults[kind] += faults
    server.faults["get"] += [None, 500]  # the first question about what has arrived
    alerts = desk.send(candidate(10), candidate(10.5, snr=12))
    assert not server.faults[kind]
    assert sorted(each.graceid for each in alerts) == ["T1", "T2"]
    assert [comments(event) for event in server.events] == [["Source probabilities"]] * 2
    for alert in alerts:
        sent = server.events[int(alert.graceid[1]) - 1]["eventFile"]
        assert sent == alert.beside(desk.store.folder, UPLOADED).read_bytes()
    counts = desk.alerter.uploads
    assert (counts.sent, counts.waiting, counts.dropped) == (2, 0, 0)
    assert counts.failures >= len(faults)


def test_a_hung_upload_holds_up_neither_the_search_nor_the_next_alert(desk, server):
    desk.restart(gracedb=GraceDB(url=server.url, timeout=3600))
    server.faults["event"].append("hang")
    desk.add(candidate(10))
    desk.until(lambda: not server.faults["event"])
    desk.add(candidate(20))
    desk.until(lambda: desk.alerter.uploads.sent)
    assert [each.upload for each in desk.alerts()] == ["waiting", "sent"]


def test_an_alert_that_was_never_committed_is_not_sent(desk, server):
    with pytest.raises(OSError, match="full"), desk.store.transaction():
        desk.alerter.add(candidate(10))
        desk.alerter.poll()
        raise OSError("the disk is full")
    assert len(desk.send(candidate(20))) == len(server.events) == 1


def test_a_search_that_ends_leaves_its_uploads_to_the_next(tmp_path, caplog):
    with StandIn() as gone:
        choices = GraceDB(url=gone.url, timeout=TIMEOUT)
    with Desk(tmp_path, gracedb=choices) as desk:
        desk.add(candidate(10))
        desk.alerter.finish()
        assert [each.upload for each in desk.alerts()] == ["waiting"]
        assert "waits for this run to be repeated" in caplog.text
        with StandIn(gone.server_port) as server:
            for _ in range(2):
                desk.restart(gracedb=choices)
                assert [each.graceid for each in desk.send()] == ["T1"]
        assert len(server.events) == 1


def test_an_alert_that_grows_too_old_is_logged_and_dropped(desk, server, caplog, monkeypatch):
    server.faults["event"] += [503] * 1000
    desk.add(candidate(10))
    desk.until(lambda: desk.alerter.uploads.failures)
    desk.restart(gracedb=desk.alerter.alerts.gracedb)
    server.faults.clear()
    clock = time.time
    monkeypatch.setattr(time, "time", lambda: clock() + 3601)
    (alert,) = desk.send()
    assert (alert.upload, server.events, desk.alerter.uploads.dropped) == ("dropped", [], 1)
    assert "too old" in caplog.text


def test_a_refusal_is_named_and_tried_again_only_by_a_later_run(desk, server, caplog):
    right = desk.alerter.alerts.gracedb
    desk.restart(gracedb=dataclasses.replace(right, pipeline="mine"))
    assert [each.upload for each in desk.send(candidate(10))] == ["refused"]
    assert "no pipeline 'mine', only pycbc, streamchisq" in caplog.text
    desk.restart(gracedb=right)
    server.faults["event"].append(400)
    assert [each.upload for each in desk.send()] == ["refused"]
    desk.restart(gracedb=right)
    assert [each.upload for each in desk.send()] == ["sent"]
    assert [comments(event) for event in server.events] == [["Source probabilities"]]


def test_each_cut_and_then_the_whole_template_give_linked_events(desk, server):
    source_ns = candidate(10.03).end_time_ns
    for end, f_final in (10.03, 29), (10.01, 38), (10, 0):
        desk.send(candidate(end, f_final=f_final, source_ns=source_ns))
    desk.send(candidate(12))
    assert [each["search"] for each in server.events] == ["EarlyWarning"] * 2 + ["AllSky"] * 2
    assert ["EARLY_WARNING" in each["labels"] for each in server.events] == [1, 1, 0, 0]
    cuts = [tables(each["eventFile"])[1][0]["f_final"] for each in server.events]
    assert cuts == [29, 38, 960, 960]
    assert [comments(each)[1:] for each in server.events] == [
        [],
        ["Earlier warnings of this source: T1 (29 Hz)"],
        ["Earlier warnings of this source: T1 (29 Hz), T2 (38 Hz)"],
        [],
    ]


def test_a_proxy_in_the_environment_does_not_get_a_loopback_upload(desk, server, monkeypatch):
    with StandIn() as proxy:
        for name in "http_proxy", "HTTP_PROXY":
            monkeypatch.setenv(name, proxy.url.removesuffix("/api/"))
        for name in "no_proxy", "NO_PROXY":
            monkeypatch.delenv(name, raising=False)
        proxy.faults["event"].append(400)
        assert [each.upload for each in desk.send(candidate(10))] == ["sent"]


@pytest.mark.parametrize("optimized_first", [True, False])
def test_no_optimized_event_outlives_its_withdrawn_alert(tmp_path, server, optimized_first):
    with Desk(tmp_path, gracedb=GraceDB(url=server.url, timeout=TIMEOUT)) as desk:
        (alert,), agenda = desk.send(candidate(10)), desk.alerter._agenda
        better = tmp_path / optimized_file(alert.file)
        better.parent.mkdir()
        better.write_bytes((tmp_path / alert.file).read_bytes() + b"\n")
        if not optimized_first:
            agenda.withdraw(alert.file)
            alert = agenda._find(alert.file)
        agenda._end(alert, Step.OPTIMIZE, {"snr": alert.snr + 1, "gpstime": alert.gpstime})
        desk.alerter.finish()
        if optimized_first:
            agenda.withdraw(alert.file)
            desk.alerter.finish()
    last = [event["log"][-1]["comment"][:9] for event in server.events]
    assert last == ["Withdrawn"] * (1 + optimized_first)
