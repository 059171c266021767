"""The banks and the noise that the benchmarks search."""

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


def named_bank(name: str, size: int = 20_000) -> Bank:
    """Draw "bns" or "bbh", or read any other name as a file."""
    return draw_bank(name, size) if name in _RANGES else read_bank(Path(name))
