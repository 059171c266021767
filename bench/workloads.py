"""The banks that the benchmarks search."""

from pathlib import Path

import numpy as np

from streamchisq import Bank, read_bank

START = 1_400_000_000  # GPS
_RANGES = {"bns": (1.1, 2.0, 0.05), "bbh": (5.0, 50.0, 0.8)}  # masses, and the largest spin


def draw_bank(kind: str, size: int = 20_000, seed: int = 0) -> Bank:
    """Draw neutron stars ("bns") or black holes ("bbh") uniformly in mass and spin."""
    least, most, spin = _RANGES[kind]
    rng = np.random.default_rng(seed)
    lighter, heavier = np.sort(rng.uniform(least, most, (2, size)), axis=0)
    return Bank(heavier, lighter, *rng.uniform(-spin, spin, (2, size)), f_lower=25)


def draw_wide_bank(size: int, seed: int = 0) -> Bank:
    """Draw half neutron stars, 35% of them with a black hole, and 15% black holes of up to 200."""
    rng, stars = np.random.default_rng([seed, 1]), draw_bank("bns", size, seed)
    kind = np.searchsorted([0.5, 0.85], np.arange(size) / size, "right")
    lighter, heavier = np.sort(np.exp(rng.uniform(np.log(3), np.log(200), (2, size))), axis=0)
    spins = rng.uniform(-0.9, 0.9, (2, size))
    return Bank(
        np.choose(kind, [stars.mass1, np.exp(rng.uniform(np.log(2), np.log(30), size)), heavier]),
        np.where(kind < 2, stars.mass2, lighter),
        np.where(kind < 1, stars.spin1z, spins[0]),
        np.where(kind < 2, stars.spin2z, spins[1]),
        f_lower=25,
    )


def named_bank(name: str, size: int = 20_000) -> Bank:
    """Draw "bns" or "bbh", or read any other name as a file."""
    return draw_bank(name, size) if name in _RANGES else read_bank(Path(name))
