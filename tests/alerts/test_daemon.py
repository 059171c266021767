"""The real command, uploading to a stand-in."""

import numpy as np
import pytest

from streamchisq.store.candidates import read_candidates
from streamchisq.store.reader import StoreReader
from tests.commands import refused
from tests.gracedb_server import StandIn, described
from tests.live import IFOS, write_frames


def alert_times(out):
    with StoreReader(out) as store:
        return [each.end_time_ns / 1e9 for each, file in read_candidates(store) if file]


def test_a_hang_and_kills_lose_no_alert_and_double_none(site):
    """The kill comes between the second signal's preview and its final candidate."""
    for ifo in IFOS:
        write_frames(site.frames, ifo, [0, 23], seconds=23)
    with StandIn() as server:
        server.faults["event"] += [("after", "hang"), "hang"]
        options = [f"--gracedb={server.url}", "--optimize-snr=no", "--timeout=3600"]
        daemon = site.watch(IFOS, *options, "--gracedb-timeout=3600", "--http=0")
        daemon.until(lambda: not server.faults["event"])
        daemon.until(lambda: "streamchisq_uploads_waiting 2.0" in daemon.get("/metrics")[1])
        daemon.kill()
        assert len(alert_times(site.out)) == 1
        for ifo in IFOS:
            write_frames(site.frames, ifo, [46], seconds=4)

        server.faults["event"].append(503)
        daemon = site.watch(IFOS, *options, "--gracedb-timeout=2", "--http=0")
        daemon.until(lambda: sum(len(each["log"]) for each in server.events) == 4)
        metrics = daemon.get("/metrics")[1]
        daemon.terminate()
    assert "streamchisq_uploads_total 2.0" in metrics
    assert "streamchisq_uploads_waiting 0.0" in metrics
    assert "streamchisq_upload_failures_total 0.0" not in metrics
    times = alert_times(site.out)
    events = [described(each) for each in server.events]
    assert sorted(each["gpstime"] for each in events) == pytest.approx(times, abs=0.01, rel=0)
    assert [each["offline"] for each in server.events] == ["False"] * 2
    assert events[0]["extra_attributes"]["SingleInspiral"][0]["channel"] == "STRAIN"


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ("--gracedb-group=CBC", "there is no default server"),
        ("--gracedb=", "must be the address of an API"),
        ("--gracedb=127.0.0.1:1/api", "must be the address of an API"),
        ("--gracedb=http://127.0.0.1:x/api", "must be the address of an API"),
        ("--gracedb=http://me:secret@127.0.0.1:1/", "must hold no password"),
        ("--gracedb=http://127.0.0.1:1/ --gracedb-timeout=nan", "must be above 0"),
        ("--gracedb=http://127.0.0.1:1/ --gracedb-pipeline=", "must be a name"),
        ("--alert-max-age=0", "must be above 0"),
    ],
)
def test_bad_options_are_refused_before_the_search(tmp_path, capfd, options, text):
    np.save(tmp_path / "strain.npy", np.random.default_rng(0).normal(size=16 * 256))
    strain = [tmp_path / "strain.npy", "--ifo=H1", "--first-sample=1e9", "--sample-rate=256"]
    bank = tmp_path / "bank.csv"
    bank.write_text("mass1,mass2\n30,25\n")
    words = ["run", *strain, "--bank", bank, "-o", tmp_path / "out", *options.split()]
    assert text in refused(capfd, *words)
    assert not (tmp_path / "out").exists()
