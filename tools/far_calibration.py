"""Search simulated noise with glitches, and plot the candidates' counts against their rates.

Run ``python tools/far_calibration.py OUT``. If it is interrupted, it plots what it has. With
``--early-warning`` it does the same for the warnings of each cut.
"""

import argparse
import contextlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.stats import poisson

from streamchisq.coincidence.finder import HIGHEST_FAR, Finder
from streamchisq.coincidence.ranking.prior import moments, template_prior
from streamchisq.model.alerts import Alerts
from streamchisq.model.arrays import Floats
from streamchisq.model.bank import Bank
from streamchisq.model.clock import NS, Span
from streamchisq.model.grid import RATE
from streamchisq.model.settings import Settings
from streamchisq.model.strain import StrainBlock
from streamchisq.offline.replay import replay
from streamchisq.pipeline.job import Job
from streamchisq.simulation.design import design_spectrum
from streamchisq.simulation.glitches import Glitch
from streamchisq.simulation.noise import Noise
from streamchisq.simulation.stream import simulate
from streamchisq.simulation.transients import Transient, optimal_snr
from streamchisq.store.candidates import read_candidates
from streamchisq.store.coincidence import reports_since
from streamchisq.store.reader import StoreReader
from streamchisq.templates.cache import prepared

IFOS = ("H1", "L1")
START = 1_400_000_000
SETTINGS = Settings(f_low=20)
RATES = (1e-2, 3e-3, 1e-3, 3e-4, 1e-4, 1e-5)
GLITCH_SECONDS = 60
"""Each detector has one glitch in this time."""


@dataclass(frozen=True)
class Blip:
    """A glitch with a log-normal spectrum, as fits real blips, tomtes and koi fish."""

    ifo: str
    span: Span
    snr: float
    centre: float
    width: float
    phase: float

    def strain(self, ifo: str, rate: int) -> StrainBlock | None:
        """Return the glitch, in the middle of its span, or None for another detector."""
        if ifo != self.ifo:
            return None
        f = np.maximum(np.fft.rfftfreq(round(self.span.seconds * rate), 1 / rate), 1e-3)
        spectrum = np.exp(-0.5 * (np.log(f / self.centre) / self.width) ** 2 + 1j * self.phase)
        spectrum *= np.sin(np.pi / 2 * np.clip((f - 16) / 4, 0, 1)) ** 2
        start, shape = (
            self.span.start_ns * rate // NS + 1,
            np.fft.fftshift(np.fft.irfft(spectrum))[:-2],
        )
        snr = optimal_snr(StrainBlock(ifo, start, rate, shape), design_spectrum(ifo))
        return StrainBlock(ifo, start, rate, shape * (self.snr / snr))


def glitch(rng: np.random.Generator, ifo: str, time_ns: int) -> Transient:
    """Draw a blip, a scattering arch or a sine-Gaussian. A share (5 / SNR)^1.3 are louder."""
    kind, snr = rng.random(), min(5 * rng.random() ** (-1 / 1.3), 3000)
    if kind < 0.6:
        centre, width = np.exp(rng.uniform(np.log([10, 0.35]), np.log([200, 1.8])))
        span = Span(time_ns - 2 * NS, time_ns + 2 * NS)
        return Blip(ifo, span, snr, centre, width, rng.uniform(0, 2 * np.pi))
    name, low, high = ("scattering", 22, 50) if kind < 0.9 else ("sine-gaussian", 30, 400)
    frequency = np.exp(rng.uniform(np.log(low), np.log(high)))
    return Glitch(ifo, time_ns, name, snr, design_spectrum(ifo), frequency)


def draw_bank(rng: np.random.Generator, stars: bool) -> Bank:
    """Draw 260 templates of 5 to 50 solar masses and 40 of 50 to 250, or 300 of 1.2 to 2."""
    if stars:
        return Bank(*rng.uniform(1.2, 2, (2, 300)), *rng.uniform(-0.05, 0.05, (2, 300)))
    ranges = np.log(np.repeat([[5, 50], [50, 250]], [260, 40], axis=0)).T
    return Bank(*np.exp(rng.uniform(*ranges, (2, 300))), *rng.uniform(-0.8, 0.8, (2, 300)))


def search(out: Path, seconds: int, seed: int, settings: Settings) -> None:
    """Simulate the strain, and search it."""
    rng, span = np.random.default_rng(seed), Span(START * NS, (START + seconds) * NS)
    bank = draw_bank(rng, bool(settings.early_warning))
    glitches = [
        glitch(rng, ifo, time)
        for ifo in IFOS
        for time in rng.integers(*span, seconds // GLITCH_SECONDS).tolist()
    ]
    noises = [Noise(ifo, design_spectrum(ifo), rate=RATE, seed=seed) for ifo in IFOS]
    job = Job(out, bank, settings, IFOS, threads=1, alerts=Alerts(far=0))
    replay(job, simulate(noises, span, glitches, block_seconds=16), dict.fromkeys(IFOS, (span,)))


def rates_alone(store: StoreReader, ifo: str) -> list[float | None]:
    """Return the rates that a detector's candidates would get, as found, if it were alone."""
    prior = template_prior(store.bank, moments(prepared(store.bank, SETTINGS), len(store.bank)))
    finder = Finder([ifo], store.bank, prior, lambda *_: None, SETTINGS.snr_threshold)
    for report in reports_since(store, ifo, 0):
        finder.inbox.add(report)
    return [candidate.far for candidate in finder.settle()]


def draw(axes: Axes, rates: dict[str, Floats], seconds: float) -> None:
    """Draw the count at or under each rate, over the Poisson bands."""
    grid = np.geomspace(0.05 / seconds, HIGHEST_FAR, 400)
    for share, shade in (0.997, "0.93"), (0.95, "0.85"), (0.68, "0.75"):
        band = poisson.interval(share, grid * seconds)
        axes.fill_between(grid, *band, color=shade, linewidth=0, label=f"Poisson, {share:.1%}")
    axes.plot(grid, grid * seconds, "k--", linewidth=1, label="expected")
    for name, own in rates.items():
        axes.step(own, np.arange(len(own)) + 1, where="post", label=name)
    axes.set(xscale="log", yscale="log", xlim=grid[[0, -1]], ylim=(0.7, None))
    axes.set(xlabel="false-alarm rate (Hz)", ylabel="candidates at or under that rate")
    axes.set_title(f"{seconds / 3600:.3g} hours of H1 and L1 noise with glitches")
    axes.legend(loc="upper left", frameon=False)


def report(out: Path) -> None:
    """Print and draw the counts."""
    with StoreReader(out) as store:
        seconds = min(extent.seconds for extent in store.extents.values())
        found = [each.candidate for each in read_candidates(store)]
        listed = {
            f"{cut:g} Hz": [c.far_at_finding for c in found if c.f_final == cut]
            for cut in store.settings.get("early_warning", ())
        } or {
            "final": [c.far for c in found],
            "as found": [c.far_at_finding for c in found],
            **{f"{ifo} alone": rates_alone(store, ifo) for ifo in IFOS},
        }
    rates = {name: np.sort([far for far in own if far]) for name, own in listed.items()}
    print(f"{seconds:,.0f} s searched. Rate, expected, 95% of trials, {', '.join(rates)}:")
    for rate in RATES:
        least, most = poisson.interval(0.95, rate * seconds)
        counts = [np.count_nonzero(own <= rate) for own in rates.values()]
        print(
            f"{rate:g} Hz", f"{rate * seconds:.1f}", f"{least:.0f} to {most:.0f}", *counts, sep=", "
        )
    figure = Figure(figsize=(6.4, 4.6), layout="constrained")
    draw(figure.subplots(), rates, seconds)
    figure.savefig(out / "far-calibration.png", dpi=110)
    print(out / "far-calibration.png")


def main() -> None:
    """Search, print the counts, and draw them."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", metavar="OUT", type=Path, help="the folder for the search")
    parser.add_argument("--seconds", type=int, default=86400, help="(default: %(default)s)")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--early-warning", metavar="HZ,...", help="count these cuts' warnings")
    args = parser.parse_args()
    settings = SETTINGS
    if args.early_warning:  # at the usual threshold, so few cut templates would hardly coincide
        settings = Settings(snr_threshold=3.5, early_warning=args.early_warning)
    with contextlib.suppress(KeyboardInterrupt):
        search(args.out, args.seconds, args.seed, settings)
    report(args.out)


if __name__ == "__main__":
    main()
