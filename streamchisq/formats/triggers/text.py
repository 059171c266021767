"""Triggers as CSV and JSON Lines.

One ``%`` operation makes each line, several times faster than `csv` or `json` would. Times are
exact, and nine digits give back a 32-bit value exactly.
"""

import json
import re
from collections.abc import Callable, Iterable

import numpy as np

from streamchisq.formats.triggers.derived import cuts, effective_distance, effective_distance_error
from streamchisq.model.arrays import Array
from streamchisq.model.bank import PARAMETERS, Bank
from streamchisq.model.clock import NS

_TEMPLATE = ("template_id", *PARAMETERS)
MEASURED = {
    "snr": "%.9g",
    "coa_phase": "%.9g",
    "chisq": "%.9g",
    "chisq_dof": "%d",
    "newsnr": "%.9g",
    "vetoed": "%d",
    "sigmasq": "%.9g",
    "template_duration": "%.9g",
    "eff_distance": "%.6g",
    "eff_distance_error": "%.6g",
    "bad_quality": "%d",
    "f_final": "%s",
}
COLUMNS = ("ifo", "end_time", *_TEMPLATE, *MEASURED)
CSV_HEADER = ",".join(COLUMNS) + "\n"

_TIME = "%s%d.%09d"
_CSV_TEMPLATE = ",".join(["%r"] * len(_TEMPLATE))
_CSV_LINE = ",".join(["%s", _TIME, "%s", *MEASURED.values()]) + "\n"
_JSON_TEMPLATE = ", ".join(f'"{name}": %r' for name in _TEMPLATE)
_JSON_MEASURED = ", ".join(f'"{name}": {form}' for name, form in MEASURED.items())
_JSON_LINE = f'{{"ifo": %s, "end_time": {_TIME}, %s, {_JSON_MEASURED}}}\n'


def csv_lines(rows: Array, bank: Bank) -> str:
    """Return a line for each row, to go under ``CSV_HEADER``."""
    return _lines(rows, bank, _CSV_LINE, _CSV_TEMPLATE, csv_cell, "")


def json_lines(rows: Array, bank: Bank) -> str:
    """Return a JSON object on a line for each row. A value that is not finite is ``null``."""
    text = _lines(rows, bank, _JSON_LINE, _JSON_TEMPLATE, json.dumps, "null")
    if "nan" in text or "inf" in text:
        return re.sub(r'(?<=\w": )(nan|-?inf)', "null", text)
    return text


def json_templates(ids: Array, bank: Bank) -> Iterable[str]:
    """Yield the part of a JSON line that describes each of some templates."""
    return _templates(ids, bank, _JSON_TEMPLATE)


def csv_cell(text: str) -> str:
    """Quote text for CSV, so that no spreadsheet takes it for a formula either."""
    if text.startswith(("=", "+", "-", "@", "\t", "\r")):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",\r\n]', text) else text


def _lines(
    rows: Array, bank: Bank, line: str, template: str, quote: Callable[[str], str], empty: str
) -> str:
    times = rows["end_time_ns"]
    derived = {
        "eff_distance": effective_distance(rows),
        "eff_distance_error": effective_distance_error(rows),
        "f_final": _spread(cuts(rows, bank), lambda hz: (f"{f:g}" if f else empty for f in hz)),
    }
    columns = [
        _spread(rows["ifo"], lambda names: map(quote, names.tolist())),
        np.where(times < 0, "-", ""),
        *np.divmod(np.abs(times), NS),
        _spread(rows["template_id"], lambda ids: _templates(ids, bank, template)),
        *(derived[name] if name in derived else rows[name] for name in MEASURED),
    ]
    return "".join(map(line.__mod__, zip(*(column.tolist() for column in columns), strict=True)))


def _templates(ids: Array, bank: Bank, template: str) -> Iterable[str]:
    parameters = [getattr(bank, name)[ids].tolist() for name in PARAMETERS]
    return map(template.__mod__, zip(ids.tolist(), *parameters, strict=True))


def _spread(values: Array, write: Callable[[Array], Iterable[str]]) -> Array:
    """Write each distinct value once, and repeat the text."""
    distinct, where = np.unique(values, return_inverse=True)
    return np.array(list(write(distinct)), dtype=object)[where]
