"""The files of a simulation's folder."""

import csv
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from streamchisq.formats.atomic import atomic_path
from streamchisq.model.strain import StrainBlock

CHANNEL = "SIM-STRAIN"


def write_strain(folder: Path, block: StrainBlock, form: str) -> None:
    """Write whole seconds as ``hdf`` or ``gwf``, under the field's usual kind of name."""
    start, seconds = block.start // block.rate, len(block.samples) // block.rate
    stem = f"{block.ifo[0]}-{block.ifo}_SIM-{start}-{seconds}"
    folder.mkdir(parents=True, exist_ok=True)
    if form == "gwf":
        from streamchisq.formats.gwf.writer import write_gwf

        write_gwf(folder / f"{stem}.gwf", block.span, {f"{block.ifo}:{CHANNEL}": block.samples})
    else:
        from streamchisq.formats.strain.hdf5_writer import write_gwosc

        write_gwosc(folder / f"{stem}.hdf5", block)


def write_contents(
    path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, object]]
) -> None:
    """Write a CSV table, with empty cells where a row has no value."""
    with atomic_path(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, columns, lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
