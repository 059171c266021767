"""Sum up a small file in a few lines."""

from collections import Counter
from collections.abc import Callable, Iterable
from typing import NamedTuple

from streamchisq.formats import caches, segments, spectra
from streamchisq.formats.banks import read_bank
from streamchisq.formats.gates import read_gates
from streamchisq.formats.hdf5 import open_hdf5
from streamchisq.formats.injections import read_injections
from streamchisq.formats.kinds import head_table
from streamchisq.formats.messages import counted, listing
from streamchisq.formats.opening import PathLike, container
from streamchisq.model.bank import Bank
from streamchisq.model.clock import NS, Span, format_gps, merge_spans


class Description(NamedTuple):
    """What a file is, and a few lines on what it holds."""

    kind: str
    lines: list[str]


def describe_as(path: PathLike, kind: str) -> Description:
    """Read a file of a kind that `kind_of` gave, and sum it up."""
    return Description(kind, _DESCRIBERS[kind](path))


def describe_spans(spans: list[Span], noun: str) -> str:
    """Sum up merged spans."""
    if not spans:
        return f"no {noun}s"
    seconds = sum(span.seconds for span in spans)
    times = f"GPS {_gps(spans[0].start_ns)} to {_gps(spans[-1].end_ns)}"
    return f"{seconds:,.10g} s in {counted(len(spans), noun)}, {times}"


def describe_bank(bank: Bank) -> list[str]:
    """Sum up a bank."""
    return [
        counted(len(bank), "template"),
        f"mass1 {_range(bank.mass1)}, mass2 {_range(bank.mass2)} solar masses",
        f"spin1z {_range(bank.spin1z)}, spin2z {_range(bank.spin2z)}",
        f"f_lower {_range(bank.f_lower)} Hz" if bank.f_lower.any() else "f_lower not given",
        _models(bank.approximant.tolist()),
        *([f"f_final {_range(bank.f_final)} Hz"] if bank.f_final.any() else []),
        *([f"also {listing(bank.options)}"] if bank.options else []),
    ]


def _injections(path: PathLike) -> list[str]:
    rows = read_injections(path)
    times = [row.end_time_ns for row in rows]
    return [
        f"{counted(len(rows), 'injection')}, GPS {_gps(min(times))} to {_gps(max(times))}",
        f"mass1 {_range(row.mass1 for row in rows)}, "
        f"mass2 {_range(row.mass2 for row in rows)} solar masses",
        f"distance {_range(row.distance for row in rows)} Mpc",
        _models(row.approximant for row in rows),
    ]


def _spectrum(path: PathLike) -> list[str]:
    lines = []
    for label, (frequencies, values) in spectra.read_curves(path).items():
        kind = spectra.seeming_kind(frequencies, values)
        what = f"{kind.upper()} by its size" if kind else "PSD or ASD"
        lines.append(f"{label}: {what}, {len(values):,} frequencies, {_range(frequencies)} Hz")
    return lines


def _segments(path: PathLike) -> list[str]:
    return [
        f"{segments.labels([key]) if any(key) else 'any detector'}: "
        + describe_spans(spans, "segment")
        for key, spans in segments.read_segment_lists(path).items()
    ] or ["no segments"]


def _cache(path: PathLike) -> list[str]:
    entries = caches.read_cache(path)
    spans = merge_spans(entry.span for entry in entries if entry.span)
    first = f"{counted(len(entries), 'file')}, the first at {entries[0].location}"
    return [first, describe_spans(spans, "segment")] if spans else [first]


def _triggers(path: PathLike) -> list[str]:
    if container(path) == "HDF5":
        with open_hdf5(path) as file:
            counts = {ifo: len(file.get(f"{ifo}/snr", ())) for ifo in file if len(ifo) == 2}
    elif container(path) == "text":
        return [f"columns {listing(head_table(path).names)}"]
    else:
        from streamchisq.formats.ligolw import reader as ligolw

        tables = ligolw.read_tables(path, ["sngl_inspiral"], lambda name: name == "ifo")
        counts = Counter(tables.get("sngl_inspiral", {}).get("ifo", ()))
    return [f"{ifo}: {counted(n, 'trigger')}" for ifo, n in counts.items()] or ["no triggers"]


def _models(names: Iterable[str]) -> str:
    counts = Counter(names)
    if not any(counts):
        return "approximant not given"
    return "approximant " + listing(f"{name or 'not given'} ({n:,})" for name, n in counts.items())


def _range(values: Iterable[float]) -> str:
    values = list(values)
    least, most = f"{min(values, default=0):.5g}", f"{max(values, default=0):.5g}"
    return least if least == most else f"{least} to {most}"


def _gps(ns: int) -> str:
    return format_gps(ns, 3 if ns % NS else 0)


_DESCRIBERS: dict[str, Callable[[PathLike], list[str]]] = {
    "bank": lambda path: describe_bank(read_bank(path)),
    "injections": _injections,
    "spectrum": _spectrum,
    "segments": _segments,
    "gates": lambda path: [describe_spans(read_gates(path), "gate")],
    "cache": _cache,
    "triggers": _triggers,
}
