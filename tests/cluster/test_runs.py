"""Runs on a real scheduler and workers, held against one machine's."""

import contextlib
import itertools
import logging
import socket

import numpy as np
import psutil
import pytest
from distributed import Client

from streamchisq.cluster import scheduler, stretches
from streamchisq.pipeline.pipeline import Pipeline
from streamchisq.store.reader import StoreReader
from tests import live
from tests.commands import command, refused
from tests.dask_processes import Cluster, until
from tests.live import GPS, IFOS, position, write_frames

SECONDS, FRAME = 240, 8
DOWN = {"H1": range(104, 112), "L1": range(56, 192)}
LIVE = ["--timeout=600"]


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    """Frames with gates, a short outage and a restart, and one machine's searches of them."""
    site = live.Site(tmp_path_factory.mktemp("alone"))
    for ifo, start in itertools.product(IFOS, range(0, SECONDS, FRAME)):
        write_frames(site.frames, ifo, [start], FRAME, state=0 if start in DOWN[ifo] else 3)
    masses = [(30, 25), (20, 15), (10, 8), *((m, m) for m in np.geomspace(1.6, 5, 20))]
    bank = site.folder / "wide.csv"
    bank.write_text("mass1,mass2\n" + "".join(f"{a},{b}\n" for a, b in masses))
    site.search = [f"--bank={bank}", "--snr-threshold=4", "--threads=1", "--chisq-bins=12"]
    site.search += live.channel_options(*IFOS)
    site.files = [site.frames / ifo for ifo in IFOS]
    site.replayed = site.folder / "replayed"
    assert command("run", *site.files, "-o", site.replayed, *site.search) == 0
    assert command(*watching(site, site.frames, site.out)) == 0
    return site


@pytest.fixture
def cluster(tmp_path):
    with Cluster(tmp_path / "cluster") as cluster:
        yield cluster


def watching(alone, frames, out):
    return "run", "--watch", frames, "-o", out, *alone.search, *LIVE, "--end", GPS + SECONDS


def show_frames(site, alone, end):
    for ifo in IFOS:
        (site.frames / ifo).mkdir(exist_ok=True)
        for start in range(0, end, FRAME):
            with contextlib.suppress(FileExistsError):
                source = live.frame_path(alone.frames, ifo, start, FRAME)
                live.frame_path(site.frames, ifo, start, FRAME).hardlink_to(source)


def assert_same_results(out, expected, bands=True):
    """A live candidate's bands depend on how much later strain was in when it was measured."""
    columns = "end_time_ns, observing, ranking, far, far_is_bound, triggers, coinc_file"

    def tables(folder):
        queries = [
            f"SELECT {columns}{', bands' * bands} FROM candidates ORDER BY end_time_ns",
            "SELECT * FROM backgrounds ORDER BY observing",
            "SELECT * FROM spans ORDER BY ifo, kind, start_ns",
        ]
        with StoreReader(folder) as store:
            return [store.connection.execute(sql).fetchall() for sql in queries]

    live.assert_same_triggers(out, expected)
    assert len(tables(expected)[0]) >= 3
    assert tables(out) == tables(expected)


def at_second(monkeypatch, second, action):
    """Act once in this process, just before a replay's pipeline takes the strain after a time."""
    push, pending = Pipeline.push, [action]

    def pushing(pipeline, block):
        if block.span.end_ns > live.at(second) and pending:
            pending.pop()()
        push(pipeline, block)

    monkeypatch.setattr(Pipeline, "push", pushing)


def actors(cluster):
    with Client(cluster.address) as client:
        return sum(client.run(lambda dask_worker: len(dask_worker.state.actors)).values())


def test_live_outlasts_its_workers_and_leaves_nothing_on_them(site, alone, cluster):
    words = *watching(alone, site.frames, site.out), "--scheduler", cluster.address
    show_frames(site, alone, 48)
    daemon = site.start(*words)
    daemon.until_logged("no worker ready")
    cluster.add_workers(1, 2)
    until(lambda: actors(cluster) == 2)
    site.reach(daemon, "H1", 46)
    for end in range(56, 104, FRAME):
        show_frames(site, alone, end)
        site.reach(daemon, "H1", end - 2)
    assert "searching on 2 worker(s)" in daemon.log
    for process in cluster.processes:
        listening = psutil.Process(process.pid).net_connections()
        assert {each.laddr.ip for each in listening} == {"127.0.0.1"}

    psutil.Process(cluster.workers[0].pid).suspend()  # so that it dies with a window in hand
    show_frames(site, alone, 136)
    daemon.until(lambda: unread_bytes(cluster.workers[0]))
    cluster.workers[0].kill()
    site.reach(daemon, "H1", 134)
    assert "lost the worker" in daemon.log
    assert "Traceback" not in daemon.log

    assert actors(cluster) == 1
    daemon.kill()
    until(lambda: actors(cluster) == 0)
    show_frames(site, alone, SECONDS)
    site.start(*words).wait()
    assert_same_results(site.out, alone.out, bands=False)
    until(lambda: actors(cluster) == 0)


def unread_bytes(process):
    """Whether a window, which is much larger than any other message, waits in its sockets."""
    ports = {f":{each.laddr.port:04X}" for each in psutil.Process(process.pid).net_connections()}
    with open("/proc/net/tcp") as table:  # noqa: PTH123
        rows = [line.split() for line in table][1:]
    return any(row[1][-5:] in ports and int(row[4].split(":")[1], 16) > 4096 for row in rows)


def test_replay_in_teams_of_one_and_of_several_and_with_a_worker_killed(
    tmp_path, alone, cluster, monkeypatch, caplog
):
    caplog.set_level(logging.INFO)
    monkeypatch.setattr(stretches, "STRETCH", 12)
    cluster.add_workers(1, 1)
    words = "run", *alone.files, *alone.search, "--scheduler", cluster.address, "-o"
    with monkeypatch.context() as patch:
        patch.setattr(stretches, "MOST_BYTES", 1)
        assert command(*words, tmp_path / "by-bank") == 0
    assert "2 worker(s) with 2 thread(s), in 1 team(s)" in caplog.text
    assert_same_results(tmp_path / "by-bank", alone.replayed)

    at_second(monkeypatch, 70, cluster.workers[0].kill)
    assert command(*words, tmp_path / "by-time") == 0
    assert "2 worker(s) with 2 thread(s), in 2 team(s)" in caplog.text
    assert "searching on 1 worker(s)" in caplog.text
    assert_same_results(tmp_path / "by-time", alone.replayed)


def test_a_replay_that_loses_its_scheduler_carries_on(tmp_path, alone, cluster, monkeypatch, capfd):
    monkeypatch.setattr(stretches, "STRETCH", 12)
    cluster.add_workers(1)
    out = tmp_path / "out"
    words = "run", *alone.files, *alone.search, "-o", out, "--scheduler", cluster.address
    at_second(monkeypatch, 70, cluster.close)
    assert f"lost the scheduler at {cluster.address}" in refused(capfd, *words)
    assert 0 < position(out, "H1") < SECONDS - 10
    with Cluster(tmp_path / "again", cluster.address.rpartition(":")[2]) as again:
        again.add_workers(1)
        assert command(*words) == 0
    assert_same_results(out, alone.replayed)


def test_live_stops_while_it_waits_and_ends_without_its_scheduler(site, alone, cluster):
    words = watching(alone, site.frames, site.out)
    show_frames(site, alone, 48)
    daemon = site.start(*words, "--scheduler", cluster.address)
    daemon.until_logged("no worker ready")
    daemon.terminate()

    cluster.add_workers(1)
    daemon = site.start(*words, "--scheduler", cluster.address)
    site.reach(daemon, "H1", 46)
    cluster.scheduler.kill()
    show_frames(site, alone, SECONDS)
    daemon.wait(2)
    assert daemon.log.splitlines()[-1].startswith("streamchisq: error: lost the scheduler")
    assert command(*words) == 0
    assert_same_results(site.out, alone.out, bands=False)


@pytest.mark.parametrize(
    ("preload", "message"),
    [
        ("import sys; sys.modules['streamchisq'] = None", "has no streamchisq"),
        ("import streamchisq.model.version as v; v.VERSION = '0.0'", "has streamchisq 0.0"),
        ("import streamchisq.cluster.actor as r; r.CODE = ''", "has other code"),
    ],
    ids=["none", "another", "another commit"],
)
def test_a_worker_needs_the_same_version(tmp_path, alone, cluster, capfd, preload, message):
    cluster.add_workers(1, options=["--preload", preload])
    words = "run", *alone.files, *alone.search, "-o", tmp_path / "out"
    assert message in refused(capfd, *words, "--scheduler", cluster.address)


def test_a_workers_error_that_cannot_be_pickled_is_reported(tmp_path, alone, cluster, capfd):
    preload = """
import threading
from streamchisq.engine.filterbank import FilterBank
def fail(*_):
    raise RuntimeError("the disk is on fire", threading.Lock())
FilterBank.peaks = fail
"""
    cluster.add_workers(1, options=["--preload", preload])
    words = "run", *alone.files, *alone.search, "-o", tmp_path / "out"
    line = refused(capfd, *words, "--scheduler", cluster.address)
    assert "failed with RuntimeError: ('the disk is on fire'" in line


def test_an_address_without_a_scheduler_is_refused(tmp_path, alone, capfd, monkeypatch):
    monkeypatch.setattr(scheduler, "CONNECT_SECONDS", 0.3)
    words = "run", *alone.files, *alone.search, "-o", tmp_path / "out", "--scheduler"
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        assert f"cannot reach a scheduler at {address}" in refused(capfd, *words, address)
    assert "tcp://HOST:PORT" in refused(capfd, *words, "tcp://127.0.0.1:port")
    assert "is empty" in refused(capfd, *words, "")
