"""How the search scales: threads, glitches, bank size, start-up and memory.

    python bench/scaling.py [PART...] [--bank BANK]

Run it with nothing else running.
"""

import argparse
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import ours
import outside
from workloads import START, draw_bank, named_bank

from streamchisq import Bank, Settings
from streamchisq.engine.filterbank import thread_count
from streamchisq.formats.banks import write_bank
from streamchisq.model.clock import NS
from streamchisq.simulation.design import design_spectrum
from streamchisq.simulation.glitches import Glitch
from streamchisq.templates.cache import prepared
from streamchisq.templates.prepare import prepare

ROUNDS, THREAD_ROUNDS = 5, 3


def _spread(values: list[float]) -> str:
    return f"{np.median(values):.2f} ({min(values):.2f} to {max(values):.2f})"


def threads(bank: Bank, folder: Path) -> None:
    """Compare replays on two threads and on one, by the clock, for the bank and for parts of it."""
    for share, seconds in (1, 512), (10, 2048), (40, 4096):
        columns = bank.mass1, bank.mass2, bank.spin1z, bank.spin2z
        part = Bank(*(column[::share] for column in columns))
        path, rounds = _written(part, folder), []
        strain = outside.simulated(folder / str(seconds), seconds, ["H1"])
        for number in range(1 + THREAD_ROUNDS):  # the first only fills the caches
            outside.progress(f"threads: {len(part):,} templates, round {number}")
            ends = [START + 40, START + (seconds if number else 40)]
            rounds.append(
                [
                    [outside.search(strain, path, f"--end={e}", threads=n).wall for n in (1, 2)]
                    for e in ends
                ]
            )
        starts, wholes = np.transpose(rounds[1:], (1, 2, 0))
        whole, steady = (_spread(list(one / two)) for one, two in (wholes, wholes - starts))
        print(
            f"two threads against one, {len(part):,} templates, {seconds} s: {whole} for the "
            f"whole command, {steady} after its first 40 s",
            flush=True,
        )


def glitch(bank: Bank, _: Path) -> None:
    """Find the slowest second after glitches that are loud, but too quiet to be gated."""
    times = [START + ours.FILL + 20.3 + 128 * i for i in range(3)]
    glitches = [Glitch("H1", round(t * NS), "blip", 120, design_spectrum("H1")) for t in times]
    with ours.live(bank, transients=glitches) as search:
        for _glitch in glitches:
            seconds = [(search.second(), search.triggers) for _second in range(128)]
            quiet = np.median([took for took, _triggers in seconds[:18]])
            took, triggers = max(seconds, key=lambda second: second[0])
            rung = len(np.unique(triggers["template_id"])) / len(bank)
            print(
                f"glitch: {took * 1e3:.0f} ms for {len(triggers):,} triggers in {rung:.0%} of the "
                f"templates, {took / quiet:.1f} times a quiet second of {quiet * 1e3:.1f} ms"
            )


def size(bank: Bank, folder: Path) -> None:
    """Compare a bank with ten times as many neutron stars, in time and in memory."""
    strain = outside.simulated(folder / "made", 256, ["H1"])
    base = outside.search(strain, _written(draw_bank("bns", 16), folder))
    for each in bank, draw_bank("bns", 10 * len(bank)):
        cost = outside.search(strain, _written(each, folder))
        each_kb, each_us = (cost.memory - base.memory) / 1e3, (cost.cpu - base.cpu) / 256 * 1e6
        print(
            f"{len(each):,} templates: {cost.memory / 1e6:.0f} MB; for each, "
            f"{each_kb / len(each):.1f} KB and {each_us / len(each):.2f} µs a second"
        )


def start(bank: Bank, folder: Path) -> None:
    """Time preparing a bank with no cache, and the way to the first trigger with one."""
    began = time.perf_counter()
    prepare(bank, Settings(), thread_count(None), float)
    print(f"preparing: {(time.perf_counter() - began) / len(bank) * 1e3:.2f} ms a template")
    words = "run", outside.simulated(folder / "made", 64, ["H1"]), "--jsonl", "--threads=1"
    path, times = _written(bank, folder), []
    for number in range(1 + ROUNDS):
        options = "--bank", path, "-o", folder / str(number)
        with outside.Command(*words, *options, stdout=subprocess.PIPE) as command:
            if not (command.child.stdout and command.child.stdout.readline()):
                command.fail()
            times.append(time.perf_counter() - command.began)
    print(f"seconds from the start to the first trigger: {_spread(times[1:])}")


def memory(bank: Bank, folder: Path) -> None:
    """Compare peak memory for one stream and for one ten times as long."""
    path = _written(bank, folder)
    short, long = (
        outside.search(outside.simulated(folder / str(n), n, ["H1"]), path).memory
        for n in (256, 2560)
    )
    print(f"256 s and 2560 s: {short / 1e6:.0f} and {long / 1e6:.0f} MB; ratio {long / short:.3f}")


def _written(bank: Bank, folder: Path) -> Path:
    """Write a bank, and put it in the cache."""
    write_bank(folder / "bank.hdf", bank)
    prepared(named_bank(str(folder / "bank.hdf")), Settings(), thread_count(None))
    return folder / "bank.hdf"


def main() -> None:
    """Run the parts asked for."""
    parts = {part.__name__: part for part in (threads, glitch, start, memory, size)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    parser.add_argument("--bank", default="bns", help='"bns", "bbh" or a file')
    args = parser.parse_args()
    for name in args.parts:
        outside.progress(name)
        with tempfile.TemporaryDirectory() as folder:
            parts[name](named_bank(args.bank), Path(folder))


if __name__ == "__main__":
    main()
