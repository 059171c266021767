"""How the search scales: threads, glitches, bank size, start-up and memory.

    python bench/scaling.py [PART...] [--bank BANK]

Run it with nothing else running.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import ours
from workloads import START, draw_bank, named_bank

from streamchisq import Bank, Settings
from streamchisq.engine.filterbank import thread_count
from streamchisq.formats.banks import write_bank
from streamchisq.model.clock import NS
from streamchisq.simulation.design import design_spectrum
from streamchisq.simulation.glitches import Glitch
from streamchisq.templates.cache import prepared
from streamchisq.templates.prepare import prepare

ROUNDS = 5


def _ratio(first: ours.LiveSearch, second: ours.LiveSearch) -> str:
    speeds = np.array([(first.speed(), second.speed()) for _ in range(ROUNDS)])
    ratios, (one, two) = speeds[:, 1] / speeds[:, 0], np.median(speeds, axis=0)
    return (
        f"{one:,.0f} and {two:,.0f} templates held; ratio {np.median(ratios):.2f} "
        f"({ratios.min():.2f} to {ratios.max():.2f})"
    )


def threads(bank: Bank, _: Path) -> None:
    """Compare two threads with one."""
    with ours.live(bank, 1) as one, ours.live(bank, 2) as two:
        print(f"one thread and two: {_ratio(one, two)}")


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
    large, strain = draw_bank("bns", 10 * len(bank)), ours.write_noise(folder / "noise.hdf5", 48)
    with ours.live(bank) as small_search, ours.live(large) as large_search:
        print(f"{len(bank):,} and {len(large):,} templates: {_ratio(small_search, large_search)}")
    base = ours.command(strain, _written(draw_bank("bns", 16), folder))[1]
    for each in bank, large:
        peak = ours.command(strain, _written(each, folder))[1]
        each_kb = (peak - base) / len(each) / 1e3
        print(f"{len(each):,} templates: {peak / 1e6:.0f} MB, {each_kb:.1f} KB each")


def start(bank: Bank, folder: Path) -> None:
    """Time preparing a bank with no cache, and the way to the first trigger with one."""
    began = time.perf_counter()
    prepare(bank, Settings(), thread_count(None), float)
    print(f"preparing: {(time.perf_counter() - began) / len(bank) * 1e3:.2f} ms a template")
    strain, path = ours.write_noise(folder / "noise.hdf5", 64), _written(bank, folder)
    times = [ours.command(strain, path, until_first=True)[0] for _ in range(ROUNDS + 1)][1:]
    print(
        f"start to first trigger: {np.median(times):.2f} s ({min(times):.2f} to {max(times):.2f})"
    )


def memory(bank: Bank, folder: Path) -> None:
    """Compare peak memory for one stream and for one ten times as long."""
    path = _written(bank, folder)
    short, long = (
        ours.command(ours.write_noise(folder / f"{n}.hdf5", n), path)[1] for n in (256, 2560)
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
        with tempfile.TemporaryDirectory() as folder:
            parts[name](named_bank(args.bank), Path(folder))


if __name__ == "__main__":
    main()
