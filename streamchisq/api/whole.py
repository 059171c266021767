"""A whole search of several detectors, in one call."""

import logging
import os
import shutil
import tempfile
import weakref
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, get_args

from streamchisq.api.arguments import (
    by_detector,
    check_kind,
    is_path,
    spans_of,
    spectrum_of,
)
from streamchisq.api.options import run_arguments
from streamchisq.api.results import Results
from streamchisq.api.strain import open_any
from streamchisq.cli.inputs import read_job
from streamchisq.cli.run import search_files
from streamchisq.formats.spectra import Kind
from streamchisq.model.bank import Bank
from streamchisq.model.errors import InputError
from streamchisq.reports.injections import report_injections
from streamchisq.reports.summary import nothing_searched
from streamchisq.sources.files import StrainFiles
from streamchisq.store.reader import StoreReader

log = logging.getLogger(__name__)


def run_search(
    strain: Any,
    bank: Bank | str | os.PathLike[str] | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    psd: Any = None,
    asd: Any = None,
    segments: Any = None,
    **options: Any,
) -> Results:
    """Search the strain of one detector or several, as ``streamchisq run`` does.

    Parameters
    ----------
    strain
        A gwpy or PyCBC time series, an array, a file, a folder, or an event's name such as
        ``"GW150914"``. It may also be a list of these, or a dict of them by detector or channel.
        A series' own start, rate and detector are used. PyCBC's series and arrays name no
        detector, so give those as in ``{"H1": series}``. Arrays also need the options
        ``sample_rate`` and ``first_sample``.
    bank
        The templates, or their file. The default is the built-in bank.
    out
        A folder in which to keep the run. The commands can read it, and the same call resumes
        it. The default is a temporary folder, which is deleted along with the `Results`.
    psd, asd
        A fixed PSD or its square root, as a `Spectrum`, a gwpy or PyCBC frequency series, or a
        file. A dict gives each detector its own. A detector without one tracks its PSD.
    segments
        Search only between these pairs of GPS or UTC times, or in the segments of this file.
        A dict gives each detector its own.
    **options
        Any other option that ``streamchisq run`` has for files, with underscores for its dashes,
        as in ``snr_threshold=5``, ``inject="signals.hdf"`` or ``no_screen=True``. Give several
        values as a list, and values for each detector as a dict.

    Examples
    --------
    >>> import numpy as np
    >>> h1, l1 = 1e-21 * np.random.default_rng(0).normal(size=(2, 32 * 2048))
    >>> strain, bank = {"H1": h1, "L1": l1}, Bank([30.0], [25.0])
    >>> results = run_search(strain, bank, sample_rate=2048, first_sample=1e9)
    >>> results.searched["L1"].tolist()
    [[1000000000.0, 1000000032.0]]
    """
    if not (out is None or is_path(out)):
        raise InputError(f"out must be a folder, not a {type(out).__name__}")
    folder = Path(tempfile.mkdtemp(prefix="streamchisq-") if out is None else out).expanduser()
    try:
        results = _search(strain, folder, options, bank=bank, psd=psd, asd=asd, segments=segments)
    except BaseException:
        if out is None:
            shutil.rmtree(folder, ignore_errors=True)
        raise
    if out is None:
        weakref.finalize(results, shutil.rmtree, folder, ignore_errors=True)
    return results


def _search(strain: Any, folder: Path, options: dict[str, Any], **given: Any) -> Results:
    """Leave what is ``given`` as files to the command's readers, and add the rest to its job."""
    named = {name: value for name, value in given.items() if _names_files(value)}
    objects = given | dict.fromkeys(named)
    check_kind("bank", objects["bank"], Bank, optional=True)
    args = run_arguments(options | named)
    files = open_any(strain, args)
    job = read_job(args, files.ifos, folder, objects["bank"])
    spectra, segments = dict(job.spectra), dict(job.segments)
    for kind in get_args(Kind):
        for ifo, each in by_detector(kind, objects[kind], files.ifos).items():
            if ifo in spectra:
                raise InputError(f"{ifo} has both a psd and an asd; give one")
            spectra[ifo] = spectrum_of(kind, each, ifo)
    for ifo, each in by_detector("segments", objects["segments"], files.ifos).items():
        segments[ifo] = spans_of(each, ifo)
    job = search_files(args, replace(job, spectra=spectra, segments=segments), files)
    with StoreReader(job.out) as store:
        if complaint := nothing_searched(store):
            log.warning("%s", complaint)
    report_injections(job.out, job.chirps)
    results = Results(folder)
    searched = StrainFiles({ifo: files.parts[ifo] for ifo in job.ifos})
    results._job, results._files = job, searched.within(job.segments)
    return results


def _names_files(value: Any) -> bool:
    if isinstance(value, Mapping):
        return all(map(_names_files, value.values()))
    is_list = isinstance(value, list | tuple) and len(value) > 0
    return is_path(value) or (is_list and all(map(is_path, value)))
