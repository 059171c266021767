"""The delays from a signal's end time to its lines, its file and its upload, in real time.

A real ``streamchisq run --watch --jsonl --gracedb`` follows one-second frames at 16384 Hz, and a
real ``streamchisq candidates --follow`` follows it. Uploads go to the tests' stand-in on loopback.
Writing a frame starts when its last sample is due, so the time that takes counts as delay.
Options that are not listed here go to ``run``.
"""

import argparse
import heapq
import json
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from threading import Thread

import numpy as np
from workloads import START, draw_bank

from streamchisq.formats.banks import write_bank
from streamchisq.model.bank import PARAMETERS, Bank
from streamchisq.model.clock import NS, Span
from streamchisq.model.errors import InputError
from streamchisq.model.injection import Injection
from streamchisq.simulation.chirps import Chirp
from streamchisq.simulation.design import design_spectrum
from streamchisq.simulation.live_frames import STATE, STRAIN, LiveFrame, live_frames
from streamchisq.simulation.noise import Noise
from streamchisq.simulation.playback import Playback
from streamchisq.simulation.stream import simulate
from streamchisq.store.reader import StoreReader

sys.path.append(str(Path(__file__).parents[1]))
from tests.gracedb_server import StandIn, described

RATE, WARM_UP = 16384, 40
SPACING = 3 + (5**0.5 - 1) / 2  # seconds between signals, which spreads them evenly over a frame
NEAR, LOUD = 0.05, 7.0  # a signal's line is the first within so many seconds with such an SNR
STREAMCHISQ = [sys.executable, "-m", "streamchisq"]
STAGES = (
    *("trigger's line", "candidate's line", "coinc.xml", "server's receipt"),
    *("trigger's final line", "candidate's final line"),
)

Seen = dict[tuple[str, str], list[tuple[float, float]]]
"""By stage and detector, if it has one: each thing's end time, and the clock's when it came."""


def main() -> None:
    """Run the replay, and print the delays."""
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--seconds", type=int, default=300, help="of real time")
    parser.add_argument("--templates", type=int, default=20_000, help="in the bank that is drawn")
    parser.add_argument("--bank", type=Path, help="use this one, which must cover 12 + 10")
    parser.add_argument("--ifos", nargs="+", default=["H1", "L1"])
    parser.add_argument("--threads", type=int, default=1)
    args, more = parser.parse_known_args()
    chirps = signals(args.seconds, args.ifos)
    with tempfile.TemporaryDirectory() as name, StandIn() as server:
        # Real alerts are too rare for one's optimizer to be at work when the next one comes.
        options = [f"--gracedb={server.url}", "--optimize-snr=no", *more]
        start, seen = replay(args, options, Path(name), chirps)
        seen["server's receipt", ""] = [
            (described(event)["gpstime"], event["received"]) for event in server.events
        ]
        with StoreReader(Path(name, "out")) as store:
            templates = len(store.bank)
    print(f"templates: {templates}\ndetectors: {len(args.ifos)}\nthreads: {args.threads}")
    print(f"{'seconds from the end time to':<30}{'found':>12}{'median':>9}{'99%':>9}{'longest':>9}")
    for stage in STAGES:
        ends = {
            ifo: [c.arrival_ns(ifo) if ifo else min(map(c.arrival_ns, args.ifos)) for c in chirps]
            for ifo in (args.ifos if stage.startswith("trigger") else [""])
        }
        found = [d for ifo in ends for d in delays(seen[stage, ifo], ends[ifo], start)]
        count = f"{len(found)} of {len(chirps) * len(ends)}"
        figures = np.quantile(found, [0.5, 0.99, 1]) if found else []
        print(f"{stage:<30}{count:>12}{''.join(f'{each:9.3f}' for each in figures)}")


def delays(seen: list[tuple[float, float]], ends_ns: list[int], start: float) -> Iterator[float]:
    """Yield the delay of the first thing seen of each signal, from the signal's own end time."""
    for end in (each / NS for each in ends_ns):
        if times := [clock for found, clock in seen if abs(found - end) < NEAR]:
            yield min(times) - start - (end - START - WARM_UP)


def mixed_bank(path: Path, count: int) -> Path:
    """Write the signals' template, and others of neutron stars and black holes, half and half."""
    halves = draw_bank("bbh", count // 2), draw_bank("bns", count - count // 2)
    columns = np.hstack([[getattr(half, name) for name in PARAMETERS] for half in halves])
    columns[:, 0] = 12, 10, 0, 0
    write_bank(path, Bank(*columns))
    return path


def signals(seconds: int, ifos: list[str]) -> list[Chirp]:
    """Return chirps with an SNR of about 12 in each detector."""
    spectra = {ifo: design_spectrum(ifo) for ifo in ifos}
    source = {"mass1": 12, "mass2": 10, "distance": 500, "ra": 1.7, "dec": -1.2}
    return [
        Chirp(Injection(end_time_ns=(START + WARM_UP) * NS + round(time * NS), **source)).scaled(
            12 * len(ifos) ** 0.5, spectra
        )
        for time in np.arange(1, seconds - 3, SPACING)
    ]


def frames(ifos: list[str], first: int, stop: int, chirps: list[Chirp]) -> Iterator[LiveFrame]:
    """Return the frames from one second after ``START`` up to another."""
    span = Span((START + first) * NS, (START + stop) * NS)
    streams = [simulate([Noise(ifo, design_spectrum(ifo), RATE)], span, chirps) for ifo in ifos]
    return heapq.merge(*map(live_frames, streams), key=lambda frame: frame.second)


def replay(
    args: argparse.Namespace, options: list[str], folder: Path, chirps: list[Chirp]
) -> tuple[float, Seen]:
    """Return the clock's time at the end of the warm-up, and what was seen."""
    bank = args.bank or mixed_bank(folder / "bank.hdf", args.templates)
    stop, out, seen = WARM_UP + args.seconds, folder / "out", defaultdict(list)
    Playback(speed=np.inf).play(frames(args.ifos, 0, WARM_UP, chirps), folder)
    timed = list(frames(args.ifos, WARM_UP, stop, chirps))  # so that making them delays none
    command = ["run", f"--watch={folder}", f"--bank={bank}", f"--state-channel={STATE}"]
    command += [f"--channel={ifo}:{STRAIN}" for ifo in args.ifos]
    command += [f"--output={out}", f"--end={START + stop}", f"--threads={args.threads}"]
    with ExitStack() as stack:
        daemon = follow(stack, [*command, "--jsonl", *options], "trigger's", seen)
        while not warmed_up(out, len(args.ifos)):
            if daemon.poll() is not None:
                sys.exit("the search failed")
            time.sleep(0.2)
        follow(stack, ["candidates", str(out), "--follow"], "candidate's", seen)
        Thread(target=note_files, args=(out / "candidates", daemon, seen), daemon=True).start()
        start = time.time() + 3  # when the feed, too, has started
        Playback().play(timed, folder, start)
        if daemon.wait():
            sys.exit("the search failed")
    return start, seen


def follow(stack: ExitStack, words: list[str], kind: str, seen: Seen) -> subprocess.Popen[bytes]:
    """Start a command that lasts no longer than the stack, and note its lines."""
    process = stack.enter_context(subprocess.Popen([*STREAMCHISQ, *words], stdout=subprocess.PIPE))
    reader = Thread(target=note_lines, args=(process.stdout, kind, seen))
    reader.start()
    stack.callback(reader.join)
    stack.callback(process.terminate)
    return process


def note_lines(stream: Iterable[bytes], kind: str, seen: Seen) -> None:
    """Note the loud triggers, or the candidates, as they come."""
    for line in stream:
        now, values = time.time(), json.loads(line)
        if values.get("snr", np.inf) > LOUD:
            for stage in ["line", "final line"][: 1 + values.get("final", True)]:
                seen[f"{kind} {stage}", values.get("ifo", "")].append((values["end_time"], now))


def note_files(folder: Path, daemon: subprocess.Popen[bytes], seen: Seen) -> None:
    """Note each ``coinc.xml`` as it appears, in the folder that is named for its time."""
    known = set()
    while daemon.returncode is None:
        for path in set(folder.glob("*[0-9]")) - known:
            if (path / "coinc.xml").exists():
                seen["coinc.xml", ""].append((float(path.name), time.time()))
                known.add(path)
        time.sleep(0.005)


def warmed_up(out: Path, detectors: int) -> bool:
    """Tell whether the search has caught up with the frames that were there at its start."""
    try:
        with StoreReader(out) as store:
            ends = [span.end_ns // NS for span in store.extents.values()]
    except InputError:
        return False
    return ends == [START + WARM_UP - 1] * detectors


if __name__ == "__main__":
    main()
