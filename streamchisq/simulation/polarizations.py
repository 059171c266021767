"""An injection's two polarizations, from LALSimulation."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import lal
import lalsimulation as sim
import numpy as np

from streamchisq.model.arrays import Floats
from streamchisq.model.bank import PARAMETERS
from streamchisq.model.clock import NS
from streamchisq.model.errors import InputError
from streamchisq.model.injection import Injection
from streamchisq.model.waveform_options import Options
from streamchisq.runtime.lal_messages import quiet_lal
from streamchisq.templates.model_rules import ruled_model
from streamchisq.templates.models import (
    Binary,
    default_model,
    lal_options,
    named_model,
    sort_options,
)

MAX_SECONDS = 1024
_RINGING = 1.0  # seconds
_TAPERS = {
    "": sim.SIM_INSPIRAL_TAPER_START,
    "START": sim.SIM_INSPIRAL_TAPER_START,
    "END": sim.SIM_INSPIRAL_TAPER_END,
    "STARTEND": sim.SIM_INSPIRAL_TAPER_STARTEND,
    "NONE": sim.SIM_INSPIRAL_TAPER_NONE,
}


def completed(injection: Injection, f_lower: float) -> tuple[Injection, list[str]]:
    """Fill in the model and the frequencies, and refuse what plainly cannot be made.

    Options that the model does not take are left out, and their names are returned.
    """
    binary = injection.mass1, injection.mass2, injection.spin1z, injection.spin2z
    name = ruled_model(injection.approximant, binary) or _default_model(injection)
    _model(name)
    taken, unused = sort_options(_trial, name, (*injection.options, *_tides(injection)))
    injection = replace(
        injection,
        approximant=name,
        f_lower=injection.f_lower or f_lower,
        f_ref=injection.f_ref or injection.f_lower or f_lower,
        options=tuple(pair for pair in injection.options if pair[0] in dict(taken)),
    )
    if 0 < injection.f_final <= injection.f_lower:
        raise InputError(f"{_describe(injection)} has an f_final of {injection.f_final:g} Hz")
    support = sim.SimInspiralGetSpinSupportFromApproximant(_model(injection.approximant))
    if _precesses(injection) and support == sim.SIM_INSPIRAL_ALIGNEDSPIN:
        raise InputError(f"{injection.approximant} cannot take spins in the orbit's plane")
    if (seconds := _inspiral_seconds(injection)) > MAX_SECONDS:
        raise InputError(
            f"{_describe(injection)} lasts {seconds:.0f} s, over the limit of {MAX_SECONDS} s; "
            "raise its f_lower"
        )
    _taper(injection)
    return injection, unused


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
    source = injection
    options, _ = sort_options(_trial, source.approximant, (*source.options, *_tides(source)))
    try:
        pair = _from_lal(source, options, rate)
        for series in pair:
            with quiet_lal():
                sim.SimInspiralREAL8WaveTaper(series.data, _taper(source))
            if 0 < source.f_final < rate / 2:
                _cut_above(series, source.f_final)
            series.epoch += lal.LIGOTimeGPS(*divmod(int(source.end_time_ns), NS))
    except RuntimeError as error:
        raise InputError(
            f"LALSimulation cannot make {_describe(source)} ({error}); "
            "the model may not cover this source, or may need data files that are not installed"
        ) from None
    return pair[0], pair[1]


def _from_lal(source: Injection, options: Options, rate: int) -> Any:
    model, given = _model(source.approximant), dict(options)
    # Asked for IMRPhenomD in time, LAL moves t = 0 to the loudest sample. That depends on the
    # rate and is milliseconds from the template's t = 0, so start from the spectrum if possible.
    has_spectrum = sim.SimInspiralImplementedFDApproximants(model)
    generate = sim.SimInspiralTDFromFD if has_spectrum else sim.SimInspiralChooseTDWaveform
    with quiet_lal():
        return generate(
            *(source.mass1 * lal.MSUN_SI, source.mass2 * lal.MSUN_SI),
            *(source.spin1x, source.spin1y, source.spin1z),
            *(source.spin2x, source.spin2y, source.spin2z),
            *(source.distance * 1e6 * lal.PC_SI, source.inclination, source.coa_phase),
            *(given.get(name, 0.0) for name in ("long_asc_nodes", "eccentricity", "mean_per_ano")),
            *(1 / rate, source.f_lower, source.f_ref, lal_options(options), model),
        )


def _trial(approximant: str, binary: Binary, options: Options) -> Floats:
    """Make the last few orbits of a binary that is seen at a slant."""
    start = 0.006 / ((binary[0] + binary[1]) * lal.MTSUN_SI)
    columns: dict[str, Any] = dict(zip(PARAMETERS, binary, strict=True))
    columns |= {"approximant": approximant, "f_lower": start, "f_ref": start}
    source = Injection(end_time_ns=0, distance=1, inclination=1, **columns)
    return _from_lal(source, options, generation_rate(source, 4096))[0].data.data


def _tides(injection: Injection) -> Options:
    tides = ("lambda1", injection.lambda1), ("lambda2", injection.lambda2)
    return tuple(pair for pair in tides if pair[1])


def _cut_above(series: Any, f_final: float) -> None:
    """Take out the spectrum above a frequency, with room on each side for the cut to ring."""
    room = round(_RINGING / series.deltaT)
    lal.ResizeREAL8TimeSeries(series, -room, series.data.length + 2 * room)
    size = 1 << (2 * series.data.length).bit_length()
    spectrum = np.fft.rfft(series.data.data, size)
    spectrum[np.fft.rfftfreq(size, series.deltaT) > f_final] = 0
    series.data.data = np.fft.irfft(spectrum)[: series.data.length]


def _model(name: str) -> int:
    model = named_model(name).number
    in_time = sim.SimInspiralImplementedTDApproximants(model)
    if not (in_time or sim.SimInspiralImplementedFDApproximants(model)):
        raise InputError(f"LALSimulation cannot make {name} waveforms; try IMRPhenomD")
    return model


def _default_model(injection: Injection) -> str:
    if _precesses(injection):
        return "IMRPhenomPv2"
    return default_model(
        injection.mass1, injection.mass2, "eccentricity" in dict(injection.options)
    )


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
