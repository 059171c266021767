"""A bank of aligned-spin templates."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from streamchisq.model.arrays import Array, Floats
from streamchisq.model.errors import InputError
from streamchisq.model.samples import Samples
from streamchisq.model.waveform_options import OPTIONS, checked_option

MAX_TEMPLATES = 10_000_000
MIN_MASS, MAX_MASS = 0.05, 10_000.0
PARAMETERS = ("mass1", "mass2", "spin1z", "spin2z")

Mass = TypeVar("Mass", float, Floats)


@dataclass(frozen=True, init=False, eq=False)
class Bank:
    """Templates' parameters, one row each. A row's number is its ``template_id``.

    Masses are in solar masses, in the detector's frame. A single value stands for every row.
    An ``f_lower`` of 0 and an empty ``approximant`` leave the choice to the search's settings.
    A template is cut at its ``f_final``, unless that is 0; its time is still that of the merger.
    ``options`` holds further columns for LALSimulation by PyCBC's names, such as ``lambda1``.
    `from_samples` makes a bank of one template of any shape.
    """

    mass1: Floats
    mass2: Floats
    spin1z: Floats
    spin2z: Floats
    f_lower: Floats
    f_final: Floats
    approximant: Array
    options: Mapping[str, Array]
    template_hash: Array | None
    samples: Samples | None

    def __init__(
        self,
        mass1: ArrayLike,
        mass2: ArrayLike,
        spin1z: ArrayLike = 0.0,
        spin2z: ArrayLike = 0.0,
        *,
        f_lower: ArrayLike = 0.0,
        f_final: ArrayLike = 0.0,
        approximant: ArrayLike = "",
        options: Mapping[str, ArrayLike] | None = None,
        template_hash: ArrayLike | None = None,
        samples: Samples | None = None,
    ) -> None:
        rows = np.size(mass1)
        if samples is not None and (rows != 1 or not isinstance(samples, Samples)):
            raise InputError("give a template's samples to Bank.from_samples")
        least_mass, approximant = (MIN_MASS, approximant) if samples is None else (0, "samples")
        if not 1 <= rows <= MAX_TEMPLATES:
            raise InputError(f"a bank holds 1 to {MAX_TEMPLATES:,} templates, not {rows:,}")
        for name, values, least, most in [
            ("mass1", mass1, least_mass, MAX_MASS),
            ("mass2", mass2, least_mass, MAX_MASS),
            ("spin1z", spin1z, -1, 1),
            ("spin2z", spin2z, -1, 1),
            ("f_lower", f_lower, 0, 10_000),
            ("f_final", f_final, 0, np.inf),
        ]:
            column = _column(name, values, float, rows)
            wrong = np.flatnonzero(~((column >= least) & (column <= most)))
            if len(wrong):
                raise InputError(
                    f"template {wrong[0]} has {name} = {column[wrong[0]]:g}, "
                    f"outside {least:g} to {most:g}"
                )
            object.__setattr__(self, name, column)
        object.__setattr__(self, "approximant", _column("approximant", approximant, str, rows))
        object.__setattr__(self, "options", _options(options or {}, rows))
        if template_hash is not None:
            template_hash = _column("template_hash", template_hash, np.int64, rows)
        object.__setattr__(self, "template_hash", template_hash)
        object.__setattr__(self, "samples", samples)

    @classmethod
    def from_samples(cls, strain: ArrayLike, rate: float, origin: float | None = None) -> Self:
        """Make a bank of one template. Its masses and spins read 0.

        Parameters
        ----------
        strain
            Real samples. Distances are right if the source is 1 Mpc away.
        rate
            Samples a second.
        origin
            Where t = 0 lies, in seconds after the first sample. By default, at the peak.
        """
        return cls(0.0, 0.0, samples=Samples.checked(strain, rate, origin))

    def __len__(self) -> int:
        return len(self.mass1)


def chirp_mass(mass1: Mass, mass2: Mass) -> Mass:
    """Return the mass that sets how fast an inspiral sweeps."""
    return (mass1 * mass2) ** 0.6 / (mass1 + mass2) ** 0.2


def _options(given: Mapping[str, ArrayLike], rows: int) -> dict[str, Array]:
    """Keep the columns that are not all at their defaults, in a fixed order."""
    columns = {name: checked_option(name, given[name]) for name in sorted(given)}
    return {
        name: _column(name, values, values.dtype.type, rows)
        for name, values in columns.items()
        if (values != OPTIONS[name].default).any()
    }


def _column(name: str, values: ArrayLike, kind: type, rows: int) -> Array:
    try:
        return np.broadcast_to(np.asarray(values, dtype=kind), rows).copy()
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must hold one value for each of {rows} templates") from None
