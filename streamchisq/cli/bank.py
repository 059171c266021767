"""Make a stochastic bank of aligned-spin templates."""

from __future__ import annotations

import argparse
import logging
import math
from pathlib import Path
from typing import TYPE_CHECKING

from streamchisq.cli.approximant import add_approximant_option
from streamchisq.model.errors import InputError
from streamchisq.model.settings import Settings

if TYPE_CHECKING:
    from streamchisq.model.spectrum import Spectrum
    from streamchisq.templates.placement.region import Range, Region

log = logging.getLogger(__name__)

HEAVIEST_STAR = 3.0
STAR_SPINS, HOLE_SPINS = (-0.05, 0.05), (-0.9, 0.9)


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    add = parser.add_argument
    add("-o", "--output", metavar="FILE", type=Path, required=True, help="PyCBC's HDF5, or .csv")
    for name, text in [
        ("--mass", "each body's, in solar masses in the detector's frame"),
        ("--spin", "(default: -0.9 0.9, or -0.05 0.05 for masses that end by 3)"),
        ("--mass2", "the second body's, if it differs"),
        ("--spin2", "the second body's, if it differs"),
    ]:
        add(name, nargs=2, metavar=("MIN", "MAX"), type=float, required=name == "--mass", help=text)
    add("--max-mass-ratio", metavar="Q", type=float, default=math.inf, help="heavier over lighter")
    add("--minimal-match", metavar="X", type=float, default=0.97, help="(default: %(default)s)")
    add("--f-low", metavar="HZ", type=float, default=Settings.f_low, help="(default: %(default)s)")
    add_approximant_option(parser, "by mass, as in run")
    add("--seed", metavar="N", type=int, default=0, help="(default: %(default)s)")
    noise = parser.add_mutually_exclusive_group().add_argument
    noise("--psd", metavar="[H1:]FILE", help="the noise (default: Advanced LIGO's design)")
    noise("--asd", metavar="[H1:]FILE", help="the same, as an amplitude")


def main(args: argparse.Namespace) -> None:
    """Place the templates, and write them."""
    from streamchisq.formats.atomic import atomic_path
    from streamchisq.formats.banks import write_bank, write_bank_csv
    from streamchisq.runtime.progress import progress_bar
    from streamchisq.templates.placement.stochastic import Placement

    writers = dict.fromkeys((".hdf", ".hdf5", ".h5"), write_bank) | {".csv": write_bank_csv}
    if (write := writers.get(args.output.suffix.lower())) is None:
        raise InputError(f"{args.output}: a bank's name must end in one of {', '.join(writers)}")
    if args.seed < 0:
        raise InputError(f"--seed is {args.seed}, but it cannot be negative")
    settings = Settings(f_low=args.f_low, approximant=args.approximant)
    placement = Placement(_region(args), _spectrum(args), args.minimal_match, settings)
    with atomic_path(args.output) as draft:  # a path that cannot be written is refused first
        log.info("placing roughly %s templates", f"{placement.expected:,}")
        with progress_bar("placing", 100, "parts") as add:
            bank = placement.place(args.seed, lambda share: add(100 * share))
        write(draft, bank)
    log.info("wrote %s templates to %s", f"{len(bank):,}", args.output)


def _region(args: argparse.Namespace) -> Region:
    from streamchisq.templates.placement.region import Region

    def usual_spins(masses: Range) -> Range:
        return STAR_SPINS if masses[1] <= HEAVIEST_STAR else HOLE_SPINS

    mass1, mass2 = args.mass, args.mass2 or args.mass
    spin1 = args.spin or usual_spins(mass1)
    spin2 = args.spin2 or args.spin or usual_spins(mass2)
    return Region(mass1, mass2, spin1, spin2, args.max_mass_ratio)


def _spectrum(args: argparse.Namespace) -> Spectrum:
    from streamchisq.cli.options import split_detector
    from streamchisq.formats.spectra import read_spectrum
    from streamchisq.simulation.design import design_spectrum

    if args.psd is None and args.asd is None:
        return design_spectrum("H1")
    ifo, path = split_detector(args.asd if args.psd is None else args.psd)
    return read_spectrum(path, "asd" if args.psd is None else "psd", ifo)
