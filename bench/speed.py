"""Templates held in real time on one core, beside PyCBC and matchedfilter in the same run.

    python bench/speed.py [BANK...] [--plot FILE.png]

A bank is "bns", "bbh" or a file. Ours is the real command, and all of its process's CPU time
counts. Run it with nothing else running.
"""

import argparse
import multiprocessing
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

os.environ.setdefault("OMP_NUM_THREADS", "1")

import numpy as np
import outside
from matplotlib.figure import Figure
from outside import progress
from workloads import START, named_bank

from streamchisq import Bank
from streamchisq.formats.banks import write_bank
from streamchisq.simulation.design import design_spectrum
from streamchisq.simulation.live_frames import STATE, STRAIN, LiveFrame
from streamchisq.simulation.noise import Noise

FILL = 192  # seconds, by which every template's track lies in the stream
ROUND = 32  # seconds: one PSD update
SMALL = 2000
"""A bank of fewer templates is only replayed, for longer, and also in two detectors."""
LIVE, REPLAY = "streamchisq, live", "streamchisq, replay"
PAIR, THREADS = "streamchisq, replay of two detectors", "two threads against one"

Speeds = dict[str, list[float]]
Ask = Callable[..., Any]


@contextmanager
def daemon(bank: Path, size: int, folder: Path, rate: int) -> Iterator[Callable[[], float]]:
    """Start a daemon on one detector, and give a function that feeds it a round in real time."""
    noise, out, frames = Noise("H1", design_spectrum("H1"), rate), folder / "out", folder / "frames"
    frames.mkdir()
    done = 0

    def feed(seconds: int, pause: float) -> float:
        nonlocal done
        names = []
        for second in range(START + done, START + done + seconds):
            samples = noise.samples(second * rate, (second + 1) * rate)
            frame = LiveFrame("H1", second, samples, np.zeros(16, np.uint32))
            frame.write(folder / frame.name)
            names.append(frame.name)
        before, began, done = command.cpu(), time.monotonic(), done + seconds
        for number, name in enumerate(names, 1):
            (folder / name).rename(frames / name)
            time.sleep(max(began + number * pause - time.monotonic(), 0))
        command.until(lambda: outside.position(out) >= done - 1)
        return size * seconds / (command.cpu() - before)

    channels = f"--channel=H1:{STRAIN}", f"--state-channel={STATE}"
    words = "run", "--watch", frames, *channels, "--bank", bank, "-o", out, "--threads=1"
    with outside.Command(*words, cores=outside.last_cores(1)) as command:
        feed(FILL - 2, 0)
        feed(2, 1)
        yield partial(feed, ROUND, 1)


@contextmanager
def peer_process() -> Iterator[Ask]:
    """Give a way to call the functions of `peers` on our core. Each FFT library needs its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        pool.submit(os.sched_setaffinity, 0, outside.last_cores(1)).result()
        yield lambda *arguments: pool.submit(_call_peers, *arguments).result()


def _call_peers(name: str, *arguments: object) -> Any:
    import peers

    return getattr(peers, name)(*arguments)


def compare(bank: Bank, folder: Path, peers: dict[str, Ask], args: argparse.Namespace) -> Speeds:
    """Measure each search in turn, several times over, so that all see the same machine."""
    path, small = folder / "bank.hdf", len(bank) < SMALL
    write_bank(path, Bank(bank.mass1, bank.mass2, bank.spin1z, bank.spin2z))
    seconds = args.seconds * (4 if small else 1)
    strain = outside.simulated(folder / "made", seconds, ["H1", "L1"][: 1 + small])
    own, work, walls = next(strain.glob("H-*")), len(bank) * seconds, []
    progress("filling the caches")
    outside.search(strain, path, f"--end={START + 40}", threads=2)

    def replay() -> float:
        cost = outside.search(own, path)
        walls.append(cost.wall)
        return work / cost.cpu

    timers = {
        REPLAY: replay,
        THREADS: lambda: walls[-1] / outside.search(own, path, threads=2).wall,
    }
    with ExitStack() as stack:
        if small:
            timers[PAIR] = lambda: 2 * work / outside.search(strain, path).cpu
        else:
            progress("starting the daemon")
            timers = {
                LIVE: stack.enter_context(daemon(path, len(bank), folder, args.rate))
            } | timers
        short = min(bank.mass1.min(), bank.mass2.min()) >= 4  # PyCBC's best settings differ
        for library, ask in peers.items():
            progress(f"setting up the peers with {library}")
            for name in ask("set_up", library, path, short, not small):
                timers[name] = partial(ask, "measure", name)
        speeds: Speeds = {name: [] for name in timers}
        for number in range(1, args.rounds + 1):
            for name, timer in timers.items():
                speeds[name].append(timer())
                progress(f"round {number}, {name}: {speeds[name][-1]:,.2f}")
    return speeds


def show(name: str, size: int, speeds: Speeds) -> None:
    """Print each search's median speed, and ours as a multiple of it."""
    ours = [own for own in (LIVE, REPLAY) if own in speeds]
    heads = "".join(f"{own.split()[-1] + ' is':>11}" for own in ours)
    print(f"\n{name:<38}{'templates':>11}{'range':>25}{heads}")
    for search, values in speeds.items():
        if search != THREADS:
            ratios = "".join(f"{np.median(np.divide(speeds[o], values)):>10.1f}x" for o in ours)
            spread = f"{min(values):,.0f} to {max(values):,.0f}"
            print(f"{search:<38}{np.median(values):>11,.0f}{spread:>25}{ratios}")
    for own in [own for own in (LIVE, REPLAY, PAIR) if own in speeds]:
        times = np.median(speeds[own]) / size
        print(f"{own}: {1e3 / times:.2f} ms for a second of a detector, {times:.0f}x real time")
    gains = speeds[THREADS]
    spread = f"{min(gains):.2f} to {max(gains):.2f}"
    print(f"{THREADS}, a whole replay by the clock: {np.median(gains):.2f}x ({spread})", flush=True)


def draw(results: dict[str, Speeds], path: Path) -> None:
    """Save a bar chart of the whole searches, for the banks that were also searched live."""
    results = {name: speeds for name, speeds in results.items() if LIVE in speeds}
    figure = Figure(figsize=(2 + 3 * len(results), 2.8), layout="constrained")
    panels = figure.subplots(1, len(results), sharex=True, sharey=True, squeeze=False)[0]
    for axes, (name, speeds) in zip(panels, results.items(), strict=True):
        whole = [key for key in reversed(speeds) if key.startswith(("streamchisq", "PyCBC"))]
        medians = [np.median(speeds[search]) for search in whole]
        colours = ["C0" if search in (LIVE, REPLAY) else "0.65" for search in whole]
        bars = axes.barh(whole, medians, color=colours, log=True)
        axes.bar_label(bars, [f" {float(f'{v:.2g}'):,.0f}" for v in medians], fontsize=8)
        axes.set(xlim=(300, 3e7), xlabel="templates a core holds in real time")
        axes.set_title(name, fontsize=10)
    figure.savefig(path, dpi=110)


def main() -> None:
    """Run the comparison."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("banks", nargs="*", default=["bns", "bbh"])
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--seconds", type=int, default=512, help="of a large bank's replay")
    parser.add_argument("--rate", type=int, default=4096, help="of the live frames, in Hz")
    parser.add_argument("--plot", type=Path)
    parser.add_argument("--labels", nargs="+", default=[], help="of the banks, in the plot")
    args, results = parser.parse_args(), {}
    with peer_process() as fftw, peer_process() as mkl:
        peers = {name: ask for name, ask in [("FFTW", fftw), ("MKL", mkl)] if ask("use", name)}
        if "FFTW" not in peers:  # PyCBC on numpy's FFT is no fair peer
            raise SystemExit("PyCBC cannot find FFTW: install it (libfftw3-dev on Debian)")
        if "MKL" not in peers:
            progress("PyCBC cannot find MKL, with which it is faster offline: pip install mkl")
        for number, name in enumerate(args.banks):
            label = args.labels[number] if number < len(args.labels) else Path(name).stem[:18]
            bank = named_bank(name)
            progress(f"{label}: {len(bank):,} templates")
            with tempfile.TemporaryDirectory() as folder:
                results[label] = compare(bank, Path(folder), peers, args)
            show(label, len(bank), results[label])
    if args.plot:
        draw(results, args.plot)


if __name__ == "__main__":
    main()
