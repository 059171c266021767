"""Real daemons that are stopped, killed or starved of disk, and started again."""

import os
import random
import resource
import sqlite3
import time
from contextlib import closing

import pytest

from streamchisq.store.reader import StoreReader
from tests import live
from tests.live import IFOS, position, write_frames

KILLS = int(os.environ.get("STREAMCHISQ_TEST_KILLS", "4"))
SECONDS = max(300, 12 * KILLS)
FRAME = 4


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    """Frames with outages, and the output of a daemon that searched them without a stop."""
    site = live.Site(tmp_path_factory.mktemp("unbroken"))
    for ifo, down in zip(IFOS, [range(100, 108), range(60, 200)], strict=True):
        starts = range(0, SECONDS, FRAME)
        write_frames(site.frames, ifo, [s for s in starts if s not in down], FRAME)
        write_frames(site.frames, ifo, [s for s in starts if s in down], FRAME, state=0)
    write_frames(site.frames, "H1", [220], FRAME, dq=2)
    daemon = site.watch(IFOS, "--timeout=600", end=SECONDS)
    try:
        daemon.wait()
    finally:
        daemon.kill()
    return site


def show_frames(site, unbroken, end):
    """Have the frames up to a time in the folder, but none that the store has passed."""
    for ifo in IFOS:
        (site.frames / ifo).mkdir(exist_ok=True)
        done = position(site.out, ifo)
        for start in range(0, min(end, SECONDS), FRAME):
            path = live.frame_path(site.frames, ifo, start, FRAME)
            path.unlink(missing_ok=True)
            if start + FRAME > done:
                path.hardlink_to(live.frame_path(unbroken.frames, ifo, start, FRAME))


def tables(out):
    queries = [
        "SELECT * FROM spans ORDER BY ifo, kind, start_ns",
        "SELECT ifo, start_ns, levels FROM psds ORDER BY ifo, start_ns",
        "SELECT end_time_ns, observing, ranking, far, triggers, coinc_file FROM candidates",
        "SELECT * FROM backgrounds ORDER BY observing",
    ]
    with StoreReader(out) as store:
        return [store.connection.execute(sql).fetchall() for sql in queries]


def finish_and_compare(site, unbroken):
    show_frames(site, unbroken, SECONDS)
    site.watch(IFOS, "--timeout=600", end=SECONDS).wait()
    live.assert_same_triggers(site.out, unbroken.out)
    assert tables(site.out) == tables(unbroken.out)
    files = list(site.out.glob("candidates/*/coinc.xml"))
    assert len(files) == len(list(unbroken.out.glob("candidates/*/coinc.xml"))) > 0
    for _, observing, *_, file in tables(site.out)[2]:
        if file:
            series = (site.out / file).read_text().count("COMPLEX8TimeSeries")
            assert series == len(observing.split(","))


def test_kills_at_random_moments_lose_nothing_and_store_nothing_twice(site, unbroken):
    rng, start_up = random.Random(KILLS), 1.0
    for kill in range(KILLS):
        target = rng.uniform(kill, kill + 1) * (SECONDS - 20) / KILLS
        show_frames(site, unbroken, round(target) + 40)
        started, daemon = time.monotonic(), site.watch(IFOS, "--timeout=600", end=SECONDS + 1)
        if kill % 4 == 2:  # while it opens the store or restores the journal
            time.sleep(start_up * rng.uniform(0.7, 1))
        else:
            goal = min(max(target, position(site.out, "H1") + 1), target + 30, SECONDS - 1)
            daemon.until(lambda goal=goal: position(site.out, "H1") >= goal, pause=0.002)
            start_up = time.monotonic() - started
            time.sleep(rng.uniform(0, 0.01))
        assert daemon.child.poll() is None, daemon.log
        daemon.kill()
    finish_and_compare(site, unbroken)


def test_it_carries_on_after_a_full_disk_and_after_sigterm(site, unbroken):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (4 << 20, 4 << 20))

    show_frames(site, unbroken, 200)
    full = site.watch(IFOS, "--timeout=600", preexec_fn=limit_files)
    full.wait(2)
    assert f"error: {site.out / 'search.sqlite'}: " in full.log
    assert position(site.out, "H1") > 0
    show_frames(site, unbroken, 240)
    daemon = site.watch(IFOS, "--timeout=600")
    site.reach(daemon, "H1", 210)
    daemon.terminate()
    assert "H1: carrying on from GPS" in daemon.log
    finish_and_compare(site, unbroken)


def test_a_second_daemon_and_other_settings_are_refused(site, capsys):
    def refusal(*options):
        common = ["run", f"--watch={site.frames}", f"--output={site.out}", *site.search]
        assert live.main([*common, *live.channel_options("H1"), *options]) == 2
        return capsys.readouterr().err

    write_frames(site.frames, "H1", [0], 40)
    daemon = site.watch(["H1"])
    site.reach(daemon, "H1", 30)
    assert f"is being written by another run (process {daemon.child.pid})" in refusal()
    daemon.terminate()
    other = site.folder / "other.csv"
    other.write_text("mass1,mass2\n30,25\n")
    assert "a bank of 5 templates, not 1" in refusal(f"--bank={other}")
    assert "chisq_bins = 16, not 8" in refusal("--chisq-bins=8")
    assert "another list of H1 channels and masks" in refusal("--state-mask=7")
    assert "no list of L1 channels and masks" in refusal("--channel=L1:STRAIN")


@pytest.mark.parametrize("change", ["version = 99", "crc32 = 0"])
def test_a_journal_that_cannot_be_used_costs_only_a_warm_up(site, change, capsys):
    command = ["run", f"--watch={site.frames}", f"--output={site.out}", *site.search]
    command += live.channel_options("H1")
    write_frames(site.frames, "H1", range(0, 80, FRAME), FRAME)
    assert live.main([*command, f"--end={live.GPS + 40}"]) == 0
    with closing(sqlite3.connect(site.out / "search.sqlite")) as connection, connection:
        connection.execute(f"UPDATE journal SET {change} WHERE id = 3")
    assert live.main([*command, f"--end={live.GPS + 80}"]) == 0
    printed = capsys.readouterr()
    assert "so the PSD and history start afresh" in printed.err
    assert "H1: 80 s searched" in printed.out
    assert (position(site.out, "H1"), live.skipped(site.out, "H1")) == (80, [])


def test_retention_keeps_the_newest_results_whole(site, unbroken):
    show_frames(site, unbroken, SECONDS)
    site.watch(IFOS, "--timeout=600", "--retain-days=0.001", end=SECONDS).wait()
    with StoreReader(site.out) as store:
        start, end = store.extents["H1"]
        assert 86 <= (end - start) / 1e9 <= 86 + 24
        assert store.searched("H1") == [(start, end)]
        assert sum(time <= start for time in store.spectrum_times("H1")) == 1
    kept, every = (
        rows[rows["ifo"] == "H1"] for rows in map(live.triggers, [site.out, unbroken.out])
    )
    assert kept.tobytes() == every[every["end_time_ns"] >= start].tobytes()
