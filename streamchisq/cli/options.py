"""Options that more than one command has: which strain, and how to filter it."""

from __future__ import annotations

import argparse
import dataclasses
import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from streamchisq.cli.approximant import add_approximant_option
from streamchisq.model.clock import ALL_TIME, Span, parse_time
from streamchisq.model.errors import InputError
from streamchisq.model.settings import Settings

if TYPE_CHECKING:
    from streamchisq.model.spectrum import Spectrum
    from streamchisq.sources.files import StrainFiles


def add_strain_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that say what to read from strain files."""
    add = parser.add_argument_group("strain").add_argument
    add("--channel", metavar="H1:NAME", action="append", default=[], help="(may be repeated)")
    add("--start", metavar="TIME", help="only from this GPS or UTC time")
    add("--end", metavar="TIME", help="only before this time")
    add("--ifo", help="the detector of a file that does not name it")
    add("--first-sample", metavar="TIME", help="the start of a file that does not say it")
    add("--sample-rate", metavar="HZ", type=float, help="the rate of a file that does not say it")


def read_span(args: argparse.Namespace) -> Span:
    """Return the time from ``--start`` to ``--end``, which by default is all time."""
    start = ALL_TIME.start_ns if args.start is None else parse_time(args.start)
    end = ALL_TIME.end_ns if args.end is None else parse_time(args.end)
    if end <= start:
        raise InputError("--end must come after --start")
    return Span(start, end)


def open_files(args: argparse.Namespace, paths: Sequence[str]) -> StrainFiles:
    """Open strain files as the options say."""
    from streamchisq.sources.files import open_strain

    return open_strain(
        paths,
        args.channel,
        span=None if args.start is None and args.end is None else read_span(args),
        ifo=args.ifo,
        start_ns=None if args.first_sample is None else parse_time(args.first_sample),
        rate=args.sample_rate,
    )


def add_search_options(parser: argparse.ArgumentParser) -> None:
    """Add an option for the fields of `Settings`, and those for a fixed spectrum."""
    group = parser.add_argument_group("search")

    def add(name: str, metavar: str, kind: Callable[[str], object], text: str) -> None:
        default = getattr(Settings, name.replace("-", "_"))
        shown = "" if default is None else " (default: %(default)s)"
        group.add_argument(
            f"--{name}", metavar=metavar, type=kind, default=default, help=text + shown
        )

    add("snr-threshold", "X", float, "least SNR reported")
    add("chisq-bins", "P", _number_or_name, "bands: a number, pycbc-live or pycbc-inspiral")
    add("f-low", "HZ", float, "where templates start, unless the bank gives a higher one")
    add_approximant_option(group, "the bank's, or by mass")
    add("threshold", "NAME", str, "the veto's rule: noncentral, sigma, footnote or ligo-s1")
    add("mismatch", "X", float, "the largest mismatch of a signal that the veto allows for")
    add("false-dismissal", "X", float, "the share of such signals that it may reject")
    add("ranking", "NAME", str, "what orders the loudest events: newsnr, snr or tama")
    add("gate-threshold", "X", float, "cut out whitened strain over X sigma; 0 for never")
    group.add_argument(
        "--no-screen", dest="screen", action="store_false", help="run the full filter always"
    )
    for kind, text in ("psd", "a fixed one-sided PSD"), ("asd", "or its square root"):
        group.add_argument(f"--{kind}", metavar="[H1:]FILE", action="append", default=[], help=text)


def add_early_warning_option(parser: argparse.ArgumentParser) -> None:
    """Add the one setting that only a whole search has."""
    text = "also search the long templates cut at each of these frequencies, such as 29,38,49"
    parser.add_argument("--early-warning", metavar="HZ,...", default=(), help=text)


def read_settings(args: argparse.Namespace) -> Settings:
    """Gather the settings from the options."""
    names = [field.name for field in dataclasses.fields(Settings)]
    return Settings(**{name: getattr(args, name) for name in names if name in args})


def read_spectra(args: argparse.Namespace, ifos: Sequence[str]) -> dict[str, Spectrum]:
    """Read the fixed spectra. A detector that has none tracks its own."""
    from streamchisq.formats.spectra import Kind, read_spectrum

    kinds: tuple[Kind, ...] = ("psd", "asd")
    spectra = {}
    for kind in kinds:
        for ifo, path in by_detector(f"--{kind}", getattr(args, kind), ifos):
            if ifo in spectra:
                raise InputError(f"{ifo} has more than one spectrum; write each as {ifo}:FILE")
            spectra[ifo] = read_spectrum(path, kind, ifo)
    return spectra


def by_detector(option: str, values: Sequence[str], ifos: Sequence[str]) -> list[tuple[str, str]]:
    """Pair detectors with files: ``H1:FILE`` is for H1, and a bare ``FILE`` is for each."""
    pairs: list[tuple[str, str]] = []
    for value in values:
        named, path = split_detector(value)
        if named and named not in ifos:
            raise InputError(f"{option} {value}: the strain is of {', '.join(ifos)}")
        pairs += [(ifo, path) for ifo in ([named] if named else ifos)]
    return pairs


def split_detector(value: str) -> tuple[str | None, str]:
    """Split ``H1:FILE``. A bare ``FILE``, or one that exists under its whole name, has none.

    A shell leaves a ``~`` after the colon as it is, so that is expanded here.
    """
    named = None if Path(value).exists() else re.fullmatch(r"([A-Z]\d):(.+)", value)
    return (named[1], os.path.expanduser(named[2])) if named else (None, value)  # noqa: PTH111


def _number_or_name(text: str) -> int | str:
    return int(text) if re.fullmatch(r"[+-]?\d{1,9}", text) else text
