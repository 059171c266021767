"""Aligned-spin waveforms from LALSimulation, at any frequencies."""

from dataclasses import dataclass

import lal
import lalsimulation
import numpy as np

from streamchisq.model.arrays import Complexes, Floats
from streamchisq.model.bank import Bank, chirp_mass
from streamchisq.model.errors import InputError
from streamchisq.model.settings import Settings
from streamchisq.runtime.lal_messages import quiet_lal
from streamchisq.templates.sampled import SampledWaveform

_ALIASES = {"SPAtmplt": "TaylorF2"}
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

    @property
    def f_end(self) -> float:
        """Where the model ends: the last stable orbit for TaylorF2, else past the ringdown."""
        ends = {"TaylorF2": 6**-1.5 / np.pi, "IMRPhenomD": 0.2}
        return ends.get(self.approximant, 0.3) / ((self.mass1 + self.mass2) * lal.MTSUN_SI)

    @property
    def rough_duration(self) -> float:
        """The time from ``f_start`` to merger, in seconds, at Newtonian order."""
        seconds = chirp_mass(self.mass1, self.mass2) * lal.MTSUN_SI
        return 5 / 256 * seconds ** (-5 / 3) * (np.pi * self.f_start) ** (-8 / 3)

    def uncut(self, frequencies: Floats) -> Complexes:
        """Return h(f) face-on at 1 Mpc, in PyCBC's conventions, at rising frequencies.

        The model is continued beyond ``f_start`` and ``f_end``.
        """
        sequence = lal.CreateREAL8Vector(len(frequencies))
        sequence.data = frequencies
        f_ref = 0 if self.approximant == "TaylorF2" else self.f_start
        masses = self.mass1 * lal.MSUN_SI, self.mass2 * lal.MSUN_SI
        spins = 0, 0, self.spin1z, 0, 0, self.spin2z
        with quiet_lal():
            try:
                model = lalsimulation.GetApproximantFromString(self.approximant)
                plus, _ = lalsimulation.SimInspiralChooseFDWaveformSequence(
                    0, *masses, *spins, f_ref, 1e6 * lal.PC_SI, 0, None, model, sequence
                )
            except RuntimeError:
                plus = None
        if plus is None or not np.isfinite(plus.data.data).all():
            raise InputError(
                f"LALSimulation cannot make template {self.template_id} ({self.mass1:g} + "
                f"{self.mass2:g} solar masses) in the frequency domain with "
                f"{self.approximant!r}; {_ADVICE}"
            )
        return plus.data.data

    def spectrum(self, frequencies: Floats) -> Complexes:
        """Return h(f), which is zero outside ``f_start`` to ``f_end``."""
        inside = (frequencies >= self.f_start) & (frequencies <= self.f_end)
        values = np.zeros(len(frequencies), complex)
        if inside.any():
            values[inside] = self.uncut(frequencies[inside])
        return values


Template = Waveform | SampledWaveform


def default_model(mass1: float, mass2: float) -> str:
    """Name the model for aligned spins: an inspiral alone, if the merger lies above the band."""
    return "TaylorF2" if mass1 + mass2 < 4 else "IMRPhenomD"


def waveform(bank: Bank, settings: Settings, template_id: int) -> Template:
    """Settle the model and the starting frequency of one of a bank's rows."""
    if not 0 <= template_id < len(bank):
        raise InputError(f"there is no template {template_id} in a bank of {len(bank)}")
    if bank.samples:
        if settings.approximant:
            raise InputError("the template is given as samples, so it takes no --approximant")
        return SampledWaveform.of(bank.samples, settings.f_low)
    mass1, mass2 = float(bank.mass1[template_id]), float(bank.mass2[template_id])
    name = settings.approximant or str(bank.approximant[template_id])
    name = name or default_model(mass1, mass2)
    return Waveform(
        template_id,
        mass1,
        mass2,
        float(bank.spin1z[template_id]),
        float(bank.spin2z[template_id]),
        max(float(bank.f_lower[template_id]), settings.f_low),
        _ALIASES.get(name, name),
    )
