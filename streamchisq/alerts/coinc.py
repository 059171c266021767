"""An event as the ``coinc.xml`` that GraceDB and BAYESTAR read."""

import cmath
import functools
from pathlib import Path
from typing import Any

import lal
import numpy as np
from igwn_ligolw import ligolw, lsctables

from streamchisq.alerts.event import SERIES_RATE, Event, Single
from streamchisq.formats.atomic import atomic_path
from streamchisq.formats.ligolw.writer import PROGRAM, blank_row
from streamchisq.model.clock import NS, format_gps
from streamchisq.model.spectrum import Spectrum
from streamchisq.model.version import VERSION

try:
    from lalmetaio import series as lal_series
except ImportError:  # before LALSuite 8
    from lal import series as lal_series

PSD_STEP = 0.25
_KINDS = (
    lsctables.ProcessTable,
    lsctables.ProcessParamsTable,
    lsctables.SnglInspiralTable,
    lsctables.CoincDefTable,
    lsctables.CoincTable,
    lsctables.CoincMapTable,
    lsctables.CoincInspiralTable,
    lsctables.TimeSlideTable,
)
_DEFINITION = {
    "search": "inspiral",
    "search_coinc_type": 0,
    "description": "sngl_inspiral<-->sngl_inspiral coincidences",
}


class CoincWriter:
    """Writes events. It makes its tables beforehand, since that takes longer than all the rest."""

    def __init__(self) -> None:
        self._tables = {kind: kind.new() for kind in _KINDS}

    def write(self, path: Path, event: Event) -> None:
        """Write an event, and make its folder if need be."""
        document = ligolw.Document()
        root = document.appendChild(ligolw.LIGO_LW())
        for table in self._tables.values():
            root.appendChild(table).clear()
        options = {"reference_psd": path.name}  # where BAYESTAR looks, unless it is told
        if event.source_ns is not None:
            options["source_time"] = format_gps(event.source_ns)
        process = document.register_process(
            event.program, options, version=VERSION, comment=PROGRAM
        )
        process.ifos = ",".join(event.singles)
        for kind, rows in _rows(event).items():
            table = self._tables[kind]
            blank = blank_row(table, process.process_id)
            table.extend(table.RowType(**blank | row) for row in rows)
        for number, single in enumerate(event.singles.values()):
            if single.series is not None:
                element = root.appendChild(_series_element(single))
                element.appendChild(ligolw.Param.from_pyvalue("event_id", number))
        psds = {ifo: _frequency_series(spectrum) for ifo, spectrum in event.spectra.items()}
        lal_series.make_psd_xmldoc(psds, root)
        for array in root.childNodes[-1].getElementsByTagName(ligolw.Array.tagName):
            _write_quickly(array)
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_path(path) as draft, draft.open("w", encoding="utf-8") as file:
            document.write(file)
        for table in self._tables.values():
            root.removeChild(table)
        document.unlink()  # its cycles would hold the PSDs until the garbage collector comes by


def _rows(event: Event) -> dict[type, list[dict[str, Any]]]:
    numbered, ifos = list(enumerate(event.singles)), ",".join(event.singles)
    coinc = {"instruments": ifos, "nevents": len(numbered), "likelihood": event.ranking}
    inspiral = {
        "ifos": ifos,
        **_end(event.end_time_ns),
        "mass": event.template["mtotal"],
        "mchirp": event.template["mchirp"],
        "minimum_duration": event.template["template_duration"],
        "snr": event.snr,
        "combined_far": event.far,  # false_alarm_rate stays 0: readers take it for a probability
    }
    return {
        lsctables.SnglInspiralTable: [_sngl(event, ifo) | {"event_id": n} for n, ifo in numbered],
        lsctables.CoincDefTable: [_DEFINITION],
        lsctables.CoincTable: [coinc],
        lsctables.CoincMapTable: [
            {"table_name": "sngl_inspiral", "event_id": n} for n, _ in numbered
        ],
        lsctables.CoincInspiralTable: [inspiral],
        lsctables.TimeSlideTable: [{"instrument": ifo} for ifo in event.singles],
    }


def _sngl(event: Event, ifo: str) -> dict[str, Any]:
    single = event.singles[ifo]
    return {
        **event.template,
        **_end(single.time_ns),
        "ifo": ifo,
        "search": PROGRAM,
        "channel": event.channels.get(ifo, "").removeprefix(f"{ifo}:"),
        "snr": abs(single.z),
        "coa_phase": cmath.phase(single.z),
        "chisq": single.chisq,
        "chisq_dof": single.chisq_dof,
        "sigmasq": single.sigmasq,
        "eff_distance": single.sigmasq**0.5 / abs(single.z) if single.z else 0.0,
    }


def _end(time_ns: int) -> dict[str, int]:
    return {"end_time": time_ns // NS, "end_time_ns": time_ns % NS}


def _series_element(single: Single) -> Any:
    values = np.asarray(single.series, np.complex64)
    start = lal.LIGOTimeGPS(
        *divmod(single.time_ns - round(len(values) // 2 * NS / SERIES_RATE), NS)
    )
    snr = lal.CreateCOMPLEX8TimeSeries(
        "snr", start, 0, 1 / SERIES_RATE, lal.DimensionlessUnit, len(values)
    )
    snr.data.data = values
    return lal_series.build_COMPLEX8TimeSeries(snr)


def _frequency_series(spectrum: Spectrum) -> Any:
    """Sample a PSD evenly from 0 Hz, with no zeros: readers take its logarithm."""
    frequencies = np.arange(0, min(spectrum.frequencies[-1], SERIES_RATE), PSD_STEP)
    values = spectrum.bridged(frequencies)
    psd = lal.CreateREAL8FrequencySeries("psd", 0, 0, PSD_STEP, lal.SecondUnit, len(frequencies))
    psd.data.data = np.where(spectrum.usable(frequencies), values, values.max() * 1e6)
    return psd


def _write_quickly(psd: Any) -> None:
    """Give a PSD's array its text in one step, where the library takes one for each number."""
    (old,) = psd.getElementsByTagName(ligolw.Stream.tagName)
    new = ligolw.Stream(dict(old.attributes))
    new.pcdata = _psd_lines(psd.array.shape[1]) % tuple(psd.array[1].tolist())
    psd.replaceChild(new, old)


@functools.cache
def _psd_lines(count: int) -> str:
    return " \n".join(f"{number * PSD_STEP} %.6e" for number in range(count))
