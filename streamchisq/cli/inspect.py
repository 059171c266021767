"""Recompute one trigger from the strain, and draw why it was kept or vetoed."""

from __future__ import annotations

import argparse
import dataclasses
import json
import logging
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from streamchisq.cli import inputs, options, quality, run
from streamchisq.model.clock import NS, format_gps, parse_time
from streamchisq.model.errors import InputError

if TYPE_CHECKING:
    from streamchisq.model.inspection import Inspection

log = logging.getLogger(__name__)

_LEFT_OUT = ("--snr-threshold", "--ranking", "--no-screen", "--dq-channel", "--dq-mask")


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    add = parser.add_argument
    add("strain", metavar="STRAIN", nargs="+", help="one detector's files, as given to run")
    add("--template-id", metavar="N", type=int, help="the bank's row, if it has more than one")
    add("--time", required=True, help="GPS or UTC; moved to the highest SNR within 0.05 s")
    add("-o", "--output", metavar="FILE", type=Path, help="draw to a .png, .pdf or .svg file")
    add("--json", action="store_true", help="print the numbers as JSON")
    options.add_strain_options(parser)
    inputs.add_input_options(parser)
    choosy = cast(argparse.ArgumentParser, _Choosy(parser))
    quality.add_quality_options(choosy)
    options.add_search_options(choosy)


def main(args: argparse.Namespace) -> None:
    """Print the trigger, and save its picture."""
    from streamchisq.inspection.recompute import inspect
    from streamchisq.sources.files import StrainFiles

    time_ns, args = parse_time(args.time), _with_defaults_of_run(args)
    files = options.open_files(args, args.strain)
    job = inputs.read_job(args, files.ifos, Path())
    if args.template_id is None and len(job.bank) > 1:
        raise InputError(f"the bank has {len(job.bank):,} templates; choose one with --template-id")
    channels = quality.read_channels(args, dict.fromkeys(files.ifos, ""), files=True)
    job = dataclasses.replace(job, channels=channels)
    ifo = _detector(files.ifos, args.ifo)
    files = StrainFiles({ifo: files.parts[ifo]}).within(job.segments)
    found = inspect(job, files, args.template_id or 0, time_ns)
    if args.output:
        from streamchisq.reports.plots.inspection import inspection_figure
        from streamchisq.reports.plots.style import save

        save(inspection_figure(found), args.output)
        log.info("wrote %s", args.output)
    numbers = _numbers(found)
    print(json.dumps(numbers) if args.json else _text(numbers, found.time_ns))


class _Choosy:
    """Passes options on to a parser, but for those that mean nothing for one trigger."""

    def __init__(self, target: Any) -> None:
        self.target = target

    def add_argument_group(self, *texts: str) -> _Choosy:
        return _Choosy(self.target.add_argument_group(*texts))

    def add_argument(self, name: str, **details: Any) -> None:
        if name[2:].replace("-", "_") in quality.DETAILS:
            details |= {"dest": "ignored", "help": argparse.SUPPRESS}
        if name not in _LEFT_OUT:
            self.target.add_argument(name, **details)


def _with_defaults_of_run(args: argparse.Namespace) -> argparse.Namespace:
    parser = argparse.ArgumentParser()
    run.configure(parser)
    return argparse.Namespace(**vars(parser.parse_args(["STRAIN"])) | vars(args))


def _detector(ifos: list[str], chosen: str | None) -> str:
    if chosen and chosen.upper() in ifos:
        return chosen.upper()
    if len(ifos) > 1:
        raise InputError(f"the strain is of {', '.join(ifos)}; choose one with --ifo")
    return ifos[0]


def _numbers(found: Inspection) -> dict[str, Any]:
    from streamchisq.stats.ranking import reweighted_snr

    return {
        "ifo": found.ifo,
        "end_time": found.time_ns / NS,
        "template_id": found.template_id,
        "snr": found.snr,
        "coa_phase": found.coa_phase,
        "chisq": found.chisq,
        "chisq_dof": found.dof,
        "chisq_threshold": found.threshold,
        "newsnr": float(reweighted_snr(found.snr, found.chisq, found.dof)),
        "vetoed": int(found.vetoed),
        "sigmasq": found.sigmasq,
        "band_edges": found.bands.edges.tolist(),
    }


def _text(numbers: dict[str, Any], time_ns: int) -> str:
    shown = numbers | {
        "end_time": format_gps(time_ns, 6),
        "band_edges": " ".join(f"{edge:g}" for edge in numbers["band_edges"]),
    }
    return "\n".join(
        f"{name:16}{value:.6g}" if isinstance(value, float) else f"{name:16}{value}"
        for name, value in shown.items()
    )
