"""Search simulated noise with glitches, and plot the candidates' counts against their rates.

Run ``python tools/far_calibration.py OUT``. If it is interrupted, it plots what it has.
"""

import argparse
import contextlib
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.stats import poisson

from streamchisq.coincidence.finder import HIGHEST_FAR
from streamchisq.coincidence.grid import STEP
from streamchisq.model.alerts import Alerts
from streamchisq.model.arrays import Floats
from streamchisq.model.bank import Bank
from streamchisq.model.clock import NS, Span
from streamchisq.model.settings import Settings
from streamchisq.offline.replay import replay
from streamchisq.pipeline.job import Job
from streamchisq.simulation.design import design_spectrum
from streamchisq.simulation.noise import Noise
from streamchisq.simulation.population import random_glitch, scatter_times
from streamchisq.simulation.stream import simulate
from streamchisq.store.candidates import read_candidates
from streamchisq.store.coincidence import read_state
from streamchisq.store.reader import StoreReader

IFOS = ("H1", "L1")
START = 1_400_000_000
TEMPLATES = 300
RATES = (3e-3, 1e-3, 3e-4, 1e-4, 1e-5)
GLITCH_SECONDS = 60
"""There is one glitch in this time, in one detector or the other."""


def search(out: Path, seconds: int, seed: int) -> None:
    """Simulate the strain, and search it with a small bank of black holes and tracked PSDs."""
    rng, span = np.random.default_rng(seed), Span(START * NS, (START + seconds) * NS)
    masses = np.exp(rng.uniform(np.log(5), np.log(50), (2, TEMPLATES)))
    bank = Bank(*masses, *rng.uniform(-0.8, 0.8, (2, TEMPLATES)))
    spectra = {ifo: design_spectrum(ifo) for ifo in IFOS}
    times = scatter_times(rng, span, seconds // GLITCH_SECONDS)
    glitches = [random_glitch(rng, time, spectra, 2048) for time in times]
    noises = [Noise(ifo, spectra[ifo], seed=seed) for ifo in IFOS]
    job = Job(out, bank, Settings(), IFOS, threads=1, alerts=Alerts(far=0))
    replay(job, simulate(noises, span, glitches, block_seconds=16), dict.fromkeys(IFOS, (span,)))


def plot(rates: Floats, seconds: float, highest: float, path: Path) -> None:
    """Draw the count at or under each rate, over the Poisson bands."""
    grid = np.geomspace(0.05 / seconds, highest, 400)
    figure = Figure(figsize=(6.4, 4.6), layout="constrained")
    axes = figure.subplots(subplot_kw={"xscale": "log", "yscale": "log"})
    for share, shade in (0.997, "0.93"), (0.95, "0.85"), (0.68, "0.75"):
        band = poisson.interval(share, grid * seconds)
        axes.fill_between(grid, *band, color=shade, linewidth=0, label=f"Poisson, {share:.1%}")
    axes.plot(grid, grid * seconds, "k--", linewidth=1, label="expected")
    axes.step(rates, np.arange(len(rates)) + 1, where="post", label="found")
    axes.set(xlim=grid[[0, -1]], ylim=(0.7, None), xlabel="false-alarm rate (Hz)")
    axes.set(ylabel="candidates at or under that rate")
    axes.set_title(f"{seconds / 3600:.3g} hours of H1 and L1 noise with glitches")
    axes.legend(loc="upper left", frameon=False)
    figure.savefig(path, dpi=110)


def report(out: Path) -> None:
    """Print and draw the counts, up to the rate of all coincidences, which no count can pass."""
    with StoreReader(out) as store:
        seconds = min(extent.seconds for extent in store.extents.values())
        rates = np.sort([each.candidate.far for each in read_candidates(store, -1, HIGHEST_FAR)])
        (background,) = read_state(store).backgrounds.values()
    highest = min(background.counts.sum() * STEP / background.cells, HIGHEST_FAR)
    print(f"{seconds:,.0f} s searched")
    for rate in [highest, *(rate for rate in RATES if rate < highest)]:
        least, most = poisson.interval(0.95, rate * seconds)
        expected = f"{rate * seconds:.1f} (95%: {least:.0f} to {most:.0f})"
        print(f"under {rate:.2g} Hz: {np.count_nonzero(rates <= rate)} found, {expected} expected")
    picture = out / "far-calibration.png"
    plot(rates, seconds, highest, picture)
    print(picture)


def main() -> None:
    """Search, print the counts, and draw them."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", metavar="OUT", type=Path, help="the folder for the search")
    parser.add_argument("--seconds", type=int, default=86400, help="(default: %(default)s)")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    with contextlib.suppress(KeyboardInterrupt):
        search(args.out, args.seconds, args.seed)
    report(args.out)


if __name__ == "__main__":
    main()
