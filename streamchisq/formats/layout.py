"""Work out how a text table is laid out: its delimiter, its header and where its rows start."""

import csv
import re
from collections import Counter
from collections.abc import Collection, Sequence

from streamchisq.formats.numerals import is_number

# A spreadsheet's error, such as #VALUE!, marks a faulty row and not a comment.
_COMMENT = re.compile(r"""[\s"']*(#(?![A-Z/0]+[!?]|N/A|N/D|NV\b)|%|//|```)""")
_BLANK = re.compile(r"""[\s,;|"\u200b\udca0]*|(?=.*[=-]{3})[\s|:+=-]*""")
_UNIT = re.compile(r"(?<!\s)\s*+(\([^()]*\)|\[[^\[\]]*\])")
_DATE = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d?:\d\d[\w:.+ -]*)?")
_PADDING = " \t\u00a0\u202f\u200b\udca0"


def is_comment(line: str) -> bool:
    """Tell whether a line is a comment."""
    return bool(_COMMENT.match(line))


def is_row(line: str) -> bool:
    """Tell whether a line is neither a comment, nor empty, nor a rule."""
    return not (_COMMENT.match(line) or _BLANK.fullmatch(line))


def _is_value(cell: str) -> bool:
    return is_number(cell) or bool(_DATE.fullmatch(cell))


def key(name: str) -> str:
    """Reduce a column's name to lower-case letters and digits, without its unit.

    >>> key("Mass_1 [Msun]")
    'mass1'
    """
    return re.sub("[^a-z0-9]", "", _UNIT.sub("", name).lower())


def split(line: str, delimiter: str) -> list[str]:
    """Cut a line into cells. A space as the delimiter stands for any run of white space."""
    if "#" in line:
        line = re.sub(r"\s#(\s.*|[^\"]*)$", "", line)
    if delimiter == " ":
        line = line.replace("\t", " ").strip(_PADDING)
    if '"' in line:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = re.split(" +", line) if delimiter == " " else line.split(delimiter)
    return [cell.strip(_PADDING).strip("'") for cell in cells]


def width(cells: Sequence[str]) -> int:
    """Count cells up to the last that is not empty."""
    count = len(cells)
    while count and not cells[count - 1]:
        count -= 1
    return count


def find_delimiter(lines: Sequence[str]) -> str:
    """Return the delimiter of some rows: the first that cuts numbers cleanly out of them."""
    first = next(iter(lines), "")
    lines = [line for line in lines if any(map(_is_value, re.split(r"[\s,;|\"']+", line)))]
    for delimiter in ";\t|,":
        rows = [split(line, delimiter) for line in lines]
        names = split(first, delimiter)
        headed = len(names) > 2 and all(map(str.isidentifier, names))
        if delimiter != "\t" and headed and {len(row) for row in rows} == {len(names)}:
            return delimiter  # even if a cell holds a list of numbers
        cut = [row for row in rows if len(row) > 1 and not any(map(_holds_several, row))]
        cut = [row for row in cut if any(map(_is_value, row))]
        if cut and (2 * len(cut) > len(rows) or cut[-1] is rows[-1]):
            aligned = len({width(row) for row in cut}) > 1 and _even_without_blanks(cut)
            return " " if delimiter == "\t" and aligned else delimiter
    return " "


def _holds_several(cell: str) -> bool:
    parts = re.split("[ \t]+", cell)
    return len(parts) > 1 and all(map(is_number, parts))


def _even_without_blanks(rows: Sequence[Sequence[str]]) -> bool:
    return len({sum(map(bool, row)) for row in rows}) == 1


def first_row(rows: Sequence[Sequence[str]]) -> int | None:
    """Return where the data starts in some rows, below any title and header.

    A faulty first row counts as data, so that it is reported and not taken for a title.
    """
    shapes = [tuple(i for i, cell in enumerate(row) if _is_value(cell)) for row in rows]
    counts = Counter(shape for shape in reversed(shapes) if shape)
    if not counts:
        return None
    usual = counts.most_common(1)[0][0]
    start = shapes.index(usual)
    size = width(rows[start])
    for above in reversed(range(start)):
        if shapes[above] and (usual[0] in shapes[above] or width(rows[above]) == size):
            start = above
        else:
            break
    return start


def find_header(
    preamble: Sequence[str], delimiter: str, widths: range, known: Collection[str]
) -> list[str]:
    """Return the names in the line that best heads the columns, or none.

    That is the line with the most ``known`` keys; failing that, the lowest line with a name for
    each column. The former may have a number of names that is not among the rows' ``widths``.
    """
    best: list[str] = []
    best_score = (0, True)
    for line in preamble:
        commented = is_comment(line)
        line = re.sub(r"^\s*[#%/]+ *(columns?:)?", "", line, flags=re.IGNORECASE)
        for names in _readings(line, delimiter):
            hits = sum(key(name) in known for name in names)
            fits = width(names) in widths or (hits > 0 and len(names) in widths)
            if any(map(is_number, names)) or not any(names):
                continue
            if not fits and (hits < 2 or (commented and 2 * hits <= len(names))):  # prose
                continue
            if (hits, fits) >= best_score:
                best, best_score = names, (hits, fits)
    return best


def _readings(line: str, delimiter: str) -> list[list[str]]:
    """Return the ways to cut a header, the likeliest last: it need not match its rows."""
    bare = _UNIT.sub("", line).strip()
    return [
        bare.split(),
        [name.strip() for name in re.split("[,;]", bare)],
        re.split(r"\s{2,}|\t", line.strip()),
        split(line, delimiter),
    ]
