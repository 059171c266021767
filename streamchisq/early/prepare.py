"""A bank's cut templates made ready: chosen, thinned, and put in pieces."""

from collections.abc import Callable
from typing import Any

import numpy as np

from streamchisq.early.choosing import cut_numbers, long_templates, warning_cuts
from streamchisq.early.layout import RATE, Pieces, Rows, Shapes
from streamchisq.early.pieces import make_pieces
from streamchisq.early.shapes import chosen, fit_shapes, seconds_left
from streamchisq.early.thinning import oddness, thinned
from streamchisq.model.arrays import Array, Floats
from streamchisq.model.bank import Bank
from streamchisq.model.clock import NS
from streamchisq.model.settings import Settings
from streamchisq.templates.tracks import MAX_DURATION
from streamchisq.templates.waveforms import Waveform, waveform

_AT_ONCE = 1000
_FIT_SHARE = 0.5  # of the work
# A template ends this many seconds, over its band in Hz to the power 3/2, after its cut: then its
# χ² is within 6% of what all later strain would give. But it waits only a share of what is left.
_WAIT, _WAIT_SHARE = 56.0, 0.25


def prepare(
    bank: Bank, settings: Settings, progress: Callable[[float], Any]
) -> tuple[Rows, Shapes, Pieces] | None:
    """Prepare the bank's own cut templates, and those that the settings ask for, if any."""
    own = warning_cuts(bank, settings)
    wanted = {cut: long_templates(bank, settings, cut) for cut in settings.early_warning}
    f_top = np.max([own, *(cut * mask for cut, mask in wanted.items())], axis=0)
    if not f_top.any():
        return None
    shapes, usable = _shapes(bank, settings, f_top, progress)
    f_start, order = np.maximum(bank.f_lower, settings.f_low), oddness(bank)
    parts = [np.flatnonzero(usable & (own > 0))]
    cuts = [own[parts[0]]]
    for cut, mask in wanted.items():
        ids = np.flatnonzero(usable & mask)
        parts.append(ids[thinned(chosen(shapes, ids), f_start[ids], cut, order[ids])])
        cuts.append(np.full(len(parts[-1]), cut))
    ids, f_final = np.concatenate(parts), np.concatenate(cuts)
    left = seconds_left(chosen(shapes, ids), f_final)
    duration = seconds_left(chosen(shapes, ids), f_start[ids]) - left
    kept = np.flatnonzero((left > 0) & (duration > 0))
    if not len(kept):
        return None
    numbers = cut_numbers(f_final[kept])
    kept = kept[np.lexsort((duration[kept], numbers))]
    ids, f_final, left, duration = (each[kept] for each in (ids, f_final, left, duration))
    wait = np.minimum(_WAIT / (f_final - f_start[ids]) ** 1.5, _WAIT_SHARE * left)
    lead_ns = np.ceil((left - wait) * RATE).astype(np.int64) * (NS // RATE)
    rows = Rows(ids, f_start[ids], f_final, np.sort(numbers), lead_ns, duration, wait)
    shapes = chosen(shapes, ids)
    return rows, shapes, make_pieces(rows, shapes, lambda part: progress((1 - _FIT_SHARE) * part))


def _shapes(
    bank: Bank, settings: Settings, f_top: Floats, progress: Callable[[float], Any]
) -> tuple[Shapes, Array]:
    """Return a row for each of the bank's, and tell which of them hold a template."""
    parts, usable, places = [], np.zeros(len(bank), bool), np.zeros(len(bank), np.int64)
    ids = np.flatnonzero(f_top)
    places[ids] = np.arange(len(ids))
    for first in range(0, len(ids), _AT_ONCE):
        some = ids[first : first + _AT_ONCE]
        made = (waveform(bank, settings, number) for number in some.tolist())
        waveforms = [each for each in made if isinstance(each, Waveform)]
        shapes, fits = fit_shapes(waveforms, f_top[some])
        fits &= [each.rough_duration <= MAX_DURATION for each in waveforms]
        usable[some] = fits & (f_top[some] <= [each.f_model_end for each in waveforms])
        parts.append(shapes)
        progress(_FIT_SHARE * len(some) / len(ids))
    return chosen(Shapes(*map(np.concatenate, zip(*parts, strict=True))), places), usable
