"""Noise spectra: columns of text, LIGO_LW frequency series, HDF5 or NumPy arrays."""

import logging
from collections.abc import Callable
from typing import Literal

import numpy as np

from streamchisq.formats import detectors, layout, spectra_arrays
from streamchisq.formats.messages import listing
from streamchisq.formats.numerals import is_number
from streamchisq.formats.opening import PathLike, container, reading
from streamchisq.formats.spectra_arrays import FREQUENCY_NAMES, Curve
from streamchisq.formats.table import read_table
from streamchisq.model.arrays import Floats
from streamchisq.model.errors import InputError
from streamchisq.model.spectrum import Spectrum

log = logging.getLogger(__name__)

Kind = Literal["psd", "asd"]

MAX_FREQUENCY = 1e6

# Detectors' amplitudes lie near 1e-23, and their powers near 1e-46.
_LEAST_ASD, _MOST_ASD = 1e-32, 1e-16


def read_spectrum(path: PathLike, kind: Kind, ifo: str | None = None) -> Spectrum:
    """Read a one-sided spectrum of power (``"psd"``) or amplitude (``"asd"``).

    ``ifo`` chooses among several detectors' spectra. A file with only one serves any detector.
    """
    with reading(path):
        curves = read_curves(path)
        frequencies, values = _chosen(curves, ifo)
        if ifo and ifo not in curves and (owner := detectors.mentioned(next(iter(curves)))):
            log.warning("%s: using its only spectrum, which is %s's, for %s", path, owner, ifo)
        if (negative := values < 0).any():
            raise InputError(f"the spectrum is negative at {frequencies[negative][0]:g} Hz")
        if (seeming := seeming_kind(frequencies, values)) not in (kind, None):
            article = {"psd": "a PSD", "asd": "an ASD"}
            raise InputError(
                f"values near {_typical(frequencies, values):.0e} look like {article[seeming]}, "
                f"not {article[kind]}; give the file as --{seeming}"
            )
        with np.errstate(over="ignore"):
            return Spectrum(frequencies, values**2 if kind == "asd" else values)


def read_curves(path: PathLike) -> dict[str, Curve]:
    """Return the frequencies and values of every spectrum in a file, by detector or heading."""
    with reading(path):
        kind = container(path)
        if kind in ("HDF5", "NumPy"):
            read = spectra_arrays.from_hdf5 if kind == "HDF5" else spectra_arrays.from_npy
            if not (curves := read(path)):
                raise InputError("holds no real values against frequency, so no spectrum")
            rows = {name: _rising(curve[0], "value {}".format) for name, curve in curves.items()}
            return {name: (f[rows[name]], x[rows[name]]) for name, (f, x) in curves.items()}
        if kind != "XML":
            return _from_text(path)
        from streamchisq.formats.ligolw import reader as ligolw

        if curves := ligolw.read_frequency_series(path):
            return curves
        raise InputError(f"holds no spectrum (it has {listing(ligolw.contents(path))})")


def seeming_kind(frequencies: Floats, values: Floats) -> Kind | None:
    """Tell power from amplitude by size. A spectrum in other units may be either."""
    typical = _typical(frequencies, values)
    if 0 < typical < _LEAST_ASD:
        return "psd"
    return "asd" if 0 < typical < _MOST_ASD else None


def _typical(frequencies: Floats, values: Floats) -> float:
    known = np.isfinite(values) & (values > 0)
    audio = known & (frequencies >= 20) & (frequencies <= 800)
    chosen = values[audio if audio.any() else known]
    return float(np.median(chosen)) if len(chosen) else 0.0


def _chosen(curves: dict[str, Curve], ifo: str | None) -> Curve:
    if len(curves) == 1:
        return next(iter(curves.values()))
    if ifo is not None and ifo in curves:
        return curves[ifo]
    if not any(map(detectors.mentioned, curves)):
        raise InputError(
            f"holds several spectra ({listing(curves)}); "
            "name their detectors in a header, such as '# frequency H1 L1'"
        )
    cause = f"has no spectrum for {ifo}" if ifo else "needs a detector to be chosen"
    raise InputError(f"{cause}: it holds spectra for {listing(curves)}")


def _from_text(path: PathLike) -> dict[str, Curve]:
    table = read_table(path, FREQUENCY_NAMES)
    keys = [layout.key(name) for name in table.names]
    if {"mass1", "m1"} & set(keys):
        raise InputError("holds masses, not a spectrum")
    first = table.find(*FREQUENCY_NAMES) or 0
    others = [i for i in range(len(table.columns)) if i != first and (not keys or keys[i])]
    others = [i for i in others if not _is_remark(table.columns[i])] or others
    if not others:
        raise InputError("has one column, but a spectrum needs frequencies and values")
    frequencies = table.numbers(first)
    rows = _rising(frequencies, lambda row: f"line {table.lines[row]}")

    headings = [table.names[i] if keys else f"column {i + 1}" for i in others]
    ifos = [detectors.mentioned(heading) for heading in headings]
    curves = {}
    for column, heading, ifo in zip(others, headings, ifos, strict=True):
        label = ifo if ifo and ifos.count(ifo) == 1 else heading
        label += f" (column {column + 1})" if headings.count(heading) > 1 else ""
        curves[label] = frequencies[rows], table.numbers(column, np.nan)[rows]
    return curves


def _is_remark(cells: tuple[str, ...]) -> bool:
    return any(cells) and not any(map(is_number, cells))


def _rising(frequencies: Floats, place: Callable[[int], str]) -> np.ndarray:
    """Return the rows by rising frequency. Of those that rounding made equal, the first stays."""
    wrong = np.flatnonzero(~((frequencies >= 0) & (frequencies <= MAX_FREQUENCY)))
    if len(wrong):
        raise InputError(
            f"{place(wrong[0])}: {frequencies[wrong[0]]:g} is not a frequency "
            f"from 0 to {MAX_FREQUENCY:,.0f} Hz"
        )
    steps = np.diff(frequencies)
    if (steps < 0).any() and (steps > 0).any():
        against = steps < 0 if np.sign(steps).sum() >= 0 else steps > 0
        raise InputError(f"{place(int(against.argmax()) + 1)}: the frequencies are out of order")
    return np.unique(frequencies, return_index=True)[1]
