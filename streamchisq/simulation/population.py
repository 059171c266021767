"""Random chirps, glitches and outages to fill a stretch of time."""

from collections.abc import Mapping

import numpy as np

from streamchisq.model.clock import NS, Span
from streamchisq.model.errors import InputError
from streamchisq.model.injection import Injection
from streamchisq.model.spectrum import Spectrum
from streamchisq.simulation.chirps import Chirp
from streamchisq.simulation.glitches import GLITCH_KINDS, Glitch

MASSES = (8.0, 50.0)
CHIRP_SNRS = (10.0, 30.0)
GLITCH_SNRS = (10.0, 100.0)
SPIKE_SNRS = (100.0, 1000.0)
OUTAGE_SHARE = 0.1
SLOT_SECONDS = 4
_MS = 1_000_000


def scatter_times(rng: np.random.Generator, span: Span, count: int) -> list[int]:
    """Return whole milliseconds, at least 2 s apart, spread over the span in random order."""
    if count * SLOT_SECONDS > span.seconds:
        raise InputError(
            f"{count} chirps and glitches do not fit in {span.seconds:g} s; "
            f"each needs {SLOT_SECONDS} s"
        )
    places = (rng.permutation(count) + rng.uniform(0.25, 0.75, count)) / max(count, 1)
    return [span.start_ns + round(place * span.seconds * 1000) * _MS for place in places.tolist()]


def random_chirp(
    rng: np.random.Generator, time_ns: int, spectra: Mapping[str, Spectrum], rate: int
) -> Chirp:
    """Return two black holes with small aligned spins, in any direction and orientation."""
    mass2, mass1 = sorted(_log_uniform(rng, MASSES) for _ in range(2))
    injection = Injection(
        end_time_ns=time_ns,
        mass1=mass1,
        mass2=mass2,
        spin1z=rng.uniform(-0.3, 0.3),
        spin2z=rng.uniform(-0.3, 0.3),
        distance=1000,
        ra=rng.uniform(0, 2 * np.pi),
        dec=float(np.arcsin(rng.uniform(-1, 1))),
        inclination=float(np.arccos(rng.uniform(-1, 1))),
        polarization=rng.uniform(0, np.pi),
        coa_phase=rng.uniform(0, 2 * np.pi),
    )
    return Chirp(injection).scaled(_log_uniform(rng, CHIRP_SNRS), spectra, rate)


def random_glitch(
    rng: np.random.Generator, time_ns: int, spectra: Mapping[str, Spectrum], rate: int
) -> Glitch:
    """Return a glitch of any kind, in one of the detectors."""
    ifo, kind = str(rng.choice(sorted(spectra))), str(rng.choice(list(GLITCH_KINDS)))
    snr = _log_uniform(rng, SPIKE_SNRS if kind == "spike" else GLITCH_SNRS)
    frequency = min(GLITCH_KINDS[kind].frequency * _log_uniform(rng, (0.7, 1.4)), rate / 4)
    return Glitch(ifo, time_ns, kind, snr, spectra[ifo], frequency)


def random_outages(rng: np.random.Generator, span: Span, count: int) -> list[Span]:
    """Return separate runs of whole seconds that take about a tenth of the span between them."""
    slot = int(span.seconds) // max(count, 1)
    if count and slot < SLOT_SECONDS:
        raise InputError(f"{count} outages do not fit in {span.seconds:g} s")
    outages = []
    for number in range(count):
        length = max(1, round(slot * OUTAGE_SHARE * rng.uniform(0.5, 1.5)))
        start = span.start_ns + (number * slot + int(rng.integers(1, slot - length))) * NS
        outages.append(Span(start, start + length * NS))
    return outages


def _log_uniform(rng: np.random.Generator, limits: tuple[float, float]) -> float:
    return float(np.exp(rng.uniform(*np.log(limits))))
