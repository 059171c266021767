"""The real daemon on two detectors, as fast as it will go: for a day, and through many kills.

    python bench/soak.py [day] [kills]

The noise drifts, and has glitches, chirps and short outages. Ranking, alerts with a command, and
thinning are on. It fails if memory or open files grow, or if a kill changes any result.
"""

import argparse
import shutil
import sys
import tempfile
import time
from collections import deque
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np
import outside
from outside import position, progress
from workloads import START, named_bank

from streamchisq.formats.banks import write_bank
from streamchisq.formats.gwf.writer import write_gwf
from streamchisq.model.clock import NS, Span
from streamchisq.model.strain import StrainBlock
from streamchisq.simulation import population
from streamchisq.simulation.design import design_spectrum
from streamchisq.simulation.noise import Noise
from streamchisq.simulation.transients import Adder
from streamchisq.store.candidates import read_candidates
from streamchisq.store.reader import StoreReader

HOUR, RATE, IFOS = 3600, 2048, ("H1", "L1")
TOLERANCE = 0.05
IN_STEP = 30
"""Each hour starts with this many one-second frames that the daemon keeps up with, and a chirp."""
KILL_SECONDS = 12  # of strain for each kill


def write_hour(folder: Path, hour: int, edges: list[int]) -> Iterator[list[Path]]:
    """Write both detectors' frames between some seconds of an hour, and yield each pair."""
    first, spectra = START + hour * HOUR, {ifo: design_spectrum(ifo) for ifo in IFOS}
    rng, span = np.random.default_rng(hour), Span((first + 60) * NS, (first + HOUR) * NS)
    times = [(first + IN_STEP // 2) * NS, *population.scatter_times(rng, span, 140)]
    chirps = [population.random_chirp(rng, time, spectra, RATE) for time in times[:21]]
    add = Adder(chirps + [population.random_glitch(rng, t, spectra, RATE) for t in times[21:]])
    noises = [Noise(ifo, spectra[ifo], RATE, drift=0.2) for ifo in IFOS]
    outages = {ifo: first + rng.integers(60, HOUR - 10) + np.arange(10) for ifo in IFOS}
    for start, end in pairwise(first + edge for edge in edges):
        paths = [folder / f"{ifo[0]}-{ifo}_llhoft-{start}-{end - start}.gwf" for ifo in IFOS]
        for ifo, noise, path in zip(IFOS, noises, paths, strict=True):
            block = StrainBlock(ifo, start * RATE, RATE, noise.samples(start * RATE, end * RATE))
            state = np.where(np.isin(np.arange(start, end), outages[ifo]), 0, 3).astype(np.uint32)
            channels = {f"{ifo}:STRAIN": add(block).samples, f"{ifo}:STATE": state.repeat(16)}
            write_gwf(path, Span(start * NS, end * NS), channels)
        yield paths


def daemon(frames: Path, bank: Path, out: Path, seconds: int, *options: str) -> outside.Command:
    """Start the search. Nothing is late here: the frames only wait for it."""
    channels = [*(f"--channel={ifo}:STRAIN" for ifo in IFOS), "--state-channel=STATE"]
    common = "--threads=1", "--timeout=3600", "--thin-below=6.5", "--alert-command=true"
    words = "run", "--watch", frames, "--bank", bank, "-o", out, f"--end={START + seconds}"
    frames.mkdir(exist_ok=True)
    return outside.Command(*words, *channels, *common, *options)


def day(folder: Path, bank: Path, args: argparse.Namespace) -> bool:
    """Search, with six hours' retention, and sample the process as detector time passes."""
    frames, out, seconds = folder / "frames", folder / "out", args.hours * HOUR
    edges = [*range(IN_STEP), *range(IN_STEP, HOUR + 1, 30)]
    samples, written = [], deque[list[Path]]()
    with daemon(frames, bank, out, seconds, "--retain-days=0.25") as run:
        for hour in range(args.hours):
            for edge, paths in zip(edges[1:], write_hour(frames, hour, edges), strict=True):
                ahead = 1 if hour and edge <= IN_STEP else 150
                goal = min(hour * HOUR + edge - ahead, seconds - 60)
                run.until(lambda goal=goal: position(out) >= goal, pause=0.01)
                written.append(paths)
                for path in written.popleft() if len(written) > 2 * IN_STEP else ():
                    path.unlink()
                if edge % 300 == 0:
                    used = run.process.memory_info().rss / 1e6, run.process.num_fds()
                    samples.append((*used, outside.size_of(out) / 1e6))
            progress(f"hour {hour + 1}: {samples[-1][0]:.0f} MB, {samples[-1][1]} open files")
        cost = run.wait()
    print(f"{args.hours} hours: {cost.wall:.0f} s by the clock, and {cost.cpu:.0f} s of CPU time")
    print(f"kept at the end: {_counts(out)}")
    memory, files, sizes = np.transpose(samples[HOUR // 300 - 1 :])
    for label, values in ("memory, MB", memory), ("open files", files), ("OUT, MB", sizes):
        print(f"{label}: {values[0]:.0f} after an hour, {values.max():.0f} at most", end=", ")
        print(f"{values[-1]:.0f} at the end, growth {values.max() / values[0] - 1:.1%}")
    # A sample may catch a frame or an alert's file open.
    flat = memory.max() <= (1 + TOLERANCE) * memory[0] and files[-12:].min() <= files[0]
    print(f"memory flat within {TOLERANCE:.0%}, and no more open files: {'yes' if flat else 'NO'}")
    return flat


def kills(folder: Path, bank: Path, args: argparse.Namespace) -> bool:
    """Compare an unbroken search with one that is killed again and again, with SIGKILL."""
    every, frames, out, unbroken = (folder / name for name in ("all", "frames", "out", "unbroken"))
    seconds, rng = 120 + args.kills * KILL_SECONDS, np.random.default_rng(args.kills)
    waiting = deque[list[Path]]()
    with daemon(every, bank, unbroken, seconds) as run:
        for hour in range(-(-seconds // HOUR)):
            edges = list(range(0, min(seconds - hour * HOUR, HOUR) + 1, 2))
            waiting += write_hour(every, hour, edges)
        run.wait()

    def show_frames(until: float) -> None:
        while waiting and seconds - 2 * len(waiting) < until:
            for path in waiting.popleft():
                (frames / path.name).hardlink_to(path)

    start_up, at_work = 2.0, 0
    for kill in range(args.kills):
        before, target = position(out), 60 + (kill + 1) * KILL_SECONDS
        with daemon(frames, bank, out, seconds) as run:
            show_frames(target)
            if kill % 4 == 3:  # while it opens the store, or restores the journal
                time.sleep(start_up * rng.uniform(0.3, 1))
            else:  # at work on frames that keep coming, once it has stored something new
                run.until(lambda before=before: position(out) > before, pause=0.005)
                start_up, at_work = time.perf_counter() - run.began, at_work + 1
                show_frames(target + KILL_SECONDS / 2)
                time.sleep(rng.uniform(0, 0.06))
            if run.child.poll() is not None:
                run.fail()
        if kill % 10 == 9:
            progress(f"{kill + 1} kills, at {position(out):.0f} s of {seconds}")
    with daemon(frames, bank, out, seconds) as run:
        show_frames(seconds)
        run.wait()
    print(f"{args.kills} kills in {seconds} s of strain, {at_work} of them after the start-up")
    print(f"unbroken: {_counts(unbroken)}\nkilled: {_counts(out)}")
    wanted, found = _results(unbroken), _results(out)
    for name in wanted:
        print(f"the same {name}: {'yes' if found[name] == wanted[name] else 'NO'}")
    if found != wanted:
        kept = Path(tempfile.mkdtemp(prefix="streamchisq-bench-"))
        print("both are kept:", *(shutil.move(each, kept) for each in (unbroken, out)))
    return found == wanted


def _results(out: Path) -> dict[str, object]:
    with StoreReader(out) as store:
        tables = {
            "candidates": "end_time_ns, observing, ranking, far, triggers, details FROM candidates",
            "alerts": "end_time_ns FROM candidates WHERE coinc_file IS NOT NULL",
            "backgrounds": "* FROM backgrounds ORDER BY observing",
            "spans": "* FROM spans",
        }
        rows = {name: store.connection.execute(f"SELECT {sql}") for name, sql in tables.items()}
        return {"triggers": store.read().tobytes()} | {k: v.fetchall() for k, v in rows.items()}


def _counts(out: Path) -> str:
    with StoreReader(out) as store:
        files = [stored.coinc_file for stored in read_candidates(store)]
        triggers, alerts = sum(map(store.count, store.extents)), sum(map(bool, files))
    return f"{triggers:,} triggers, {len(files)} candidates, {alerts} alerts"


def main() -> int:
    """Run the parts asked for, and fail if one does."""
    parts = {part.__name__: part for part in (day, kills)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    parser.add_argument("--bank", default="bbh", help='500 of "bns" or "bbh", or a file')
    parser.add_argument("--hours", type=int, default=24)
    parser.add_argument("--kills", type=int, default=200)
    args, passed = parser.parse_args(), []
    for name in args.parts:
        with tempfile.TemporaryDirectory() as folder:
            write_bank(bank := Path(folder, "bank.hdf"), named_bank(args.bank, 500))
            passed.append(parts[name](Path(folder), bank, args))
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
