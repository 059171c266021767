"""What callers pass, as plain values. gwpy, PyCBC and astropy are known only by their looks."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from streamchisq.formats.detectors import checked_detector
from streamchisq.formats.segments import read_segments
from streamchisq.formats.spectra import Kind, read_spectrum, seeming_kind
from streamchisq.model.arrays import Array
from streamchisq.model.clock import Span, merge_spans, parse_time
from streamchisq.model.errors import InputError
from streamchisq.model.spectrum import Spectrum


def plain(value: Any, unit: str) -> Any:
    """Take the number out of an astropy quantity."""
    if not (hasattr(value, "to_value") and hasattr(value, "unit")):
        return value
    if not value.unit.is_equivalent(unit):
        raise InputError(f"a value in '{value.unit}' was given where one in {unit} is needed")
    return value.to_value(unit)


def plain_time(value: Any) -> Any:
    """Turn an astropy time or quantity into GPS seconds, and leave any other time as it is."""
    return value.to_value("gps", "str") if hasattr(value, "gps") else plain(value, "s")


def is_path(value: object) -> bool:
    """Tell whether a value names a file."""
    return isinstance(value, str | os.PathLike)


def listed(value: Any) -> list[Any]:
    """Return one value, or several, as a list."""
    return list(value) if np.iterable(value) and not is_path(value) else [value]


def check_kind(name: str, value: object, kind: type, *, optional: bool = False) -> None:
    """Refuse an argument that is not of one of the package's classes."""
    if not isinstance(value, kind) and not (optional and value is None):
        given = type(value).__name__
        raise InputError(f"{name} must be a streamchisq.{kind.__name__}, not a {given}")


def real_samples(strain: Any) -> Array:
    """Return strain as a plain array, with NaN where it was masked. It may not be a copy."""
    samples = np.ma.asarray(strain)
    if samples.ndim != 1 or samples.dtype.kind not in "fiu":
        given = f"{samples.dtype}{samples.shape}" if samples.ndim else f"a {type(strain).__name__}"
        raise InputError(f"strain must be one row of real numbers, not {given}")
    return np.asarray(samples.astype(float).filled(np.nan) if samples.mask.any() else samples.data)


def own_clock(series: Any) -> tuple[Any, float] | None:
    """Return the GPS start and the sample rate of a time series of gwpy's or PyCBC's."""
    start = getattr(series, "t0", getattr(series, "start_time", None))
    if start is None or not hasattr(series, "sample_rate"):
        return None
    return plain(start, "s"), float(plain(series.sample_rate, "Hz"))


def by_detector(name: str, value: Any, ifos: Sequence[str]) -> dict[str, Any]:
    """Return a value for each detector that has one. Any but a mapping serves them all."""
    if not isinstance(value, Mapping):
        return {} if value is None else dict.fromkeys(ifos, value)
    values = {checked_detector(f"{name}:", str(ifo)): each for ifo, each in value.items()}
    if others := sorted(set(values) - set(ifos)):
        raise InputError(f"{name} is given for {others[0]}, but the strain is of {', '.join(ifos)}")
    return {ifo: each for ifo, each in values.items() if each is not None}


def spectrum_of(kind: Kind, given: Any, ifo: str) -> Spectrum:
    """Take a `Spectrum`, a file, or a frequency series of gwpy's or PyCBC's."""
    if isinstance(given, Spectrum):
        return given
    if is_path(given):
        return read_spectrum(given, kind, ifo)
    frequencies = getattr(given, "frequencies", getattr(given, "sample_frequencies", None))
    if frequencies is None or np.iscomplexobj(values := np.asarray(given)):
        raise InputError(
            f"{kind} must be a streamchisq.Spectrum, a file or a real frequency series, "
            f"not a {type(given).__name__}"
        )
    table = Spectrum(np.asarray(plain(frequencies, "Hz")), values)
    if (seen := seeming_kind(table.frequencies, table.psd)) not in (kind, None):
        raise InputError(f"the {kind} of {ifo} has the size of the other kind; give it as {seen}")
    return table if kind == "psd" else Spectrum(table.frequencies, table.psd**2)


def spans_of(pairs: Any, ifo: str) -> list[Span]:
    """Take segments as pairs of GPS or UTC times, or as a file, and sort and merge them."""
    if is_path(pairs):
        return read_segments(pairs, ifo)
    spans = []
    for pair in listed(getattr(pairs, "active", pairs)):  # a gwpy flag, or a list
        if len(times := listed(pair)) != 2:
            raise InputError("segments must be a list of pairs of times, as in [(start, end)]")
        spans.append(Span(*(parse_time(plain_time(time)) for time in times)))
        if spans[-1].seconds < 0:
            raise InputError(f"a segment ends at {times[1]}, before it starts")
    return merge_spans(spans)
