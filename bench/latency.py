"""The delay from a signal's end time to its line of JSON, in a real-time replay.

A real ``streamchisq run --watch --jsonl`` follows one-second frames at 16384 Hz. Writing a frame
starts when its last sample is due, so the time that takes counts as delay.
"""

import argparse
import heapq
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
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

RATE, WARM_UP = 16384, 40
SPACING = 3 + (5**0.5 - 1) / 2  # seconds between signals, which spreads them evenly over a frame
NEAR, LOUD = 0.05, 7.0  # a signal's line is the first within so many seconds with such an SNR


def main() -> None:
    """Run the replay, and print the delays."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=300, help="of real time")
    parser.add_argument("--templates", type=int, default=20_000, help="in the bank that is drawn")
    parser.add_argument("--bank", type=Path, help="use this one, which must cover 12 + 10")
    parser.add_argument("--ifos", nargs="+", default=["H1", "L1"])
    parser.add_argument("--threads", type=int, default=1)
    args = parser.parse_args()
    chirps = signals(args.seconds, args.ifos)
    with tempfile.TemporaryDirectory() as name:
        start, lines = replay(args, Path(name), chirps)
        with StoreReader(Path(name, "out")) as store:
            templates = len(store.bank)
    ifos, ends, snrs, seen = map(np.array, zip(*lines, strict=True))
    delays = seen - start - (ends - START - WARM_UP)
    found = [
        delays[near][0]
        for chirp in chirps
        for ifo in args.ifos
        if (
            near := (ifos == ifo) & (snrs > LOUD) & (abs(ends - chirp.arrival_ns(ifo) / NS) < NEAR)
        ).any()
    ]
    print(f"templates: {templates}\ndetectors: {len(args.ifos)}\nthreads: {args.threads}")
    print(f"signals found: {len(found)} of {len(chirps) * len(args.ifos)}")
    timed = (ends >= START + WARM_UP) & (ends < START + WARM_UP + args.seconds - 2)
    for label, values in ("signal", found), ("any trigger", delays[timed]):
        for name, share in ("median", 0.5), ("99%", 0.99), ("longest", 1):
            print(f"{label} delay, {name}: {np.quantile(values, share):.3f} s")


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


def replay(args: argparse.Namespace, folder: Path, chirps: list[Chirp]) -> tuple[float, list]:
    """Return the clock's time at the end of the warm-up, and what was seen of each line."""
    bank = args.bank or mixed_bank(folder / "bank.hdf", args.templates)
    stop, lines = WARM_UP + args.seconds, []
    Playback(speed=np.inf).play(frames(args.ifos, 0, WARM_UP, chirps), folder)
    timed = list(frames(args.ifos, WARM_UP, stop, chirps))  # so that making them delays none
    command = [sys.executable, "-m", "streamchisq", "run", f"--watch={folder}", f"--bank={bank}"]
    command += [f"--channel={ifo}:{STRAIN}" for ifo in args.ifos]
    command += [f"--state-channel={STATE}", f"--output={folder / 'out'}", f"--end={START + stop}"]
    command += [f"--threads={args.threads}", "--jsonl"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as daemon:
        try:
            reader = Thread(target=note_lines, args=(daemon.stdout, lines))
            reader.start()
            while not warmed_up(folder / "out", len(args.ifos)):
                if daemon.poll() is not None:
                    sys.exit("the search failed")
                time.sleep(0.2)
            start = time.time()
            Playback().play(timed, folder, start)
            reader.join()
        finally:
            daemon.terminate()
    return start, lines


def note_lines(stream: Iterable[bytes], lines: list) -> None:
    """Note each line's detector, end time and SNR, and when it came."""
    for line in stream:
        now, trigger = time.time(), json.loads(line)
        lines.append((trigger["ifo"], trigger["end_time"], trigger["snr"], now))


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
