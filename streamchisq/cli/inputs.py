"""The files, other than strain and spectra, that a search takes."""

from __future__ import annotations

import argparse
import logging
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from streamchisq.cli import alerts, options
from streamchisq.model.clock import Span, merge_spans

if TYPE_CHECKING:
    from streamchisq.model.bank import Bank
    from streamchisq.pipeline.job import Job
    from streamchisq.simulation.chirps import Chirp

log = logging.getLogger(__name__)


def add_input_options(parser: argparse.ArgumentParser) -> None:
    """Add the options for the bank, segments, gates and injections."""
    add = parser.add_argument_group("other input").add_argument
    add("--bank", type=Path, help="the templates (default: a built-in bank)")
    for name, text in [
        ("--segments", "use only the strain in these segments"),
        ("--gating-file", "cut out these times: rows of time, half-width and taper"),
    ]:
        add(name, metavar="[H1:]FILE", action="append", default=[], help=text)
    add("--inject", metavar="FILE", type=Path, help="add these signals, and say which were found")


def read_job(
    args: argparse.Namespace, ifos: Sequence[str], out: Path, bank: Bank | None = None
) -> Job:
    """Read the settings, and every file that the options name, for a search of ``ifos``."""
    from streamchisq.formats.gates import read_gates
    from streamchisq.pipeline.job import Job
    from streamchisq.store.taking_up import bank_to_carry_on

    settings = options.read_settings(args)
    if bank is None:
        bank = chosen_bank(args.bank, out, getattr(args, "background", None))
    return Job(
        out=out,
        bank=bank_to_carry_on(out, bank),
        settings=settings,
        ifos=ifos,
        spectra=options.read_spectra(args, ifos),
        segments=_read_spans("--segments", args.segments, ifos, _read_segments),
        gates=_read_spans("--gating-file", args.gating_file, ifos, lambda p, _: read_gates(p)),
        chirps=() if args.inject is None else _read_chirps(args.inject, settings.f_low),
        threads=args.threads,
        scheduler=getattr(args, "scheduler", None),
        alerts=alerts.read_alerts(args),
        thin_below=getattr(args, "thin_below", None),
    )


def chosen_bank(path: Path | None, *runs: Path | None) -> Bank:
    """Read a bank, or take the built-in one and say so.

    If one of ``runs`` was made with an earlier built-in bank, that one is taken.
    """
    from streamchisq.formats.banks import read_bank
    from streamchisq.store.reader import StoreReader
    from streamchisq.store.schema import DATABASE
    from streamchisq.templates.placement.builtin import built_in_banks

    if path is not None:
        return read_bank(path)
    *earlier, bank = built_in_banks()
    for run in runs:
        if run is not None and (run / DATABASE).is_file():
            with StoreReader(run) as store:
                bank = next((each for each in earlier if len(each) == len(store.bank)), bank)
    text = "no --bank: using the built-in %s templates, with masses from %.2g to %.0f"
    log.info(text, f"{len(bank):,}", bank.mass2.min(), bank.mass1.max())
    return bank


def _read_chirps(path: Path, f_low: float) -> list[Chirp]:
    from streamchisq.formats.opening import reading
    from streamchisq.simulation.chirps import read_chirps, try_models

    with reading(path):
        try_models(chirps := read_chirps(path, f_low))
    return chirps


def _read_segments(value: str, ifo: str) -> list[Span]:
    """Read ``FILE``, or one of the lists in it as ``FILE:NAME``."""
    from streamchisq.formats.segments import read_segments

    path, _, name = value.partition(":")
    if name and not Path(value).exists() and Path(path).is_file():
        return read_segments(path, ifo, name)
    return read_segments(value, ifo)


def _read_spans(
    option: str, values: Sequence[str], ifos: Sequence[str], read: Callable[[str, str], list[Span]]
) -> dict[str, list[Span]]:
    """Join the spans of all of each detector's files."""
    spans: dict[str, list[Span]] = {}
    for ifo, path in options.by_detector(option, values, ifos):
        spans[ifo] = merge_spans([*spans.get(ifo, ()), *read(path, ifo)])
    return spans
