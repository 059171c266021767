"""Write strain files of coloured noise with chirps and glitches, and a list of them."""

from __future__ import annotations

import argparse
import logging
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from streamchisq.formats.detectors import checked_detector
from streamchisq.formats.messages import counted
from streamchisq.model.clock import LAST_LAL_SECOND, NS, Span, parse_gps
from streamchisq.model.errors import InputError

if TYPE_CHECKING:
    from streamchisq.model.spectrum import Spectrum
    from streamchisq.model.strain import StrainBlock
    from streamchisq.simulation.chirps import Chirp
    from streamchisq.simulation.glitches import Glitch

log = logging.getLogger(__name__)

FILE_SAMPLES = 1 << 23


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    add = parser.add_argument
    add("-o", "--output", metavar="DIR", type=Path, required=True, help="a new or empty folder")
    add("--format", choices=["hdf", "gwf"], default="hdf", help="default: GWOSC's HDF5")
    add("--ifo", action="append", help="a detector (may be repeated; default: H1 and L1)")
    add("--start", metavar="GPS", default="1400000000", help="default: %(default)s")
    add("--duration", metavar="SECONDS", type=int, default=256, help="default: %(default)s")
    add("--rate", metavar="HZ", type=int, default=2048, help="default: %(default)s")
    add("--seed", metavar="N", type=int, default=0, help="default: %(default)s")
    noise = parser.add_mutually_exclusive_group().add_argument
    noise("--psd", metavar="FILE", type=Path, help="the noise (default: design sensitivity)")
    noise("--asd", metavar="FILE", type=Path, help="the same, as an amplitude")
    add("--drift", metavar="X", type=float, default=0, help="share by which the noise wanders")
    add("--inject", metavar="FILE", type=Path, help="chirps from an injection file")
    add("--chirps", metavar="N", type=int, default=0, help="random black-hole chirps")
    add("--glitches", metavar="N", type=int, default=0, help="random glitches")
    add("--outages", metavar="N", type=int, default=0, help="random outages of each detector")


def main(args: argparse.Namespace) -> None:
    """Write the simulation."""
    import numpy as np

    from streamchisq.formats.injections_writer import write_injections
    from streamchisq.simulation import contents, population
    from streamchisq.simulation.files import write_contents
    from streamchisq.simulation.noise import Noise
    from streamchisq.simulation.stream import simulate

    _check(args)
    span = _span(args)
    ifos = sorted(checked_detector("--ifo", ifo) for ifo in args.ifo or ["H1", "L1"])
    spectra = {ifo: _spectrum(args, ifo) for ifo in ifos}
    noises = [Noise(ifo, psd, args.rate, args.seed, args.drift) for ifo, psd in spectra.items()]
    chirps, glitches = _transients(args, span, spectra)
    rng = np.random.default_rng([args.seed, 2])
    outages = {ifo: population.random_outages(rng, span, args.outages) for ifo in spectra}
    rows = contents.list_contents(noises, span, chirps, glitches, outages)
    seconds = min(FILE_SAMPLES // args.rate, 4096)
    blocks = simulate(noises, span, [*chirps, *glitches], outages=outages, block_seconds=seconds)
    _write_strain(args, blocks, span)
    write_contents(args.output / "contents.csv", contents.COLUMNS, rows)
    if chirps:
        write_injections(args.output / "injections.hdf", [chirp.injection for chirp in chirps])
    counts = counted(len(chirps), "chirp"), counted(len(glitches), "glitch")
    log.info("wrote %s: %s and %s", args.output, *counts)


def _check(args: argparse.Namespace) -> None:
    for name in ("chirps", "glitches", "outages"):
        if getattr(args, name) < 0:
            raise InputError(f"--{name} is {getattr(args, name)}, but it cannot be negative")
    if args.output.exists() and (not args.output.is_dir() or any(args.output.iterdir())):
        raise InputError(f"{args.output} is already in use; give a new or empty folder")


def _span(args: argparse.Namespace) -> Span:
    start = parse_gps(args.start)
    if start % NS:
        raise InputError(f"--start is {args.start}, but it must be a whole second")
    if not 0 < args.duration <= LAST_LAL_SECOND - start // NS:
        raise InputError(
            f"--duration is {args.duration}, but it must be above 0 "
            f"and end by GPS {LAST_LAL_SECOND}"
        )
    return Span(start, start + args.duration * NS)


def _spectrum(args: argparse.Namespace, ifo: str) -> Spectrum:
    from streamchisq.formats.spectra import read_spectrum
    from streamchisq.simulation.design import design_spectrum

    if args.psd or args.asd:
        return read_spectrum(args.psd or args.asd, "psd" if args.psd else "asd", ifo)
    return design_spectrum(ifo)


def _transients(
    args: argparse.Namespace, span: Span, spectra: dict[str, Spectrum]
) -> tuple[list[Chirp], list[Glitch]]:
    import numpy as np

    from streamchisq.simulation import population

    rng = np.random.default_rng([args.seed, 1])
    times = population.scatter_times(rng, span, args.chirps + args.glitches)
    chirps = _from_file(args.inject, span) if args.inject else []
    for time in sorted(times[: args.chirps]):
        chirps.append(population.random_chirp(rng, time, spectra, args.rate))
    glitch_times = times[args.chirps :]
    return chirps, [population.random_glitch(rng, t, spectra, args.rate) for t in glitch_times]


def _from_file(path: Path, span: Span) -> list[Chirp]:
    from streamchisq.simulation.chirps import read_chirps

    given = read_chirps(path)
    inside = [chirp for chirp in given if chirp.span.meets(span)]
    if not inside:
        raise InputError(
            f"no injection in {path} is within the time simulated; "
            f"its first is at GPS {given[0].injection.end_time_ns // NS}, so set --start"
        )
    if len(inside) < len(given):
        log.warning("%d injections are outside the time simulated", len(given) - len(inside))
    return inside


def _write_strain(args: argparse.Namespace, blocks: Iterable[StrainBlock], span: Span) -> None:
    from streamchisq.runtime.progress import progress_bar
    from streamchisq.simulation.files import write_strain

    reached = span.start_ns
    with progress_bar("simulating", span.seconds, "s") as add:
        for block in blocks:
            write_strain(args.output / "strain", block, args.format)
            add(max(block.span.end_ns - reached, 0) / NS)
            reached = max(reached, block.span.end_ns)
