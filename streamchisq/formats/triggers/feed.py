"""A search's own lines of JSON, for ``--jsonl``.

They are those of `json_lines`. A kernel writes them, because Python would take a third as long
to print a second's triggers as the filters take to find them.
"""

import json
import math

import numpy as np

from streamchisq.formats.triggers.derived import own_cuts
from streamchisq.formats.triggers.text import MEASURED, json_templates
from streamchisq.model.arrays import Array, Floats
from streamchisq.model.bank import Bank
from streamchisq.model.report import Report
from streamchisq.runtime.kernels import called, kernel, step

_TEMPLATE_BYTES = 176  # at most; zeros fill the rest
_ZERO, _POINT, _MINUS, _PLUS, _E = b"0.-+e"
_WHOLE_POWERS, _POWERS = 10 ** np.arange(19), np.array([float(10**n) for n in range(309)])
_NULL = tuple(b"null")
_LABELS = np.array([f', "{name}": '.encode() for name in MEASURED], "S32")[:, None].view(np.uint8)
_DIGITS = np.array([9 if form in ("%.9g", "%d") else 6 for form in MEASURED.values()])
_LINE_BYTES = _TEMPLATE_BYTES + _LABELS.size + 24 * len(_LABELS)  # ample, but for the opening


class JsonFeed:
    """Writes the lines of one bank's triggers. It keeps the text of each template that it meets."""

    def __init__(self, bank: Bank) -> None:
        self.bank, self._cuts = bank, own_cuts(bank)
        self._templates = np.zeros((len(bank), _TEMPLATE_BYTES), np.uint8)

    def final(self, report: Report) -> str:
        """Return the lines of a report's triggers, the early ones last."""
        return "".join(
            self._lines(report.ifo, part, "") for part in (report.triggers, report.early)
        )

    def preview(self, ifo: str, triggers: Array) -> str:
        """Return lines that say that the triggers are not final."""
        return self._lines(ifo, triggers, ', "final": false')

    def _lines(self, ifo: str, triggers: Array, more: str) -> str:
        if not len(triggers):
            return ""
        ids = triggers["template_id"]
        if len(new := ids[self._templates[ids, 0] == 0]):
            texts = [f", {text}" for text in json_templates(new, self.bank)]
            self._templates.view(f"S{_TEMPLATE_BYTES}")[new, 0] = texts
        opening, ending = f'{{"ifo": {json.dumps(ifo)}, "end_time": ', f"{more}}}\n"
        ends = _bytes(opening), _bytes(ending)
        out = np.empty(len(triggers) * (_LINE_BYTES + len(opening)), np.uint8)
        size = _write(np.ascontiguousarray(triggers), self._cuts, self._templates, *ends, out)
        return str(out[:size].data, "ascii")


def _bytes(text: str) -> Array:
    return np.frombuffer(text.encode(), np.uint8)


@kernel
def _write(
    triggers: Array, cuts: Floats, templates: Array, opening: Array, ending: Array, out: Array
) -> int:
    """Return the number of bytes. ``values`` are the columns of `MEASURED`."""
    at, values = 0, np.empty(len(_LABELS))
    for t in triggers:
        at = _text(out, at, opening)
        out[at] = _MINUS
        at = _fixed(out, at + (t.end_time_ns < 0), abs(t.end_time_ns), 9)
        at = _text(out, at, templates[t.template_id])
        distance = math.sqrt(t.sigmasq) / t.snr
        values[0], values[1], values[2], values[3] = t.snr, t.coa_phase, t.chisq, t.chisq_dof
        values[4], values[5], values[6] = t.newsnr, t.vetoed, t.sigmasq
        values[7], values[8], values[9] = t.template_duration, distance, distance / t.snr
        values[10], values[11] = t.bad_quality, t.f_final or cuts[t.template_id] or np.nan
        for column in range(len(values)):
            at = _number(out, _text(out, at, _LABELS[column]), values[column], _DIGITS[column])
        at = _text(out, at, ending)
    return at


@step
def _text(out: Array, at: int, text: Array) -> int:
    """This and the next two write at a place, and return the place after."""
    size, room = 0, out[at:]
    for place in range(len(text)):  # with its zeros, so that the loop is on vectors
        room[place] = text[place]
        size += text[place] > 0
    return at + size


@called
def _fixed(out: Array, at: int, whole: int, decimals: int) -> int:
    """Write ``whole`` / 10^``decimals``."""
    count, rest, ten = decimals + 1, np.uint64(whole), np.uint64(10)  # unsigned is quicker
    while count < len(_WHOLE_POWERS) and whole >= _WHOLE_POWERS[count]:
        count += 1
    end = place = at + count + (decimals > 0)
    for written in range(count):
        place -= 1
        if written == decimals > 0:
            out[place] = _POINT
            place -= 1
        out[np.uint64(place)], rest = _ZERO + np.uint8(rest % ten), rest // ten
    return end


@called
def _number(out: Array, at: int, value: float, digits: int) -> int:
    """Write as ``%g`` does with so many digits, or ``null``."""
    if not math.isfinite(value):
        for place in range(len(_NULL)):
            out[at + place] = _NULL[place]
        return at + len(_NULL)
    out[at] = _MINUS
    at, value = at + (value < 0), abs(value)
    if value < 1e-290 or (value < 1000 and value == int(value)):
        return _fixed(out, at, int(value), 0)
    power = math.floor(math.log10(value))
    decimals = digits - 1 - power
    whole = round(value * _POWERS[decimals] if decimals >= 0 else value / _POWERS[-decimals])
    if whole == _WHOLE_POWERS[digits]:
        whole, power = whole // 10, power + 1
    plain = -4 <= power < digits
    decimals = digits - 1 - (power if plain else 0)
    while decimals and whole % 10 == 0:
        whole, decimals = whole // 10, decimals - 1
    at = _fixed(out, at, whole, decimals)
    if plain:
        return at
    out[at], out[at + 1], out[at + 2] = _E, _MINUS if power < 0 else _PLUS, _ZERO
    return _fixed(out, at + 2 + (abs(power) < 10), abs(power), 0)
