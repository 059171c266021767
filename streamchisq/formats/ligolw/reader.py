"""Tables and spectra from LIGO_LW XML, with integer ids or the old ``ilwd:char`` ones."""

import codecs
import re
from collections.abc import Callable, Collection, Iterator
from typing import Any
from xml.sax import SAXException

import numpy as np
from igwn_ligolw import ligolw

from streamchisq.formats.opening import MB, PathLike, check_size, open_unpacked, reading
from streamchisq.formats.text import encoding_of
from streamchisq.model.arrays import Floats
from streamchisq.model.errors import InputError

MAX_XML_BYTES = 1024 * MB
MAX_ARRAY_VALUES = 1 << 24

Columns = dict[str, list[Any]]


class _Handler(ligolw.PartialLIGOLWContentHandler):
    """Loads only the wanted elements, and of tables only the wanted columns."""

    is_wanted: Callable[[str], bool]

    def startTable(self, parent: Any, attrs: Any) -> Any:
        # A table made under its own name is held to today's schema, which old files break.
        table = ligolw.Table()
        table.setAttribute("Name", attrs["Name"])
        return table

    def startStream(self, parent: Any, attrs: Any) -> Any:
        if parent.tagName == "Array" and np.prod(parent.shape, dtype=float) > MAX_ARRAY_VALUES:
            raise InputError(f"an array has over {MAX_ARRAY_VALUES:,} values")
        if parent.tagName == "Table":
            parent.loadcolumns = set(filter(self.is_wanted, parent.columnnames))
        return super().startStream(parent, attrs)


def _load(
    path: PathLike, wanted: Callable[[str, str], bool], column: Callable[[str], bool] = bool
) -> Any:
    """Parse the elements for whose tag and name ``wanted`` is true."""
    check_size(path, MAX_XML_BYTES)
    document = ligolw.Document()
    handler = _Handler(document, lambda tag, attrs: wanted(tag, attrs.get("Name", "")))
    handler.is_wanted = column
    parser = ligolw.make_parser(handler)
    handler.setDocumentLocator(parser)
    with open_unpacked(path) as file:
        encoding = encoding_of(file.read(4096))
        file.seek(0)
        try:
            # An editor that changes the encoding leaves the declaration as it was.
            for number, piece in enumerate(_decoded(file, encoding)):
                parser.feed(piece if number else re.sub(r"^\ufeff?\s*(<\?xml.*?\?>)?", "", piece))
            parser.close()
        except InputError:
            raise
        except (SAXException, ligolw.ElementError, ValueError, LookupError, TypeError) as error:
            cause = str(error).replace("<unknown>:", "line ")
            raise InputError(f"is cut off, or is not valid LIGO_LW XML ({cause})") from None
    return document


def _decoded(file: Any, encoding: str) -> Iterator[str]:
    return codecs.iterdecode(iter(lambda: file.read(MB), b""), encoding, "replace")


def _table_name(name: str) -> str:
    return name.lower().removesuffix(":table").rpartition(":")[2]


def contents(path: PathLike) -> list[str]:
    """Return the names of a file's tables and series, each once."""
    names: dict[str, None] = {}

    def note(tag: str, name: str) -> bool:
        if tag == "Table" or (tag == "LIGO_LW" and name.endswith("Series")):
            names[_table_name(name) if tag == "Table" else name] = None
        return False

    with reading(path):
        _load(path, note)
    return list(names)


def read_tables(
    path: PathLike, names: Collection[str], wanted: Callable[[str], bool]
) -> dict[str, Columns]:
    """Return those of the named tables that a file has, with the wanted columns. A null is None."""
    tables: dict[str, Columns] = {}
    with reading(path):
        document = _load(path, lambda tag, at: tag == "Table" and _table_name(at) in names, wanted)
        for table in document.childNodes:
            name = _table_name(table.getAttribute("Name"))
            present = list(filter(wanted, table.columnnames))
            columns = tables.setdefault(name, {column: [] for column in present})
            if set(columns) != set(present):
                raise InputError(f"has two {name} tables with different columns")
            for column in columns:
                columns[column] += [getattr(row, column) for row in table]
        document.unlink()
    return tables


def read_frequency_series(path: PathLike) -> dict[str, tuple[Floats, Floats]]:
    """Return the frequencies and values of each real frequency series, by detector."""
    kinds = ("REAL8FrequencySeries", "REAL4FrequencySeries")
    found = {}
    with reading(path):
        document = _load(path, lambda tag, name: tag == "LIGO_LW" and name in kinds)
        for number, series in enumerate(document.childNodes, 1):
            try:
                params = {p.Name: p.value for p in series.getElementsByTagName("Param")}
                (array,) = series.getElementsByTagName("Array")
                values = np.atleast_2d(array.array)[-1].astype(float)
                step = float(array.getElementsByTagName("Dim")[0].Scale)
                frequencies = float(params.get("f0") or 0) + step * np.arange(len(values))
            except (ValueError, LookupError, TypeError):
                raise InputError(f"frequency series {number} lacks its values or step") from None
            found[str(params.get("instrument", f"series {number}"))] = frequencies, values
    return found
