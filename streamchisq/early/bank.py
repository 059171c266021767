"""A bank's cut templates, and the two ways in which their triggers are named and timed."""

import contextlib
import math
import zipfile
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np

from streamchisq.early.layout import MARGIN, Pieces, Rows, Shapes
from streamchisq.model.arrays import Array, take
from streamchisq.model.bank import Bank
from streamchisq.model.settings import Settings
from streamchisq.runtime.cache import (
    cache_folder,
    cache_writer,
    optional_caching,
    prune,
    source_digest,
)
from streamchisq.templates.cache import MOST_BYTES, preparation_key

_LEAST_SECONDS, _ROUNDING = 256, 32  # of the exact filter's FFT; a shorter one blurs the bands


class EarlyBank:
    """Every cut template of a search.

    Inside the search, a trigger has its row here as its ``template_id``, and the time of its
    template's end. Outside, it has the row of the bank's file, and the time of the merger.

    Attributes
    ----------
    cuts
        Each cut's rows.
    first_rows
        ``[cut]``: the first of them.
    seconds
        The length of the exact filter's FFT.
    """

    def __init__(self, rows: Rows, shapes: Shapes, pieces: Pieces) -> None:
        self.rows, self.shapes, self.pieces = rows, shapes, pieces
        edges = np.searchsorted(rows.cut, np.arange(rows.cut[-1] + 2)).tolist()
        self.cuts, self.first_rows = list(map(slice, edges, edges[1:])), np.array(edges, np.int32)
        longest = _ROUNDING * math.ceil(
            ((rows.duration + rows.wait).max() + 2 * MARGIN) / _ROUNDING
        )
        self.seconds = max(longest, _LEAST_SECONDS)
        keys = _keys(rows.template_id, rows.f_final)
        self._order, self._keys = np.argsort(keys), np.sort(keys)

    def rows_of(self, template_ids: Array, f_final: Array) -> Array:
        """Find cut templates, with -1 for any that is not here."""
        keys = _keys(template_ids, f_final)
        places = np.minimum(self._keys.searchsorted(keys), len(self._keys) - 1)
        return np.where(self._keys[places] == keys, self._order[places], -1)

    def outside(self, triggers: Array) -> Array:
        """Return triggers as they are shown. Their order stays."""
        shown, rows = triggers.copy(), triggers["template_id"]
        shown["end_time_ns"] += self.rows.lead_ns[rows]
        shown["template_id"] = self.rows.template_id[rows]
        return shown

    def inside(self, shown: Array) -> Array:
        """Undo `outside`, and put the triggers in order of cut, time and row."""
        rows = self.rows_of(shown["template_id"], shown["f_final"])
        times = shown["end_time_ns"] - self.rows.lead_ns[rows]
        order = np.lexsort((rows, times, self.rows.cut[rows]))
        order = order[rows[order] >= 0]
        triggers = take(shown, order)
        triggers["end_time_ns"], triggers["template_id"] = times[order], rows[order]
        return triggers


def _keys(template_ids: Array, f_final: Array) -> Array:
    return template_ids.astype(np.int64) << 32 | f_final.astype(np.float32).view(np.int32)


def early_bank(
    bank: Bank, settings: Settings, progress: Callable[[float], Any] = float
) -> EarlyBank | None:
    """Return a search's cut templates, from the cache if they are there, or None if it has none."""
    key = [preparation_key(bank, settings), source_digest("early/*.py")]
    key.append(f"{zlib.crc32(repr(settings.early_warning).encode()):08x}")
    path = cache_folder() / "banks" / f"{'-'.join(key)}.npz"
    with (
        contextlib.suppress(OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile),
        np.load(path, allow_pickle=False) as file,
    ):
        rows, shapes, pieces = ([file[n] for n in kind._fields] for kind in (Rows, Shapes, Pieces))
        with optional_caching("the cut templates"):
            path.touch()
        return EarlyBank(Rows(*rows), Shapes(*shapes), Pieces(*pieces))
    from streamchisq.early.prepare import prepare  # LALSuite is slow to import

    if (parts := prepare(bank, settings, progress)) is None:
        return None
    with optional_caching("the cut templates"):
        with cache_writer(path) as draft:
            np.savez(draft, **parts[0]._asdict(), **parts[1]._asdict(), **parts[2]._asdict())
        prune(path.parent, MOST_BYTES)
    return EarlyBank(*parts)
