"""What a run found, read from Python."""

from __future__ import annotations

import math
import operator
import os
from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from streamchisq.api.arguments import is_path, listed, plain, plain_time
from streamchisq.api.options import run_arguments
from streamchisq.api.strain import open_any
from streamchisq.api.tables import candidate_table, trigger_table
from streamchisq.formats.detectors import checked_detector
from streamchisq.formats.triggers.derived import gps_seconds
from streamchisq.model.arrays import Array
from streamchisq.model.bank import Bank
from streamchisq.model.clock import Span, parse_time
from streamchisq.model.errors import InputError, choose
from streamchisq.model.spectrum import Spectrum
from streamchisq.reports.listing import Listing, check_detector
from streamchisq.reports.summary import nothing_searched, summary
from streamchisq.store.reader import StoreReader

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from streamchisq.pipeline.job import Job

_VETOED = {"yes": True, "no": False}


class Results:
    """The results of a run: one that `run_search` made, or any folder ``OUT``.

    Each attribute is read when it is first used, and then stays as it is. To see what a live
    search has added since, make a new `Results`. Printing one gives the run's summary. It also
    serves as the path of its folder, as in ``run_search(..., background=results)``.

    Parameters
    ----------
    out
        The folder of a run, finished or not.
    strain
        The files or series that were searched, as `run_search` takes them. They are needed
        only to draw a trigger.
    """

    def __init__(self, out: str | os.PathLike[str], strain: Any = None) -> None:
        self._out = _folder(out).absolute()
        self._job: Job | None = None
        self._files = None if strain is None else open_any(strain, run_arguments({}))
        StoreReader(self._out).close()

    @cached_property
    def triggers(self) -> Array:
        """Every trigger, in order of time. `read_triggers` takes filters."""
        return read_triggers(self)

    @cached_property
    def candidates(self) -> Array:
        """Every candidate, as `read_candidates` gives them."""
        return read_candidates(self)

    @cached_property
    def bank(self) -> Bank:
        """The templates."""
        with StoreReader(self) as store:
            return store.bank

    @cached_property
    def searched(self) -> dict[str, Array]:
        """For each detector, the time searched, as rows of a GPS start and end."""
        return self._spans(StoreReader.searched)

    @cached_property
    def gates(self) -> dict[str, Array]:
        """For each detector, the times gated out of the strain, as rows of a GPS start and end."""
        return self._spans(StoreReader.gates)

    def psd(self, ifo: str, time: str | float | None = None) -> Spectrum:
        """Return the PSD that a detector was using at a GPS or UTC time, by default its last."""
        ifo = checked_detector("ifo", ifo)
        with StoreReader(self) as store:
            check_detector(store, ifo)
            spectrum = store.spectrum(ifo, None if time is None else parse_time(plain_time(time)))
        if spectrum is None:
            raise InputError(f"{ifo} had no PSD " + ("yet" if time is None else f"at {time}"))
        return spectrum

    def plot(self, row: Any) -> Figure:
        """Draw the SNR in each χ² band, for one row of the triggers or of the candidates.

        The row may be NumPy's, pandas' or astropy's. A trigger is computed again from the strain,
        and gets the picture of ``streamchisq inspect``. The figure does not belong to pyplot:
        a notebook shows it as a cell's value, and ``savefig`` writes it.
        """
        from streamchisq.api.figures import row_figure

        with StoreReader(self) as store:
            return row_figure(store, row, self._files, self._job)

    def __str__(self) -> str:
        with StoreReader(self) as store:
            if nothing_searched(store):
                return f"No strain has been searched in {self._out} yet."
        return summary(self._out).rstrip()

    def __repr__(self) -> str:
        return f"<Results in {self._out}>"

    def __fspath__(self) -> str:
        return str(self._out)

    def _spans(self, read: Callable[[StoreReader, str], list[Span]]) -> dict[str, Array]:
        with StoreReader(self) as store:
            return {
                ifo: gps_seconds(np.array(read(store, ifo), np.int64).reshape(-1, 2))
                for ifo in store.ifos()
            }


def read_triggers(
    out: str | os.PathLike[str],
    *,
    ifo: str | Sequence[str] | None = None,
    start: str | float | None = None,
    end: str | float | None = None,
    min_snr: float | None = None,
    min_newsnr: float | None = None,
    vetoed: bool | None = None,
    template_id: int | Sequence[int] | None = None,
    sort: str = "time",
    cluster: float = 0,
    limit: int | None = None,
) -> Array:
    """Return a run's triggers. The filters are those of ``streamchisq triggers``.

    Parameters
    ----------
    out
        The folder of a run, or its `Results`.
    ifo, template_id
        Only this one, or these.
    start, end
        Only end times from ``start`` and before ``end``, in GPS or UTC.
    min_snr, min_newsnr
        Only triggers with at least this SNR, or this re-weighted SNR.
    vetoed
        True for only the vetoed triggers, and False for only the kept ones.
    sort
        ``"time"`` for the earliest first. ``"snr"``, ``"newsnr"`` or ``"tama"`` for the loudest.
    cluster
        Drop each trigger that has a louder one within this many seconds in the same detector.
    limit
        The most rows to return.

    Returns
    -------
    numpy.ndarray
        A structured array with the command's CSV columns, which ``pandas.DataFrame``,
        ``astropy.table.Table`` and ``gwpy.table.EventTable`` each take as it is. A float holds
        ``end_time`` only to about 0.2 µs, so ``end_time_ns`` has it exactly, in nanoseconds.
    """
    listing = Listing(
        ifo=None if ifo is None else [*map(str, listed(ifo))],
        start=plain_time(start),
        end=plain_time(end),
        min_snr=-math.inf if min_snr is None else min_snr,
        min_newsnr=-math.inf if min_newsnr is None else min_newsnr,
        vetoed=choose("vetoed", vetoed, _VETOED) if isinstance(vetoed, str) else vetoed,
        template_id=None if template_id is None else [*map(operator.index, listed(template_id))],
        sort=sort,
        cluster=plain(cluster, "s"),
        limit=None if limit is None else operator.index(limit),
    )
    with StoreReader(_folder(out)) as store:
        return trigger_table(store, listing.chunks(store))


def read_candidates(out: str | os.PathLike[str], *, max_far: float | None = None) -> Array:
    """Return a run's candidates, as ``streamchisq candidates`` lists them.

    Parameters
    ----------
    out
        The folder of a run, or its `Results`.
    max_far
        Only candidates with a measured false-alarm rate (FAR) of at most this, in Hz.

    Returns
    -------
    numpy.ndarray
        A structured array like that of `read_triggers`, with the command's CSV columns and
        ``end_time_ns``. A number that a candidate lacks is NaN.
    """
    max_far = None if max_far is None else float(plain(max_far, "Hz"))
    if max_far is not None and not max_far > 0:
        raise InputError(f"max_far is {max_far:g}, but it must be above 0")
    with StoreReader(_folder(out)) as store:
        return candidate_table(store, max_far)


def _folder(out: str | os.PathLike[str]) -> Path:
    if not is_path(out):
        raise InputError(f"out must be the folder of a run, not a {type(out).__name__}")
    return Path(out).expanduser()
