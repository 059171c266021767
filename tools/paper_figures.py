"""Redraw the five figures of Allen's paper with streamchisq.stats.

python tools/paper_figures.py FOLDER
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from streamchisq.model.arrays import Floats
from streamchisq.stats.discriminator import Discriminator
from streamchisq.stats.distribution import expected_chisq, tail_probability
from streamchisq.stats.inner_product import InnerProduct
from streamchisq.stats.matched_filter import MatchedFilter
from streamchisq.stats.thresholds import ligo_s1_threshold, noncentral_threshold, sigma_threshold

RATE, LENGTH = 2048, 16 * 2048
FREQUENCIES = np.fft.rfftfreq(LENGTH, 1 / RATE)
F_LOW, F_HIGH = 40, 1000
SOLAR_MASS_SECONDS = 4.925491e-6
ARRIVAL = 12.0
S1 = (14, 0.06, 2.5e-4)  # dof, κ and false dismissal of section VIII


def psd() -> Floats:
    """Return a smooth one-sided PSD shaped like that of an early interferometer."""
    x = np.maximum(FREQUENCIES, 10) / 150
    return 1e-46 * (x**-4 + 2 + 2 * x**2)


def chirp(chirp_mass: float = 2.6) -> Floats:
    """Return a Newtonian inspiral in the stationary-phase approximation, ending at t = 0."""
    f = np.maximum(FREQUENCIES, 1)
    phase = 3 / 128 * (np.pi * chirp_mass * SOLAR_MASS_SECONDS * f) ** (-5 / 3)
    return np.fft.irfft((f >= F_LOW) * f ** (-7 / 6) * np.exp(-1j * phase))


def four_bands() -> Discriminator:
    """Return the single-phase test with p = 4 of sections IV and V."""
    product = InnerProduct(psd(), RATE, LENGTH, f_low=F_LOW, f_high=F_HIGH)
    return Discriminator(MatchedFilter(chirp(), product, known_phase=True), 4)


def intervals() -> Figure:
    """Figure 1: the bands are narrowest where the signal's power is densest."""
    test = four_bands()
    product = test.matched.product
    density = abs(test.matched.templates[0]) ** 2 * product.weights * product.duration
    figure = Figure(figsize=(7, 3), layout="constrained")
    axes = figure.subplots()
    for j in range(4):
        low, high = test.edges[j : j + 2]
        band = (low <= product.frequencies) & (product.frequencies < high)
        axes.fill_between(
            FREQUENCIES[band],
            density[band],
            label=f"$\\Delta f_{j + 1}$: {low:.0f} to {high:.0f} Hz",
        )
    axes.set(xlim=(0, 500), ylim=0, xlabel="Frequency (Hz)", ylabel="Share of SNR² per Hz")
    axes.set_title("Four bands of equal expected SNR")
    axes.legend()
    return figure


def band_outputs() -> Figure:
    """Figure 2: the bands peak together for a chirp, and one after another for a burst."""
    test = four_bands()
    matched = test.matched
    times = np.arange(LENGTH) / RATE
    white = np.random.default_rng(1996).normal(size=LENGTH)
    noise = np.fft.irfft(np.fft.rfft(white) * np.sqrt(psd() * RATE / 2))
    signal = np.roll(chirp(), round(ARRIVAL * RATE))
    burst = np.exp(-(((times - ARRIVAL) / 0.004) ** 2)) * np.cos(2 * np.pi * 130 * times)
    figure = Figure(figsize=(9, 6), layout="constrained")
    columns = figure.subplots(4, 2, sharex=True, sharey=True).T
    for column, name, waveform in zip(columns, ["Chirp", "Burst"], [signal, burst], strict=True):
        strain = noise + 9 * waveform / abs(matched.snr_series(waveform)).max()
        z_j = test.band_snr_series(strain)
        peak = np.argmax(z_j.sum(axis=-1))
        chisq = test.chisq(strain, times[peak])
        column[0].set_title(
            f"{name}: z = {z_j[peak].sum():.1f}, χ² = {chisq:.1f}, "
            f"P = {tail_probability(chisq, test.dof):.2g}"
        )
        for j, axes in enumerate(column[::-1]):
            axes.plot(times - times[peak], z_j[:, j], linewidth=0.6)
            axes.axvline(0, color="black", linewidth=0.6, linestyle=":")
            axes.plot(0, z_j[peak, j], "o", color="C3", markersize=4)
            axes.text(0.02, 0.85, f"$z_{j + 1}$ = {z_j[peak, j]:.2f}", transform=axes.transAxes)
            axes.set_ylabel(f"{test.edges[j]:.0f} to {test.edges[j + 1]:.0f} Hz")
        column[-1].set(xlim=(-0.4, 0.6), xlabel="Time from the peak of z (s)")
    return figure


def limits() -> Figure:
    """Figure 3: where in the plane of p and ε each bound on κ applies."""
    p = np.linspace(2, 64, 500)
    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.subplots()
    axes.fill_between(p, 2 / p, alpha=0.25)
    axes.plot(p, 2 / p, label="ε = 2/p")
    axes.text(5, 0.02, "κ ≲ (p − 1) ε²\nknown phase, same bands")
    axes.text(32, 0.15, "κ ≲ 2ε\nholds everywhere")
    axes.set(xlim=(2, 64), ylim=(0, 0.25), xlabel="Number of bands, p", ylabel="Mismatch, ε")
    axes.legend()
    return figure


def thresholds(largest_snr: float) -> Figure:
    """Figures 4 and 5: the thresholds for p = 8 and κ = 0.06."""
    snr = np.linspace(0, largest_snr, 200)
    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.subplots()
    axes.plot(snr, ligo_s1_threshold(snr, *S1), "--", label="LIGO S1")
    axes.plot(snr, sigma_threshold(snr, *S1), label="Mean + 4.9σ")
    axes.plot(snr, noncentral_threshold(snr, *S1), "--", label="Exceeded with probability 0.025%")
    axes.plot(snr, expected_chisq(S1[0], snr=snr, kappa=S1[1]), label="Mean")
    axes.set(xlim=(0, largest_snr), ylim=0, xlabel="SNR", ylabel="χ²", title="p = 8, κ = 0.06")
    axes.legend()
    return figure


def main() -> None:
    """Write the figures as PNG files."""
    parser = argparse.ArgumentParser(description="Redraw the five figures of Allen's paper.")
    parser.add_argument("folder", type=Path, help="where to write them")
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    for name, figure in {
        "1-intervals": intervals(),
        "2-band-outputs": band_outputs(),
        "3-limits": limits(),
        "4-thresholds": thresholds(20),
        "5-large-snr": thresholds(100),
    }.items():
        path = folder / f"paper-{name}.png"
        figure.savefig(path, dpi=100)
        print(path)


if __name__ == "__main__":
    main()
