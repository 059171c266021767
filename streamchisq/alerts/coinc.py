"""A candidate as the ``coinc.xml`` that GraceDB and BAYESTAR read."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import lal
import numpy as np
from igwn_ligolw import ligolw, lsctables

from streamchisq.formats.atomic import atomic_path
from streamchisq.formats.ligolw.writer import PROGRAM, blank_row, sngl_columns
from streamchisq.model.arrays import Complexes
from streamchisq.model.bank import Bank
from streamchisq.model.candidate import Candidate
from streamchisq.model.clock import NS
from streamchisq.model.grid import BIN_WIDTH, BINS, F_HIGH
from streamchisq.model.rows import with_ifo
from streamchisq.model.spectrum import Spectrum
from streamchisq.model.version import VERSION

try:
    from lalmetaio import series as lal_series
except ImportError:  # before LALSuite 8
    from lal import series as lal_series

SERIES_RATE = BINS * BIN_WIDTH
PSD_STEP = 0.25
_DEFINITION = {
    "search": "inspiral",
    "search_coinc_type": 0,
    "description": "sngl_inspiral<-->sngl_inspiral coincidences",
}
_OF_TEMPLATE = ("mass1", "mass2", "mtotal", "eta", "mchirp", "spin1z", "spin2z", "Gamma0")


class Series(NamedTuple):
    """An odd number of complex SNRs, at `SERIES_RATE`."""

    middle_ns: int
    values: Complexes


def write_coinc(
    path: Path,
    candidate: Candidate,
    bank: Bank,
    spectra: Mapping[str, Spectrum],
    series: Mapping[str, Series],
    program: str = PROGRAM,
) -> None:
    """Write a candidate. A detector with a series but no trigger gets a row with no SNR.

    BAYESTAR wants a series for every detector or for none, so all are left out if a detector
    with a trigger lacks one.
    """
    series = series if set(series) >= set(candidate.ifos) else {}
    singles = _singles(candidate, bank, series)
    document = ligolw.Document()
    root = document.appendChild(ligolw.LIGO_LW())
    options = {"reference_psd": path.name}  # where BAYESTAR looks, unless it is told
    process = document.register_process(program, options, version=VERSION, comment=PROGRAM)
    process.ifos = ",".join(candidate.observing)
    _add_tables(root, candidate, singles, process.process_id)
    for number, ifo in enumerate(singles if series else ()):
        element = root.appendChild(_series_element(series[ifo]))
        element.appendChild(ligolw.Param.from_pyvalue("event_id", number))
    psds = {ifo: _frequency_series(spectra[ifo]) for ifo in singles if ifo in spectra}
    lal_series.make_psd_xmldoc(psds, root)
    with atomic_path(path) as draft, draft.open("w", encoding="utf-8") as file:
        document.write(file)


def _singles(
    candidate: Candidate, bank: Bank, series: Mapping[str, Series]
) -> dict[str, dict[str, Any]]:
    singles = {}
    for number, ifo in enumerate(candidate.ifos):
        columns = sngl_columns(with_ifo(ifo, candidate.triggers[number : number + 1]), bank)
        singles[ifo] = {name: values.item() for name, values in columns.items()}
    template = {name: singles[candidate.ifos[0]][name] for name in _OF_TEMPLATE}
    for ifo in series.keys() - singles.keys():
        unmeasured = dict.fromkeys(["snr", "coa_phase", "chisq", "chisq_dof", "eff_distance"])
        singles[ifo] = {"ifo": ifo, **template, **unmeasured, **_end(series[ifo].middle_ns)}
    return dict(sorted(singles.items()))


def _add_tables(
    root: Any, candidate: Candidate, singles: Mapping[str, dict[str, Any]], process_id: int
) -> None:
    def add(kind: Any, *rows: Mapping[str, object]) -> None:
        table = root.appendChild(kind.new())
        blank = blank_row(table, process_id)
        table.extend(table.RowType(**{**blank, **row}) for row in rows)

    numbered = list(enumerate(singles.values()))
    shared = {"search": PROGRAM, "f_final": singles[candidate.ifos[0]]["f_final"] or F_HIGH}
    event = {"instruments": ",".join(singles), "nevents": len(singles)}
    inspiral = {
        "ifos": ",".join(candidate.ifos),
        **_end(candidate.end_time_ns),
        "mass": numbered[0][1]["mtotal"],
        "mchirp": numbered[0][1]["mchirp"],
        "minimum_duration": float(candidate.triggers["template_duration"].min()),
        "snr": candidate.network_snr,
        "false_alarm_rate": candidate.far,
        "combined_far": candidate.far,
    }
    add(lsctables.SnglInspiralTable, *({**row, **shared, "event_id": n} for n, row in numbered))
    add(lsctables.CoincDefTable, _DEFINITION)
    add(lsctables.CoincTable, {**event, "likelihood": candidate.ranking})
    links = ({"table_name": "sngl_inspiral", "event_id": n} for n, _ in numbered)
    add(lsctables.CoincMapTable, *links)
    add(lsctables.CoincInspiralTable, inspiral)
    add(lsctables.TimeSlideTable, *({"instrument": ifo} for ifo in singles))


def _end(time_ns: int) -> dict[str, int]:
    return {"end_time": time_ns // NS, "end_time_ns": time_ns % NS}


def _series_element(series: Series) -> Any:
    count = len(series.values)
    start = lal.LIGOTimeGPS(*divmod(series.middle_ns - round(count // 2 * NS / SERIES_RATE), NS))
    snr = lal.CreateCOMPLEX8TimeSeries(
        "snr", start, 0, 1 / SERIES_RATE, lal.DimensionlessUnit, count
    )
    snr.data.data = series.values.astype(np.complex64)
    return lal_series.build_COMPLEX8TimeSeries(snr)


def _frequency_series(spectrum: Spectrum) -> Any:
    """Sample a PSD evenly from 0 Hz, with no zeros: readers take its logarithm."""
    frequencies = np.arange(0, min(spectrum.frequencies[-1], SERIES_RATE), PSD_STEP)
    values = spectrum.bridged(frequencies)
    psd = lal.CreateREAL8FrequencySeries("psd", 0, 0, PSD_STEP, lal.SecondUnit, len(frequencies))
    psd.data.data = np.where(spectrum.usable(frequencies), values, values.max() * 1e6)
    return psd
