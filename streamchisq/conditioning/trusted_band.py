"""Where strain is as the detector gave it, and where a filter has taken some of it away.

A filter takes out signals along with the noise. Weighting by 1 / PSD would give what it left the
most weight, and χ² would then find the signal missing there. A filter shows in the PSD, because a
detector's own noise is a sum of power laws with lines on top, which can fall only so fast.
"""

import numpy as np

from streamchisq.conditioning.periodograms import FREQUENCIES
from streamchisq.conditioning.ranks import select
from streamchisq.conditioning.ring import copy
from streamchisq.conditioning.smoothing import running_mean, running_median
from streamchisq.model.arrays import Array, Floats, runs
from streamchisq.model.spectrum import Spectrum
from streamchisq.runtime.kernels import kernel

_OCTAVE = 8  # nodes
_NODES = 4 * 2 ** (np.arange(8 * _OCTAVE + 1) / _OCTAVE)
_STEPS = np.arange(len(_NODES)) - np.arange(len(_NODES))[:, None]  # from node i up to node j
_SKIRT = 4  # nodes; a roll-off is followed for as long as the PSD rises over this many
_NARROWEST = 1.15  # a lesser ratio of frequencies between stop bands is only a cluster of lines
_FEWEST_BINS = 16

# These are multiples of the least power that the noise itself could have.
_STOPPED = 0.1  # a stop band
_LOW_PASSED = 0.01  # the same with nothing louder above it, where a detuned detector dips too
_SAGGED = 0.4  # a stop band that is broad but shallow
_DIMMED = 0.65  # the roll-off beside a stop band
_LINE = 3.0

_BUCKET, _SEISMIC = 100.0, 60.0  # Hz
_SHOT_SLOPE, _STEEPEST = 2.0, -8.0  # of a detector's PSD above the bucket, and above _SEISMIC
_AVERAGES = 40  # with this many, scatter alone never looks like a stop band
_FIXED_AVERAGES = 8  # what a fixed PSD is taken to have


def trusted(psd: Floats, averages: float, f_high: float) -> Array:
    """Mark the bins of an unsmoothed PSD that lie outside every stop band and its roll-offs."""
    fine = running_mean(psd, int(_AVERAGES / averages) // 2 * 2 + 1)
    floor, top = _floor(psd, f_high), int(np.searchsorted(FREQUENCIES, f_high))
    above, below = _from_above(floor), _from_below(floor)
    stopped = (fine < _STOPPED * _greatest(above)) | (fine < _LOW_PASSED * _greatest(below))
    stopped |= np.interp(FREQUENCIES, _NODES, _sags(floor)) > 0.5
    stopped[top:] = False
    keep = ~stopped
    if stopped.any():
        lineless = np.minimum(fine, running_median(psd[::2], 17).repeat(2)[: len(psd)])
        keep = ~(
            _spread(stopped, lineless, floor, above) | _spread(stopped, lineless, floor, below)
        )
    for start, stop in runs(keep[:top]):
        keep[start:stop] = stop > _NARROWEST * start
    lines = fine > _LINE * _greatest(np.maximum(above, below))
    for start, stop in runs(~keep[:top]):
        if stop == top:
            keep[start:] = False
        elif start:  # what is left of a line in a notch must still be whitened
            keep[start:stop] = lines[start:stop]
    keep[top:] &= np.logical_and.accumulate(fine[top:] > _STOPPED * floor[f_high >= _NODES][-1])
    return keep


def trusted_part(spectrum: Spectrum, f_low: float, f_high: float) -> Spectrum:
    """Return a fixed PSD, without any filter's stop bands and roll-offs in the search's band."""
    keep = trusted(spectrum.bridged(FREQUENCIES), _FIXED_AVERAGES, f_high)
    usable = spectrum.usable(FREQUENCIES)
    if not (usable & ~keep)[_band(f_low, f_high)].any() or not has_band(keep, f_low, f_high):
        return spectrum
    return Spectrum(FREQUENCIES, np.where(keep, spectrum.at(FREQUENCIES), 0))


def has_band(keep: Array, f_low: float, f_high: float) -> bool:
    """Tell whether enough is left to search. So it is if only the band asked for is at fault."""
    asked = keep[_band(f_low, f_high)]
    return bool(asked.all() or any(stop - start >= _FEWEST_BINS for start, stop in runs(asked)))


def _band(f_low: float, f_high: float) -> slice:
    return slice(*np.searchsorted(FREQUENCIES, [f_low, f_high]))


def _floor(psd: Floats, f_high: float) -> Floats:
    """Return the noise under the lines around each node, and zero above ``f_high``."""
    reach = np.maximum(_NODES * 0.14, 2)
    starts = np.searchsorted(FREQUENCIES, _NODES - reach)
    stops = np.searchsorted(FREQUENCIES, np.minimum(_NODES + reach, f_high))
    floor = np.zeros(len(_NODES))
    _find_floors(psd, starts[f_high >= _NODES], stops, floor)
    return floor


@kernel
def _find_floors(psd: Floats, starts: Array, stops: Array, floor: Floats) -> None:
    bins = np.empty(len(psd))
    for i in range(len(starts)):
        count = stops[i] - starts[i]
        copy(psd[starts[i] :], bins, count)
        floor[i] = select(bins[:count], count * 2 // 5)


def _greatest(bounds: Floats) -> Floats:
    """Return each node's greatest bound, interpolated to every bin."""
    return np.interp(FREQUENCIES, _NODES, bounds.max(axis=1))


def _spread(stopped: Array, lineless: Floats, floor: Floats, bounds: Floats) -> Array:
    """Widen each stop band over its roll-off. The floor carries it past clusters of lines."""
    limit = _DIMMED * _greatest(np.where(abs(_STEPS) <= _SKIRT, bounds, 0))
    dim, spread = stopped | (lineless < limit), np.zeros(len(stopped), bool)
    for start, stop in runs(dim | (np.interp(FREQUENCIES, _NODES, floor) < limit)):
        if stopped[start:stop].any():
            inside = start + np.flatnonzero(dim[start:stop])
            spread[inside[0] : inside[-1] + 1] = True
    return spread


def _sags(floor: Floats) -> Array:
    """Mark the nodes where a gentle high-pass filter left a dip below a broad shoulder."""
    broad = np.append(np.minimum(np.minimum(floor[:-2], floor[1:-1]), floor[2:]), [0, 0])
    bucket = floor[(_NODES >= _BUCKET) & (_NODES < 1.5 * _BUCKET)].max()
    shoulders = broad * (broad > bucket) * (_NODES < _BUCKET)
    return floor < _SAGGED * _from_above(shoulders).max(axis=1)


def _from_above(floor: Floats) -> Floats:
    """Return ``[i, j]``: the least noise at node i, given that at a higher node j.

    Towards low frequencies, noise falls no faster than shot noise, and not at all under the bucket.
    """
    shot = np.maximum(_NODES, _BUCKET) ** _SHOT_SLOPE
    return np.where(_STEPS >= 0, shot[:, None] * (floor / shot), 0)


def _from_below(floor: Floats) -> Floats:
    """Return ``[i, j]``: the least noise at node i, given that at a lower node j.

    A sum of power laws falls ever less steeply, so it stays above the line through the octave
    before j. Seismic walls may be of any steepness, and say nothing.
    """
    logs = np.log2(np.maximum(floor, np.finfo(float).tiny))
    slopes = np.clip(logs - np.roll(logs, _OCTAVE), _STEEPEST, 0)
    slopes = np.maximum.accumulate(np.where(_NODES < _BUCKET, _STEEPEST, slopes))
    return np.where(
        _STEPS <= 0, floor * (_NODES >= _SEISMIC) * np.exp2(_STEPS / _OCTAVE * -slopes), 0
    )
