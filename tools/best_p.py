"""Measure the share of signals found at a fixed false-alarm rate, against the number of bands."""

import argparse
import logging
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import chain, combinations_with_replacement, product
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from streamchisq import Bank, Settings, Spectrum
from streamchisq.conditioning.conditioner import Conditioner, Window
from streamchisq.engine.filterbank import FilterBank
from streamchisq.engine.frames import frame_of
from streamchisq.model.arrays import Array, Floats
from streamchisq.model.clock import NS, Span
from streamchisq.model.report import joined
from streamchisq.model.strain import StrainBlock
from streamchisq.reports.plots.style import KEPT, VETOED, save
from streamchisq.simulation.design import design_spectrum
from streamchisq.simulation.glitches import GLITCH_KINDS, Glitch
from streamchisq.simulation.noise import Noise
from streamchisq.simulation.stream import simulate
from streamchisq.simulation.transients import Adder, Transient
from streamchisq.sources.files import open_strain
from streamchisq.templates.waveforms import Waveform

BANDS = (2, 4, 8, 16, 32, 64)
KINDS = ("light", "heavy")
SLOT = 8  # seconds; each holds at most one signal, glitch or false alarm
SECONDS_A_FALSE_ALARM = 200
LEAST_SNR = 5.0  # of the signals, which are uniform in volume
STRETCH = 2000  # seconds of simulated noise at a time
RESAMPLINGS = 300


def light_masses(chirp_mass: float, ratio: float) -> tuple[float, float]:
    """Return the masses with this chirp mass and ratio."""
    lighter = chirp_mass * (1 + ratio) ** 0.2 / ratio**0.6
    return ratio * lighter, lighter


LIGHT = [light_masses(*point) for point in product(np.linspace(4, 4.2, 16), (1, 1.6, 2))]
HEAVY = list(combinations_with_replacement(np.geomspace(50, 20, 7), 2))


@dataclass(frozen=True)
class Stretch:
    """One detector's strain. ``slots`` holds the start of each slot in use, in nanoseconds."""

    blocks: list[StrainBlock]
    spectrum: Spectrum
    slots: Array


@dataclass(frozen=True)
class Signal:
    """A chirp from anywhere in the range of the light or the heavy templates, with small spins."""

    span: Span
    waveform: Waveform
    amplitude: complex  # its modulus is the optimal SNR
    spectrum: Spectrum

    @classmethod
    def draw(cls, kind: str, time_ns: int, psd: Spectrum, rng: np.random.Generator) -> "Signal":
        """Draw one that ends at a given time."""
        masses = light_masses(rng.uniform(4, 4.2), rng.uniform(1, 2))
        mass1, mass2 = masses if kind == "light" else rng.uniform(20, 50, 2)
        spin1, spin2 = rng.uniform(-0.1, 0.1, 2)
        amplitude = LEAST_SNR / np.cbrt(1 - rng.random()) * np.exp(2j * np.pi * rng.random())
        waveform = Waveform(0, mass1, mass2, spin1, spin2, 25.0, "IMRPhenomD")
        return cls(Span(time_ns - (SLOT - 1) * NS, time_ns + NS), waveform, amplitude, psd)

    def strain(self, ifo: str, rate: int) -> StrainBlock:
        """Return the signal alone."""
        f = np.arange(SLOT * 1024) / SLOT
        h = self.waveform.spectrum(f) * np.clip((f - 25) / 2, 0, 1)
        h *= self.amplitude / np.sqrt(4 / SLOT * np.sum(abs(h) ** 2 / self.spectrum.at(f)))
        samples = np.fft.irfft(h * np.exp(2j * np.pi * f), SLOT * rate) * rate
        return StrainBlock(ifo, self.span.start_ns * rate // NS, rate, samples)


def windows(blocks: Iterable[StrainBlock], reach: float) -> Iterator[Window]:
    """Condition strain as a search does."""
    conditioner = Conditioner("", Settings(), reach)
    for block in blocks:
        yield from conditioner.push(block)
    yield from conditioner.finish()


def search(banks: Sequence[FilterBank], stretch: Stretch, added: Sequence[Transient]) -> Array:
    """Return ``[p, trigger]``. Only χ² depends on p, so the triggers are the same for each."""
    found: list[list[Array]] = [[] for _ in banks]
    for window in windows(map(Adder(added), stretch.blocks), banks[0].filters.reach):
        if window.history and len(peaks := banks[0].peaks(frame := frame_of(window.history))):
            for parts, bank in zip(found, banks, strict=True):
                parts.append(peaks if bank is banks[0] else bank.peaks(frame))
    triggers = np.stack([joined(parts) for parts in found])
    for bank, row in zip(banks, triggers, strict=True):
        bank.veto.judge(row)
    return triggers


def loudest(triggers: Array, kind: str, starts: Array, length_ns: int) -> Floats:
    """Return ``[span, statistic]``: the SNR, the SNR after each veto, and each re-weighted SNR."""
    triggers = triggers[:, (triggers[0]["template_id"] < len(LIGHT)) == (kind == "light")]
    kept = np.where(triggers["vetoed"], 0, triggers["snr"])
    values = np.concatenate([triggers["snr"][:1], kept, triggers["newsnr"]]).T
    times = triggers[0]["end_time_ns"]
    inside = [(times >= start) & (times < start + length_ns) for start in starts]
    return np.reshape([values[rows].max(axis=0, initial=0) for rows in inside], (-1, len(values.T)))


def foreground(
    banks: Sequence[FilterBank], stretch: Stretch, rng: np.random.Generator
) -> dict[str, Floats]:
    """Put a light or a heavy signal in each slot, and return the statistics at its time."""
    times, kinds = stretch.slots + (SLOT - 1) * NS, rng.choice(KINDS, len(stretch.slots))
    drawn = zip(kinds, times.tolist(), strict=True)
    triggers = search(banks, stretch, [Signal.draw(*each, stretch.spectrum, rng) for each in drawn])
    return {k: loudest(triggers, k, times[kinds == k] - NS // 10, NS // 5) for k in KINDS}


def background(
    banks: Sequence[FilterBank], stretch: Stretch, share: float, rng: np.random.Generator
) -> dict[str, Floats]:
    """Put a glitch in a share of the slots, and return the statistics of every slot."""
    ifo, glitches = stretch.blocks[0].ifo, []
    for start in stretch.slots[rng.random(len(stretch.slots)) < share].tolist():
        kind, snr = str(rng.choice(list(GLITCH_KINDS))), min(6 / (1 - rng.random()), 200)
        frequency = GLITCH_KINDS[kind].frequency * 2 ** rng.uniform(-1, 1)
        glitches.append(Glitch(ifo, start + 3 * NS // 2, kind, snr, stretch.spectrum, frequency))
    triggers = search(banks, stretch, glitches)
    return {kind: loudest(triggers, kind, stretch.slots, SLOT * NS) for kind in KINDS}


def simulated(seconds: int, seed: int) -> Iterator[Stretch]:
    """Yield Gaussian noise at Advanced LIGO's design sensitivity."""
    noise = Noise("H1", design_spectrum("H1"), seed=seed)
    for start in range(10**9, 10**9 + seconds, STRETCH):
        span = Span(start * NS, min(start + STRETCH, 10**9 + seconds) * NS)
        blocks = list(simulate([noise], span, block_seconds=SLOT))
        yield Stretch(blocks, noise.spectrum, np.arange(*span, SLOT * NS))


def real(path: Path, events: Sequence[float]) -> Stretch:
    """Read a file of one detector, and leave out the slots that hold a known signal."""
    blocks = list(open_strain(path).blocks())
    spectrum = next(w.report.spectrum for w in windows(blocks, 0) if w.report.spectrum)
    slots = np.arange(blocks[0].span.start_ns, blocks[-1].span.end_ns - SLOT * NS + 1, SLOT * NS)
    for time in events:
        slots = slots[abs(slots / NS + SLOT / 2 - time) > SLOT / 2 + 0.25]
    return Stretch(blocks, spectrum, slots)


def share_found(signals: Floats, noise: Floats) -> Floats:
    """Return the share of signals over each statistic's threshold."""
    allowed = round(len(noise) * SLOT / SECONDS_A_FALSE_ALARM)
    return (signals > np.sort(noise, axis=0)[-1 - allowed]).mean(axis=0)


def with_errors(signals: Floats, noise: Floats, rng: np.random.Generator) -> Floats:
    """Return the percentages found, and their bootstrap errors, as two rows."""
    again = [
        share_found(rng.choice(signals, len(signals)), rng.choice(noise, len(noise)))
        for _ in range(RESAMPLINGS)
    ]
    return 100 * np.array([share_found(signals, noise), np.std(again, axis=0)])


def study(args: argparse.Namespace, banks: Sequence[FilterBank]) -> dict[tuple[str, str], Floats]:
    """Return the percentages found, with errors, for each kind of noise and of template."""
    rng = np.random.default_rng(args.seed)
    signals = [foreground(banks, each, rng) for each in simulated(args.seconds, args.seed)]
    cases = {
        name: (signals, [background(banks, s, share, rng) for s in simulated(args.seconds, seed)])
        for name, share, seed in [
            ("Gaussian", 0, args.seed + 1),
            ("Gaussian + glitches", 0.5, args.seed + 2),
        ]
    }
    if stretches := [real(path, args.events) for path in args.strain] * args.passes:
        cases["real + glitches"] = (
            [foreground(banks, each, rng) for each in stretches],
            [background(banks, each, 0.5, rng) for each in stretches],
        )
    results = {}
    for (name, case), kind in product(cases.items(), KINDS):
        found, noise = (np.concatenate([part[kind] for part in parts]) for parts in case)
        print(f"{name}, {kind}: {len(found)} signals, {len(noise) * SLOT} s of background")
        results[name, kind] = with_errors(found, noise, rng)
    return results


def table(results: dict[tuple[str, str], Floats]) -> Iterator[str]:
    """Yield the lines of a table in Markdown."""
    yield f"| Noise | Templates | Use of χ² | none | {' | '.join(f'p = {p}' for p in BANDS)} |"
    yield "|---" * (4 + len(BANDS)) + "|"
    for (name, kind), values in results.items():
        plain, *cells = (f"{value:.0f} ± {error:.0f}" for value, error in values.T)
        for use, part in ("veto", cells[: len(BANDS)]), ("`newsnr`", cells[len(BANDS) :]):
            yield f"| {' | '.join(chain([name, kind, use, plain], part))} |"


def picture(results: dict[tuple[str, str], Floats]) -> Figure:
    """Draw the share found against p."""
    figure = Figure(figsize=(10, 5.5), layout="constrained")
    panels = figure.subplots(2, len(results) // 2, sharex=True, sharey=True)
    for axes, ((name, kind), values) in zip(panels.T.flat, results.items(), strict=True):
        (plain, error), (veto, weighted) = values[:, 0], np.split(values[:, 1:], 2, axis=1)
        axes.axhspan(plain - error, plain + error, color="0.8", label="SNR, no veto")
        axes.errorbar(BANDS, *veto, fmt="o-", color=VETOED, capsize=2, label="SNR after the veto")
        axes.errorbar(BANDS, *weighted, fmt="s-", color=KEPT, capsize=2, label="re-weighted SNR")
        axes.set_xscale("log", base=2)
        axes.set(title=f"{name}, {kind}", xticks=BANDS, xticklabels=BANDS, ylim=(0, 100))
    panels[0, 0].legend(loc="lower right")
    figure.supxlabel("Number of bands, p")
    figure.supylabel(f"Found at one false alarm in {SECONDS_A_FALSE_ALARM} s (%)")
    return figure


def main() -> None:
    """Run the study, print its table and save its picture."""
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("strain", nargs="*", type=Path, help="files of real strain, one detector in each")
    add("--events", nargs="*", type=float, default=[], help="GPS times of real signals in them")
    add("--seconds", type=int, default=16000, help="of simulated noise, for each of three uses")
    add("--passes", type=int, default=16, help="how often the real strain is used")
    add("--seed", type=int, default=0)
    add("-o", "--output", type=Path, default=Path("best-p.png"))
    args = parser.parse_args()
    logging.getLogger("streamchisq").setLevel(logging.ERROR)
    bank = Bank(*np.transpose(LIGHT + HEAVY))
    with ExitStack() as stack:
        settings = [Settings(chisq_bins=p, snr_threshold=4.25) for p in BANDS]
        results = study(
            args, [stack.enter_context(FilterBank.prepare(bank, s, 1)) for s in settings]
        )
    print(*table(results), sep="\n")
    save(picture(results), args.output)


if __name__ == "__main__":
    main()
