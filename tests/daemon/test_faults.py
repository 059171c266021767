"""Real daemons on folders of real frames that come late, broken or not at all."""

import json
import shutil
import signal
import subprocess

import numpy as np
from prometheus_client.parser import text_string_to_metric_families

from streamchisq.store.candidates import read_candidates
from streamchisq.store.reader import StoreReader
from tests import live
from tests.live import GPS, IFOS, at, frame_path, skipped, triggers, write_frames

LATE = "data late or missing"


def test_it_waits_at_an_empty_folder_and_then_matches_a_replay(site):
    daemon = site.watch(IFOS, "--timeout=600", "--jsonl", end=60, stdout=subprocess.PIPE)
    daemon.until_logged(f"L1: waiting for frames in {site.frames}")
    for second in range(60):
        for ifo in IFOS:
            write_frames(site.frames, ifo, [second], dq=4 if second == 45 else 1)
    lines = [json.loads(line) for line in daemon.child.stdout]
    daemon.wait()
    expected = live.replayed(site.folder, site.frames, *live.channel_options(*IFOS))
    live.assert_same_triggers(site.out, expected)
    rows = triggers(site.out)
    assert sorted(np.float32(line["snr"]) for line in lines) == sorted(rows["snr"])
    marked = rows["end_time_ns"] // 10**9 == GPS + 45
    assert rows["snr"][marked].max() > 8
    assert (rows["bad_quality"] == marked).all()
    assert sum(line["bad_quality"] for line in lines) == marked.sum()


def test_frames_half_written_twice_written_or_out_of_order_are_read_whole_once_in_order(site):
    whole = site.folder / "whole"
    write_frames(whole, "H1", range(50))
    write_frames(site.frames, "H1", [*range(40), 41, 42, 44])
    data = frame_path(whole, "H1", 40).read_bytes()
    with frame_path(site.frames, "H1", 40).open("wb", buffering=0) as slow:
        slow.write(data[: len(data) // 2])
        daemon = site.watch(["H1"], "--timeout=600", end=50)
        site.reach(daemon, "H1", 39)
        slow.write(data[len(data) // 2 :])
    site.reach(daemon, "H1", 42)
    write_frames(site.frames, "H1", [38, 42, 49, 48, 47, 46, 45])
    write_frames(site.frames, "H1", [42], seconds=4)  # overlaps what is read and what is not
    daemon.wait()
    assert skipped(site.out, "H1") == []
    expected = live.replayed(site.folder, whole, *live.channel_options("H1"))
    live.assert_same_triggers(site.out, expected)


def test_a_frame_that_stays_missing_or_broken_is_a_gap_with_its_reason(site):
    whole = site.folder / "whole"
    write_frames(whole, "H1", sorted(set(range(70)) - {40, 44, 48, 52, 56, 60}))
    shutil.copytree(whole / "H1", site.frames / "H1")
    write_frames(site.frames, "H1", [44, 48])
    cut, flipped = (frame_path(site.frames, "H1", second) for second in (44, 48))
    cut.write_bytes(cut.read_bytes()[:5000])
    flipped.write_bytes(flipped.read_bytes()[:9000] + b"garbage" + flipped.read_bytes()[9007:])
    frame_path(site.frames, "H1", 52).touch()
    frame_path(site.frames, "H1", 56).symlink_to("deleted")  # listed, but not there to open
    shutil.copy(frame_path(whole, "H1", 3), frame_path(site.frames, "H1", 60))
    (site.frames / "H1" / "notes.gwf").touch()
    daemon = site.watch(["H1"], "--timeout=0.2", end=70)
    daemon.wait()
    broken = [(second, second + 1, "broken frame") for second in (44, 48, 52, 56, 60)]
    assert skipped(site.out, "H1") == [(40, 41, LATE), *broken]
    assert f"{cut}: is cut off" in daemon.log
    assert f"is named for GPS {GPS + 60}, but holds {GPS + 3}" in daemon.log
    assert daemon.log.count("usable band") == 1  # no gap restarted the warm-up
    expected = live.replayed(site.folder, whole, *live.channel_options("H1"))
    live.assert_same_triggers(site.out, expected)


def test_a_reader_that_falls_behind_the_folder_records_a_gap_and_catches_up(site):
    write_frames(site.frames, "H1", [*range(40), 41, 42])
    daemon = site.watch(["H1"], "--timeout=600", end=100)
    site.reach(daemon, "H1", 39)
    daemon.child.send_signal(signal.SIGSTOP)
    for path in (site.frames / "H1").iterdir():  # two of them listed, but not yet opened
        path.unlink()
    write_frames(site.frames, "H1", range(60, 100))
    daemon.child.send_signal(signal.SIGCONT)
    daemon.wait()
    assert skipped(site.out, "H1") == [(40, 60, "frame gone from the folder")]
    assert live.position(site.out, "H1") == 100
    daemon.until_logged(r"(?s)the search is behind: \d+ s of strain.*has caught up")


def test_detectors_that_are_down_or_never_start_hold_up_no_other(site):
    write_frames(site.frames, "H1", range(50))
    write_frames(site.frames, "L1", range(50), state=None)
    daemon = site.watch(["H1", "L1", "V1"], "--timeout=0.2", "--http=0")
    for ifo in "H1", "L1", "V1":
        site.reach(daemon, ifo, 49)
    assert skipped(site.out, "H1") == []
    assert skipped(site.out, "L1") == [(0, 49, "no channel L1:STATE")]
    assert [gap[1:] for gap in skipped(site.out, "V1")] == [(49, LATE)]
    assert daemon.log.count("no channel L1:STATE; the frames have L1:DQ, L1:STRAIN") == 1

    daemon.until(lambda: daemon.get("/healthz")[1].count(f'"position": {GPS + 49}.0') == 3)
    code, text = daemon.get("/healthz")
    health = json.loads(text)
    assert (code, health["health"]) == (200, "ok")
    assert {ifo: (each["state"], each["reason"]) for ifo, each in health["detectors"].items()} == {
        "H1": ("searching", ""),
        "L1": ("down", "no channel L1:STATE"),
        "V1": ("down", LATE),
    }
    metrics = {
        (sample.name, *sample.labels.values()): sample.value
        for family in text_string_to_metric_families(daemon.get("/metrics")[1])
        for sample in family.samples
    }
    assert metrics["streamchisq_searched_seconds_total", "H1"] == 49
    assert metrics["streamchisq_duty_cycle", "L1"] == 0
    assert metrics["streamchisq_state", "V1", "down"] == 1
    assert metrics["streamchisq_triggers_total", "H1"] == len(triggers(site.out))
    assert daemon.get("/nothing")[0] == 404

    write_frames(site.frames, "V1", range(45, 90))  # its first frames are too late
    site.reach(daemon, "V1", 89)
    site.reach(daemon, "H1", 89)
    daemon.terminate()
    assert skipped(site.out, "V1")[-1][1:] == (50, LATE)
    assert skipped(site.out, "H1") == [(50, 89, LATE)]
    daemon.until_logged(r"V1: searching at GPS \d+, lag [\d.]+ s, .*duty cycle 4\d\.\d%")


def test_nothing_from_a_bad_state_or_from_before_a_long_outage_is_used(site):
    write_frames(site.frames, "H1", [*range(44), *range(47, 56), *range(200, 240)])
    write_frames(site.frames, "H1", [*range(44, 47), *range(56, 200)], state=1)
    site.watch(["H1"], end=240).wait()
    assert skipped(site.out, "H1") == [(44, 47, "bad state"), (56, 200, "bad state")]
    rows = triggers(site.out)
    assert not ((rows["end_time_ns"] >= at(44)) & (rows["end_time_ns"] < at(47))).any()
    options = [*live.channel_options("H1"), f"--start={GPS + 200}"]
    afresh = triggers(live.replayed(site.folder, site.frames, *options))
    assert afresh["snr"].max() > 8
    assert rows[rows["end_time_ns"] >= at(56)].tobytes() == afresh.tobytes()


def test_a_candidate_is_written_without_a_third_detector_that_has_no_psd(site):
    for ifo in IFOS:
        write_frames(site.frames, ifo, range(0, 120, 4), seconds=4)
    write_frames(site.frames, "V1", [43], seconds=4)
    daemon = site.watch([*IFOS, "V1"], "--timeout=0.2")

    def near():
        if live.position(site.out, "H1") < 0:
            return []
        with StoreReader(site.out) as store:
            found = [each.candidate for each in read_candidates(store)]
        return [each for each in found if abs(each.end_time_ns - at(45.4)) < 10**8]

    (candidate,) = daemon.until(near)
    site.reach(daemon, "V1", 119)
    daemon.terminate()
    assert candidate.ifos == candidate.observing == IFOS
    assert skipped(site.out, "V1")[0] == (43, 47, "too little data for a PSD")


def test_a_reader_of_jsonl_that_stalls_or_leaves_does_not_stop_the_search(site):
    write_frames(site.frames, "H1", range(0, 80, 4), seconds=4)
    daemon = site.watch(["H1"], "--jsonl", "--snr-threshold=2", stdout=subprocess.PIPE)
    site.reach(daemon, "H1", 79)
    assert len(triggers(site.out)) * 300 > 4 * 65536  # far more text than a pipe holds
    assert json.loads(daemon.child.stdout.readline())["ifo"] == "H1"
    daemon.child.stdout.close()
    write_frames(site.frames, "H1", [80, 81])
    site.reach(daemon, "H1", 81)
    daemon.until_logged("--jsonl has stopped")
    daemon.terminate()
