"""Aligned-spin waveforms from LALSimulation, at any frequencies."""

from dataclasses import dataclass
from typing import Any

import lal
import lalsimulation
import numpy as np

from streamchisq.model.arrays import Complexes, Floats
from streamchisq.model.bank import Bank, chirp_mass
from streamchisq.model.errors import InputError
from streamchisq.model.settings import Settings
from streamchisq.model.waveform_options import OPTIONS, Options
from streamchisq.runtime.lal_messages import quiet_lal
from streamchisq.templates.model_rules import ruled_model
from streamchisq.templates.models import (
    Binary,
    can_make,
    default_model,
    lal_options,
    named_model,
    sort_options,
)
from streamchisq.templates.sampled import SampledWaveform

_MPC = 1e6 * lal.PC_SI
_INSPIRALS = ("TaylorF2", "TaylorF2Ecc")
_ENDS = dict.fromkeys(_INSPIRALS, 6**-1.5 / np.pi) | {"IMRPhenomD": 0.2}  # frequency times mass
_ADVICE = (
    "if the model needs data files, set LAL_DATA_PATH; or choose another with --approximant, "
    "such as IMRPhenomD, IMRPhenomXAS or TaylorF2"
)


@dataclass(frozen=True)
class Waveform:
    """One template, with the model and the starting frequency that the search uses for it."""

    template_id: int
    mass1: float
    mass2: float
    spin1z: float
    spin2z: float
    f_start: float
    approximant: str
    f_final: float = 0.0
    options: Options = ()
    unused: tuple[str, ...] = ()
    """The options that were given for it, but that its model does not take."""

    @property
    def f_end(self) -> float:
        """Where the template ends: at its ``f_final``, or where its model does."""
        return min(self.f_final or np.inf, self.f_model_end)

    @property
    def f_model_end(self) -> float:
        """Past the ringdown; or for an inspiral, the last stable orbit or a higher ``f_final``."""
        name = named_model(self.approximant).name
        end = _ENDS.get(name, 0.3) / ((self.mass1 + self.mass2) * lal.MTSUN_SI)
        return max(end, self.f_final) if name in _INSPIRALS else end

    @property
    def rough_duration(self) -> float:
        """The time from ``f_start`` to merger, in seconds, at Newtonian order."""
        seconds = chirp_mass(self.mass1, self.mass2) * lal.MTSUN_SI
        return 5 / 256 * seconds ** (-5 / 3) * (np.pi * self.f_start) ** (-8 / 3)

    def uncut(self, frequencies: Floats) -> Complexes:
        """Return h(f) face-on at 1 Mpc, in PyCBC's conventions, at rising frequencies.

        The model is continued beyond ``f_start`` and ``f_end``.
        """
        binary = self.mass1, self.mass2, self.spin1z, self.spin2z
        try:
            values = _plus(self.approximant, binary, self.options, frequencies, self.f_start)
        except RuntimeError:
            values = None
        if values is None or not np.isfinite(values).all():
            raise InputError(
                f"LALSimulation cannot make template {self.template_id} ({self.mass1:g} + "
                f"{self.mass2:g} solar masses) in the frequency domain with "
                f"{self.approximant!r}; {_ADVICE}"
            )
        return values

    def spectrum(self, frequencies: Floats) -> Complexes:
        """Return h(f), which is zero outside ``f_start`` to ``f_end``."""
        inside = (frequencies >= self.f_start) & (frequencies <= self.f_end)
        values = np.zeros(len(frequencies), complex)
        if inside.any():
            values[inside] = self.uncut(frequencies[inside])
        return values


Template = Waveform | SampledWaveform


def _plus(
    approximant: str, binary: Binary, options: Options, frequencies: Floats, f_start: float
) -> Complexes:
    sequence = lal.CreateREAL8Vector(len(frequencies))
    sequence.data = frequencies
    model = named_model(approximant)
    with quiet_lal():
        if model.name == "TaylorF2Ecc":
            return _eccentric(binary, (("f_ecc", f_start), *options), sequence).data.data
        masses = binary[0] * lal.MSUN_SI, binary[1] * lal.MSUN_SI
        spins, given = (0, 0, binary[2], 0, 0, binary[3]), lal_options(options) if options else None
        f_ref = 0 if model.name == "TaylorF2" else f_start
        plus, _ = lalsimulation.SimInspiralChooseFDWaveformSequence(
            0, *masses, *spins, f_ref, _MPC, 0, given, model.number, sequence
        )
    return plus.data.data


def _eccentric(binary: Binary, options: Options, sequence: Any) -> Any:
    """Call TaylorF2Ecc itself, which the general call for any frequencies does not know."""
    given, eccentricity = lal_options(options), dict(options).get("eccentricity", 0.0)
    lalsimulation.SimInspiralSetQuadMonParamsFromLambdas(given)
    phasing = lalsimulation.SimInspiralTaylorF2AlignedPhasing(*binary, given)
    masses = binary[0] * lal.MSUN_SI, binary[1] * lal.MSUN_SI
    return lalsimulation.SimInspiralTaylorF2CoreEcc(
        sequence, 0, *masses, 0, 0, _MPC, eccentricity, given, phasing
    )


def _trial(approximant: str, binary: Binary, options: Options) -> Complexes:
    top = 0.02 if named_model(approximant).name in _INSPIRALS else 0.15
    frequencies = np.geomspace(0.005, top, 16) / ((binary[0] + binary[1]) * lal.MTSUN_SI)
    return _plus(approximant, binary, options, frequencies, frequencies[0])


def is_usable(approximant: str) -> bool:
    """Tell whether a model can make templates here at all."""
    return can_make(_trial, approximant)


def waveform(bank: Bank, settings: Settings, template_id: int) -> Template:
    """Settle the model and the starting frequency of one of a bank's rows."""
    if not 0 <= template_id < len(bank):
        raise InputError(f"there is no template {template_id} in a bank of {len(bank)}")
    if bank.samples:
        if settings.approximant:
            raise InputError("the template is given as samples, so it takes no --approximant")
        return SampledWaveform.of(bank.samples, settings.f_low)
    i = template_id
    binary = bank.mass1.item(i), bank.mass2.item(i), bank.spin1z.item(i), bank.spin2z.item(i)
    row = {name: column.item(i) for name, column in bank.options.items()}
    options = tuple(pair for pair in row.items() if pair[1] != OPTIONS[pair[0]].default)
    name = (
        ruled_model(settings.approximant or "", binary)
        or ruled_model(bank.approximant.item(i), binary)
        or default_model(*binary[:2], eccentric=bool(row.get("eccentricity")))
    )
    unused: list[str] = []
    if options or named_model(name).phase_order >= 0:
        options, unused = sort_options(_trial, name, options)
    f_start = max(bank.f_lower.item(i), settings.f_low)
    return Waveform(i, *binary, f_start, name, bank.f_final.item(i), options, tuple(unused))
