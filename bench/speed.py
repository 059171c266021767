"""Templates held in real time on one core, beside PyCBC and matchedfilter in the same run.

    python bench/speed.py [BANK...] [--plot FILE.png]

A bank is "bns", "bbh" or a file. Run it with nothing else running.
"""

import argparse
import importlib.util
import os
import tempfile
from pathlib import Path

os.environ.setdefault("OMP_NUM_THREADS", "1")

import numpy as np
import ours
import peers
from matplotlib.figure import Figure
from workloads import named_bank

from streamchisq import Bank
from streamchisq.formats.banks import write_bank
from streamchisq.model.grid import FREQUENCIES
from streamchisq.simulation.design import design_spectrum
from streamchisq.templates.layout import TILT

ROUNDS, REPLAY_SECONDS = 3, 512
LIVE, REPLAY = "streamchisq, live", "streamchisq, replay"


def compare(bank: Bank, folder: Path) -> dict[str, list[float]]:
    """Measure each search in turn, several times over, so that all see the same machine."""
    path = folder / "bank.hdf"
    write_bank(path, Bank(bank.mass1, bank.mass2, bank.spin1z, bank.spin2z))
    short = min(bank.mass1.min(), bank.mass2.min()) >= 4  # PyCBC's best settings differ
    increment, batch, segment = (4, 1 << 16, 64) if short else (16, 1 << 20, 512)
    strain = ours.write_noise(folder / "H-H1_NOISE.hdf5", REPLAY_SECONDS)
    with ours.live(bank) as search:
        ours.command(strain, path, until_first=True)  # fills the cache for this file
        timers = {
            LIVE: search.speed,
            REPLAY: lambda: len(bank) * REPLAY_SECONDS / ours.command(strain, path)[0],
            "PyCBC Live, 1 s blocks": peers.pycbc_live(path, 1, increment, batch),
            "PyCBC Live, 8 s blocks": peers.pycbc_live(path, 8, increment, batch),
            "PyCBC offline": peers.pycbc_offline(path, segment),
        }
        if importlib.util.find_spec("matchedfilter"):
            power = TILT**2 / design_spectrum("H1").at(FREQUENCIES) * (FREQUENCIES >= 25)
            timers["matchedfilter, 1 block a call"] = peers.matchedfilter(power, 1, False)
            timers["matchedfilter, 16 blocks"] = peers.matchedfilter(power, 16, False)
            timers["matchedfilter, 1 block, screened"] = peers.matchedfilter(power, 1, True)
            timers["matchedfilter, 16 blocks, screened"] = peers.matchedfilter(power, 16, True)
        rounds = [{name: timer() for name, timer in timers.items()} for _ in range(ROUNDS)]
    return {name: [speeds[name] for speeds in rounds] for name in timers}


def show(name: str, speeds: dict[str, list[float]]) -> None:
    """Print each search's median speed, and ours as a multiple of it."""
    print(f"\n{name:<36}{'templates':>11}{'range':>23}{'live is':>9}{'replay is':>11}")
    for search, values in speeds.items():
        live, replay = (np.median(np.divide(speeds[own], values)) for own in (LIVE, REPLAY))
        spread = f"{min(values):,.0f} to {max(values):,.0f}"
        print(
            f"{search:<36}{np.median(values):>11,.0f}{spread:>23}{live:>8.1f}x{replay:>10.1f}x",
            flush=True,
        )


def draw(results: dict[str, dict[str, list[float]]], path: Path) -> None:
    """Save a bar chart of the whole searches."""
    figure = Figure(figsize=(1.6 + 3 * len(results), 2.6), layout="constrained")
    panels = figure.subplots(1, len(results), sharex=True, sharey=True, squeeze=False)[0]
    for axes, (name, speeds) in zip(panels, results.items(), strict=True):
        medians = {k: np.median(v) for k, v in reversed(speeds.items()) if "matchedfilter" not in k}
        colours = ["C0" if search in (LIVE, REPLAY) else "0.65" for search in medians]
        bars = axes.barh(list(medians), list(medians.values()), color=colours, log=True)
        axes.bar_label(bars, [f" {float(f'{v:.2g}'):,.0f}" for v in medians.values()], fontsize=8)
        axes.set(xlim=(300, 1e7), xlabel="templates a core holds in real time")
        axes.set_title(name, fontsize=10)
    figure.savefig(path, dpi=110)


def main() -> None:
    """Run the comparison."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("banks", nargs="*", default=["bns", "bbh"])
    parser.add_argument("--plot", type=Path)
    args = parser.parse_args()
    peers.use_fftw()
    results = {}
    for name in args.banks:
        label = Path(name).stem[:18]
        with tempfile.TemporaryDirectory() as folder:
            results[label] = compare(named_bank(name), Path(folder))
        show(label, results[label])
    if args.plot:
        draw(results, args.plot)


if __name__ == "__main__":
    main()
