"""The Arrakis source, against the real server's mock on loopback."""

import re
import signal
import socket
import subprocess
import sys
import time
from importlib.util import find_spec
from itertools import islice
from pathlib import Path
from threading import Event

import pytest

from streamchisq.model.clock import NS
from streamchisq.sources.live import arrakis
from streamchisq.sources.quality import Channels
from streamchisq.store.reader import StoreReader
from tests import live
from tests.live import GPS

CHANNELS = """
[common]
publisher = "TEST"
stride = 250_000_000
max_latency = 20_000_000_000

["H1:STRAIN"]
sample_rate = 2048
data_type = "float64"

["H1:STATE"]
sample_rate = 16
data_type = "int32"
func = "3"
"""


def has_leap_seconds():
    """Importing the client tries to download them unless the system's table is current."""
    table = Path("/usr/share/zoneinfo/leap-seconds.list")
    expiry = table.exists() and re.search(r"^#@\s+(\d+)", table.read_text(), re.MULTILINE)
    return bool(expiry) and int(expiry[1]) - 2_208_988_800 > time.time() + 3600


pytestmark = [
    pytest.mark.skipif(not find_spec("arrakis_server"), reason="arrakis-server is not installed"),
    pytest.mark.skipif(not has_leap_seconds(), reason="tzdata's leap seconds have expired"),
]


class Server:
    def __init__(self, folder):
        self.channels = folder / "channels.toml"
        self.channels.write_text(CHANNELS)
        with socket.socket() as free:
            free.bind(("127.0.0.1", 0))
            self.url = f"grpc://127.0.0.1:{free.getsockname()[1]}"
        self.child = None

    def start(self, *options):
        command = [sys.executable, "-m", "arrakis_server", "-q", "-u", self.url, "mock"]
        self.child = subprocess.Popen([*command, str(self.channels), *options])

    def kill(self):
        if self.child:
            self.child.kill()
            self.child.wait()


@pytest.fixture
def server(tmp_path):
    server = Server(tmp_path)
    yield server
    server.kill()


def follow(site, server, *options):
    return site.run(
        "--arrakis", server.url, "--channel=H1:STRAIN", "--state-channel=STATE", *options
    )


@pytest.mark.parametrize("fault", ["partial-gaps", "full-gaps", "duplicates", "stall"])
def test_a_masked_block_is_a_gap_and_no_other_fault_loses_anything(site, server, fault):
    value = ["--fault-value=0.5"] if fault == "stall" else []
    server.start(f"--with-faults={fault}", "--fault-interval=150", *value)
    daemon = follow(site, server, f"--start={GPS}", f"--end={GPS + 60}")
    daemon.wait()
    gaps = [(37.5, 37.75, "data late or missing")] if "gaps" in fault else []
    assert live.skipped(site.out, "H1") == gaps
    assert live.position(site.out, "H1") == 60
    rows = live.triggers(site.out)
    assert len(rows) > 10
    assert rows["snr"].max() < 7


def seconds_searched(site):
    if live.position(site.out, "H1") < 0:
        return 0
    with StoreReader(site.out) as store:
        return sum(span.seconds for span in store.searched("H1"))


def test_a_stall_of_the_search_loses_nothing(site, server):
    server.channels.write_text(CHANNELS.replace("20_000_000_000", "1_000_000_000"))
    (site.folder / "psd.txt").write_text(f"5 {1 / 1024}\n500 {1 / 1024}\n1024 {1 / 1024}\n")
    server.start()
    daemon = follow(site, server, "--psd", site.folder / "psd.txt", "--timeout=30")
    daemon.until(lambda: seconds_searched(site))
    daemon.child.send_signal(signal.SIGSTOP)
    before = live.position(site.out, "H1")
    time.sleep(8)
    daemon.child.send_signal(signal.SIGCONT)
    site.reach(daemon, "H1", before + 12)
    daemon.terminate()
    assert live.skipped(site.out, "H1") == []


@pytest.mark.parametrize(("refusals", "first"), [(3, 0), (5, 100)])
def test_a_refused_time_is_asked_for_until_the_timeout(server, monkeypatch, refusals, first):
    from arrakis import Client

    asked, stream = [], Client.stream

    def refusing(client, names, start, **options):
        asked.append(start - GPS)
        if len(asked) <= refusals:
            raise RuntimeError("not now")
        return stream(client, names, start, **options)

    class Hurried(Event):
        def wait(self, _):
            return super().wait(0.05)

    server.start()
    monkeypatch.setattr(Client, "stream", refusing)
    monkeypatch.setattr(arrakis, "gps_now_ns", lambda: live.at(100.5))
    source = arrakis._Subscription(server.url, "127.0.0.1", Channels("H1", "H1:STRAIN"), 6)
    (block,) = islice(source.blocks(GPS * NS, Hurried()), 1)
    assert asked == [0, 0, 0, 0, 94, 100][: refusals + 1]
    assert block.span.start_ns == live.at(first)


def test_it_follows_the_present_and_outlives_its_server(site, server):
    def searched():
        return seconds_searched(site)

    (site.folder / "psd.txt").write_text(f"5 {1 / 1024}\n500 {1 / 1024}\n1024 {1 / 1024}\n")
    daemon = follow(site, server, "--psd", site.folder / "psd.txt")
    daemon.until_logged("trying again")
    server.start()
    daemon.until(searched)
    server.kill()
    server.start()
    before = searched()
    daemon.until(lambda: searched() >= before + 4)
    daemon.terminate()


def test_a_wrong_channel_is_refused(site, server):
    server.start()
    daemon = follow(site, server, "--dq-channel=WRONG", "--dq-mask=1")
    daemon.wait(2)
    assert f"{server.url} has no channel H1:WRONG" in daemon.log
