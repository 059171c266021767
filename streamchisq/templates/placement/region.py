"""The masses and spins that a bank must cover."""

import math
from dataclasses import dataclass

import numpy as np

from streamchisq.model.arrays import Floats
from streamchisq.model.bank import MAX_MASS, MIN_MASS, chirp_mass
from streamchisq.model.errors import InputError

Range = tuple[float, float]


@dataclass(frozen=True)
class Region:
    """The least and the most of each body's mass and aligned spin. Either may be the heavier."""

    mass1: Range
    mass2: Range
    spin1z: Range = (0.0, 0.0)
    spin2z: Range = (0.0, 0.0)
    max_mass_ratio: float = math.inf

    def __post_init__(self) -> None:
        for name, (low, high), least, most in [
            ("masses", self.mass1, MIN_MASS, MAX_MASS),
            ("masses", self.mass2, MIN_MASS, MAX_MASS),
            ("spins", self.spin1z, -1, 1),
            ("spins", self.spin2z, -1, 1),
        ]:
            if not least <= low <= high <= most:
                raise InputError(
                    f"{name} from {low:g} to {high:g}: give the least and then the most, "
                    f"both from {least:g} to {most:g}"
                )
        nearest = max(1, self.mass1[0] / self.mass2[1], self.mass2[0] / self.mass1[1])
        if not self.max_mass_ratio >= nearest:
            raise InputError(
                f"--max-mass-ratio is {self.max_mass_ratio:g}, "
                f"but these masses need {nearest:g} or more"
            )

    def binaries(self, cube: Floats) -> Floats:
        """Map points of the unit cube, of shape (n, 4), to rows of two masses and two spins.

        Masses are spread evenly in their logarithms.
        """
        (low1, high1), (low2, high2), ratio = self.mass1, self.mass2, self.max_mass_ratio
        mass1 = _between(max(low1, low2 / ratio), min(high1, high2 * ratio), cube[:, 0])
        mass2 = _between(
            np.maximum(low2, mass1 / ratio), np.minimum(high2, mass1 * ratio), cube[:, 1]
        )
        spin1 = np.interp(cube[:, 2], [0, 1], self.spin1z)
        spin2 = np.interp(cube[:, 3], [0, 1], self.spin2z)
        return np.column_stack([mass1, mass2, spin1, spin2])

    @property
    def extremes(self) -> Floats:
        """The lightest binary and the heaviest."""
        return self.binaries(np.array([[0, 0, 0.5, 0.5], [1, 1, 0.5, 0.5]]))


def chirp_masses(binaries: Floats) -> Floats:
    """Return the chirp mass of each row."""
    return chirp_mass(binaries[:, 0], binaries[:, 1])


def _between(low: float | Floats, high: float | Floats, share: Floats) -> Floats:
    return np.minimum(low * (high / low) ** share, high)
