"""Numbers as people write them: decimal commas, grouped digits, typeset minus signs."""

import re
from collections.abc import Iterable

_SPELLING = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "d": "e", "D": "e", "\u2019": "'"}
    | dict.fromkeys("\u00a0\u202f\u2009\udca0", "'")
)
_NUMBER = re.compile(r"[+-]?((\d[\d.,']*|[.,]\d+)(e[+-]?\d+)?|nan|inf|infinity)", re.IGNORECASE)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234: a fraction, or over a thousand
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}([,']\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}([.']\d{3})+(,\d*)?"),
}


def is_number(cell: str) -> bool:
    """Tell whether a cell is a number under some convention."""
    return bool(_NUMBER.fullmatch(cell.translate(_SPELLING)))


def is_ambiguous(cell: str) -> bool:
    """Tell whether a number's one mark could be either a decimal mark or a digit separator."""
    return bool(_EITHER.fullmatch(cell.translate(_SPELLING)))


def decimal_mark(cells: Iterable[str]) -> str | None:
    """Return the decimal mark that some numbers show beyond doubt, if they do.

    A spreadsheet with decimal commas leaves imported text such as ``1.5e-46`` as it was, so one
    sure comma outweighs any points, and a number with an exponent is no proof of points.

    >>> decimal_mark(["1,234", "2,5"]), decimal_mark(["1,234", "1,234,567"])
    (',', '.')
    """
    found = None
    for cell in cells:
        marks = re.findall("[.,]", cell)
        if marks and is_number(cell) and not is_ambiguous(cell):
            repeated = marks.count(marks[-1]) > 1
            if (marks[-1] == ",") != repeated:
                return ","
            if "e" not in cell.translate(_SPELLING).lower():
                found = "."
    return found


def plain(cell: str, mark: str) -> str:
    """Respell a number as Python reads it, given the file's decimal mark.

    Raises
    ------
    ValueError
        If the cell is not a number with that mark.
    """
    text = cell.translate(_SPELLING)
    other = "," if mark == "." else "."
    if _GROUPED[mark].fullmatch(text) and not (other == "." and is_ambiguous(text)):
        text = text.replace(other, "").replace("'", "")
    if (other in text and (mark == "." or is_ambiguous(text))) or not _NUMBER.fullmatch(text):
        raise ValueError(cell)
    text = text.replace(",", ".")
    float(text)
    return text
