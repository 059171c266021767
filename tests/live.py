"""Frames to follow, and real daemons that follow them."""

import functools
import re
import signal
import subprocess
import sys
import time
import urllib.error
import urllib.request

import numpy as np

from streamchisq.cli.main import main
from streamchisq.formats.gwf.writer import write_gwf
from streamchisq.model.clock import NS, Span
from streamchisq.model.errors import InputError
from streamchisq.model.injection import Injection
from streamchisq.simulation.chirps import Chirp
from streamchisq.simulation.design import design_spectrum
from streamchisq.simulation.glitches import Glitch
from streamchisq.simulation.noise import Noise
from streamchisq.simulation.stream import simulate
from streamchisq.store.reader import StoreReader

GPS = 1_300_000_000
RATE = 4096
IFOS = ("H1", "L1")
CHIRP_TIMES = np.arange(20.4, 700, 25)
PATIENCE = 240  # seconds; only a test that fails waits this long
COMMAND = [sys.executable, "-m", "streamchisq"]


def at(seconds):
    return GPS * NS + round(seconds * NS)


@functools.cache
def _noise(ifo):
    return Noise(ifo, design_spectrum(ifo), RATE, drift=0.2)


@functools.cache
def _transients():
    source = {"mass1": 30, "mass2": 25, "distance": 900, "ra": 1.7, "dec": -1.2}
    chirps = [Chirp(Injection(end_time_ns=at(time), **source)) for time in CHIRP_TIMES]
    spikes = [
        Glitch("H1", at(t), "spike", 500, design_spectrum("H1")) for t in np.arange(9.95, 700, 37)
    ]
    return chirps + spikes


@functools.cache
def _minute(ifo, number):
    span = Span(at(60 * number), at(60 * number + 60))
    return next(simulate([_noise(ifo)], span, _transients(), block_seconds=60)).samples


def strain(ifo, start, end):
    """Drifting noise with chirps and gated glitches, over whole seconds after ``GPS``."""
    return np.concatenate(
        [_minute(ifo, s // 60)[s % 60 * RATE :][:RATE] for s in range(start, end)]
    )


def frame_path(folder, ifo, second, seconds=1):
    return folder / ifo / f"{ifo[0]}-{ifo}_llhoft-{GPS + second}-{seconds}.gwf"


def write_frames(folder, ifo, starts, seconds=1, state=3, dq=0):
    """A ``state`` or ``dq`` of None leaves that channel out."""
    (folder / ifo).mkdir(parents=True, exist_ok=True)
    for start in starts:
        channels = {f"{ifo}:STRAIN": strain(ifo, start, start + seconds)}
        for name, value in ("STATE", state), ("DQ", dq):
            if value is not None:
                channels[f"{ifo}:{name}"] = np.full(16 * seconds, value, np.uint32)
        span = Span(at(start), at(start + seconds))
        write_gwf(frame_path(folder, ifo, start, seconds), span, channels)


def write_bank(folder):
    path = folder / "bank.csv"
    path.write_text("mass1,mass2\n30,25\n20,15\n10,8\n5,4\n3,2\n")
    return path


def channel_options(*ifos):
    channels = [f"--channel={ifo}:STRAIN" for ifo in ifos]
    return [*channels, "--state-channel=STATE", "--dq-channel=DQ", "--dq-mask=6=0"]


def search_options(folder):
    return [f"--bank={write_bank(folder)}", "--snr-threshold=3.5", "--threads=1"]


def replayed(folder, frames, *options):
    """Search frames as files, and return the output folder."""
    out = folder / "replayed"
    assert main(["run", str(frames), f"--output={out}", *search_options(folder), *options]) == 0
    return out


def triggers(out):
    with StoreReader(out) as store:
        return store.read()


def skipped(out, ifo):
    with StoreReader(out) as store:
        return [(a / NS - GPS, b / NS - GPS, why) for (a, b), why in store.skipped(ifo)]


def position(out, ifo):
    """Seconds after ``GPS`` up to which a detector is stored, or -1."""
    try:
        with StoreReader(out) as store:
            return store.extents[ifo].end_ns / NS - GPS if ifo in store.extents else -1
    except InputError:
        return -1


def assert_same_triggers(out, expected):
    found, wanted = triggers(out), triggers(expected)
    assert len(wanted) > 10
    assert len(found) == len(wanted)
    assert found.tobytes() == wanted.tobytes()


class Process:
    """A command of ours, with its log in a file."""

    def __init__(self, log_path, arguments, **popen):
        self.log_path = log_path
        with log_path.open("w") as log:
            command = [*COMMAND, *map(str, arguments)]
            self.child = subprocess.Popen(command, stderr=log, **popen)

    @property
    def log(self):
        return self.log_path.read_text()

    def until(self, condition, pause=0.02):
        deadline = time.monotonic() + PATIENCE
        while True:
            ended = self.child.poll() is not None
            if result := condition():
                return result
            assert not ended and time.monotonic() < deadline, self.log
            time.sleep(pause)

    def until_logged(self, pattern):
        return self.until(lambda: re.search(pattern, self.log))

    def get(self, path):
        """The status and text of a route, on the loopback port that the process took."""
        url = self.until_logged(r"listening on (http://127\.0\.0\.1:\d+)")[1]
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with opener.open(url + path, timeout=PATIENCE) as response:
                return response.status, response.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()

    def wait(self, status=0):
        assert self.child.wait(PATIENCE) == status, self.log
        assert "Traceback" not in self.log

    def terminate(self):
        self.child.send_signal(signal.SIGTERM)
        self.wait()

    def kill(self):
        self.child.kill()
        self.child.wait()
        for pipe in filter(None, [self.child.stdin, self.child.stdout]):
            pipe.close()


class Site:
    """A folder of frames, an output folder, and the processes started on them."""

    def __init__(self, folder):
        self.folder, self.frames, self.out = folder, folder / "frames", folder / "out"
        self.frames.mkdir()
        self.search = search_options(folder)
        self.processes = []

    def start(self, *arguments, **popen):
        log = self.folder / f"{len(self.processes)}.log"
        self.processes.append(Process(log, arguments, **popen))
        return self.processes[-1]

    def run(self, *options, **popen):
        return self.start("run", "-o", self.out, *self.search, *options, **popen)

    def watch(self, ifos, *options, end=None, **popen):
        ending = [] if end is None else ["--end", GPS + end]
        return self.run("--watch", self.frames, *channel_options(*ifos), *ending, *options, **popen)

    def reach(self, process, ifo, seconds):
        process.until(lambda: position(self.out, ifo) >= seconds)
