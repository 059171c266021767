"""An injection's two polarizations, from LALSimulation."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import lal
import lalsimulation as sim

from streamchisq.model.clock import NS
from streamchisq.model.errors import InputError
from streamchisq.model.injection import Injection
from streamchisq.runtime.lal_messages import quiet_lal
from streamchisq.templates.waveforms import default_model

MAX_SECONDS = 1024
_TAPERS = {
    "": sim.SIM_INSPIRAL_TAPER_START,
    "START": sim.SIM_INSPIRAL_TAPER_START,
    "END": sim.SIM_INSPIRAL_TAPER_END,
    "STARTEND": sim.SIM_INSPIRAL_TAPER_STARTEND,
    "NONE": sim.SIM_INSPIRAL_TAPER_NONE,
}


def completed(injection: Injection, f_lower: float) -> Injection:
    """Fill in the model and the frequencies, and refuse what plainly cannot be made."""
    injection = replace(
        injection,
        approximant=injection.approximant or _default_model(injection),
        f_lower=injection.f_lower or f_lower,
        f_ref=injection.f_ref or injection.f_lower or f_lower,
    )
    support = sim.SimInspiralGetSpinSupportFromApproximant(_model(injection.approximant))
    if _precesses(injection) and support == sim.SIM_INSPIRAL_ALIGNEDSPIN:
        raise InputError(f"{injection.approximant} cannot take spins in the orbit's plane")
    if (seconds := _inspiral_seconds(injection)) > MAX_SECONDS:
        raise InputError(
            f"{_describe(injection)} lasts {seconds:.0f} s, over the limit of {MAX_SECONDS} s; "
            "raise its f_lower"
        )
    _taper(injection)
    return injection


def reach(injection: Injection) -> tuple[float, float]:
    """Return bounds, in seconds, on how long the waveform lasts before t = 0 and after it."""
    total = (injection.mass1 + injection.mass2) * lal.MTSUN_SI
    margin = 1 + 1000 * total
    return 1.3 * _inspiral_seconds(injection) + 20 / injection.f_lower + margin, margin


def generation_rate(injection: Injection, rate: int) -> int:
    """Return a power of two, at least ``rate``, at which the model does not alias.

    A model made from its spectrum just stops at the Nyquist frequency. One made in time needs
    room for its ringdown.
    """
    needed = max(rate, 2048.0)
    if not sim.SimInspiralImplementedFDApproximants(_model(injection.approximant)):
        total = (injection.mass1 + injection.mass2) * lal.MTSUN_SI
        needed = max(needed, min(1.2 / total, 16384))
    return 1 << (int(needed) - 1).bit_length()


def polarizations(injection: Injection, rate: int) -> tuple[Any, Any]:
    """Return h₊ and h× at 1 Mpc as LAL series, on GPS time. They must not be changed."""
    return _generate(replace(injection, distance=1.0), rate)


@lru_cache(maxsize=1)  # the next detector usually asks for the same one
def _generate(injection: Injection, rate: int) -> tuple[Any, Any]:
    model, source = _model(injection.approximant), injection
    # Asked for IMRPhenomD in time, LAL moves t = 0 to the loudest sample. That depends on the
    # rate and is milliseconds from the template's t = 0, so start from the spectrum if possible.
    has_spectrum = sim.SimInspiralImplementedFDApproximants(model)
    generate = sim.SimInspiralTDFromFD if has_spectrum else sim.SimInspiralChooseTDWaveform
    try:
        with quiet_lal():
            pair = generate(
                *(source.mass1 * lal.MSUN_SI, source.mass2 * lal.MSUN_SI),
                *(source.spin1x, source.spin1y, source.spin1z),
                *(source.spin2x, source.spin2y, source.spin2z),
                *(source.distance * 1e6 * lal.PC_SI, source.inclination, source.coa_phase),
                *(0, 0, 0, 1 / rate, source.f_lower, source.f_ref, _options(source), model),
            )
            for series in pair:
                sim.SimInspiralREAL8WaveTaper(series.data, _taper(source))
                series.epoch += lal.LIGOTimeGPS(*divmod(int(source.end_time_ns), NS))
    except RuntimeError as error:
        raise InputError(
            f"LALSimulation cannot make {_describe(source)} ({error}); "
            "the model may not cover this source, or may need data files that are not installed"
        ) from None
    return pair[0], pair[1]


def _options(injection: Injection) -> Any:
    options = lal.CreateDict()
    sim.SimInspiralWaveformParamsInsertTidalLambda1(options, injection.lambda1)
    sim.SimInspiralWaveformParamsInsertTidalLambda2(options, injection.lambda2)
    if injection.approximant.endswith("PN"):
        order = sim.SimInspiralGetPNOrderFromString(injection.approximant)
        sim.SimInspiralWaveformParamsInsertPNPhaseOrder(options, order)
    return options


def _model(name: str) -> int:
    try:
        with quiet_lal():
            model = sim.SimInspiralGetApproximantFromString(name)
    except RuntimeError:
        raise InputError(f"LALSimulation has no waveform model {name!r}; try IMRPhenomD") from None
    in_time = sim.SimInspiralImplementedTDApproximants(model)
    if not (in_time or sim.SimInspiralImplementedFDApproximants(model)):
        raise InputError(f"LALSimulation cannot make {name} waveforms; try IMRPhenomD")
    return model


def _default_model(injection: Injection) -> str:
    if _precesses(injection):
        return "IMRPhenomPv2"
    return default_model(injection.mass1, injection.mass2)


def _precesses(injection: Injection) -> bool:
    return any([injection.spin1x, injection.spin1y, injection.spin2x, injection.spin2y])


def _taper(injection: Injection) -> int:
    name = injection.taper.upper().removeprefix("TAPER_")
    if name not in _TAPERS:
        raise InputError(f"the taper {injection.taper!r} is not start, end, startend or none")
    return _TAPERS[name]


def _inspiral_seconds(injection: Injection) -> float:
    masses = injection.mass1 * lal.MSUN_SI, injection.mass2 * lal.MSUN_SI
    return sim.SimInspiralChirpTimeBound(
        injection.f_lower, *masses, injection.spin1z, injection.spin2z
    )


def _describe(injection: Injection) -> str:
    return (
        f"the {injection.approximant} injection of {injection.mass1:g} + {injection.mass2:g} "
        f"solar masses from {injection.f_lower:g} Hz"
    )
