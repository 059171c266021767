"""The band pictures of triggers and candidates, as figures that a notebook shows."""

import io
import logging
from functools import partial
from typing import Any

import numpy as np
from matplotlib import style
from matplotlib.figure import Figure

from streamchisq.inspection.recompute import inspect
from streamchisq.model.clock import format_gps
from streamchisq.model.errors import InputError
from streamchisq.model.settings import Settings
from streamchisq.pipeline.job import Job
from streamchisq.reports.plots.candidate import candidate_figure
from streamchisq.reports.plots.inspection import inspection_figure
from streamchisq.sources.files import StrainFiles
from streamchisq.store.candidates import read_bands
from streamchisq.store.reader import StoreReader

log = logging.getLogger(__name__)

_AGREEMENT = 0.03  # a recomputed SNR that is further off is not of the same strain


def row_figure(store: StoreReader, row: Any, files: StrainFiles | None, job: Job | None) -> Figure:
    """Draw one row of either table. Without a ``job``, the store says what was searched for."""
    if not (_has(row, "ifos") or _has(row, "ifo")):
        raise InputError("give one row of the triggers or of the candidates, such as triggers[0]")
    with style.context("default"):  # importing gwpy sets fonts too large for these panels
        if _has(row, "ifos"):
            figure = _candidate(store, _time_ns(row))
        else:
            figure = _trigger(row, files, job or _stored_job(store))
        figure.draw_without_rendering()  # ticks take their style when they are first drawn
    # A notebook shows a bare figure only once pyplot has chosen a backend. This needs none.
    vars(figure)["_repr_png_"] = partial(_png, figure)
    return figure


def _has(row: Any, column: str) -> bool:
    try:
        return np.ndim(row[column]) == 0
    except (KeyError, IndexError, TypeError, ValueError):
        return False


def _time_ns(row: Any) -> int:
    if not (_has(row, "end_time_ns") and isinstance(row["end_time_ns"], int | np.integer)):
        raise InputError("the row needs its end_time_ns, as a whole number")
    return int(row["end_time_ns"])


def _candidate(store: StoreReader, time_ns: int) -> Figure:
    if not (bands := read_bands(store, time_ns)):
        raise InputError(f"the run has no band SNRs of a candidate at GPS {format_gps(time_ns)}")
    return candidate_figure(bands, store.settings["f_low"])


def _trigger(row: Any, files: StrainFiles | None, job: Job) -> Figure:
    ifo = str(row["ifo"])
    cut = row["f_final"] if _has(row, "f_final") else np.nan
    if cut > 0 and not np.isclose(cut, job.bank.f_final[int(row["template_id"])], rtol=1e-4):
        raise InputError("an early warning's trigger cannot be drawn; draw its candidate")
    if files is None or ifo not in files.ifos:
        raise InputError(
            f"a trigger is drawn from the strain of {ifo}, which a run does not keep; "
            "give it as in Results(out, strain)"
        )
    found = inspect(
        job, StrainFiles({ifo: files.parts[ifo]}), int(row["template_id"]), _time_ns(row)
    )
    if abs(found.snr / row["snr"] - 1) > _AGREEMENT:
        text = (
            "the trigger has SNR %.2f, but the picture %.2f; is this the strain that was searched?"
        )
        log.warning(text, row["snr"], found.snr)
    return inspection_figure(found)


def _stored_job(store: StoreReader) -> Job:
    if store.inputs:
        raise InputError(
            f"{store.folder} was searched with {', '.join(store.inputs)}, which it does not keep; "
            "draw its triggers with streamchisq inspect and the run's options"
        )
    settings = Settings(**store.settings)
    return Job(store.folder, store.bank, settings, store.ifos(), store.fixed_spectra)


def _png(figure: Figure) -> bytes:
    picture = io.BytesIO()
    figure.savefig(picture, format="png")
    return picture.getvalue()
