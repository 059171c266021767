"""Print the chi-squared above which a trigger of a given SNR is vetoed."""

import argparse

from streamchisq.model.errors import InputError
from streamchisq.model.settings import Settings

# The keys of stats.thresholds.THRESHOLDS, which is too slow to import for every command.
RULES = ("noncentral", "sigma", "footnote", "ligo-s1")


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    defaults = Settings()
    parser.add_argument("--snr", type=float, required=True, metavar="X", help="the trigger's SNR")
    parser.add_argument(
        "--chisq-bins",
        type=int,
        default=defaults.chisq_bins,
        metavar="P",
        help="number of bands (default: %(default)s)",
    )
    allowance = parser.add_mutually_exclusive_group()
    allowance.add_argument(
        "--mismatch",
        type=float,
        default=defaults.mismatch,
        metavar="E",
        help="largest mismatch of signal and template; kappa is then 1/(1 - E)^2 - 1 "
        "(default: %(default)s)",
    )
    allowance.add_argument(
        "--kappa", type=float, metavar="K", help="chi-squared a signal may add per unit of SNR^2"
    )
    parser.add_argument(
        "--false-dismissal",
        type=float,
        default=defaults.false_dismissal,
        metavar="F",
        help="share of such signals vetoed in Gaussian noise (default: %(default)s)",
    )
    parser.add_argument(
        "--threshold",
        choices=RULES,
        default=defaults.threshold,
        help="the exact inverse of the non-central distribution, the mean plus 4.9 sigma, "
        "the approximation in the paper's footnote, or 5 P + 0.15 SNR^2 (default: %(default)s)",
    )
    parser.add_argument(
        "--known-phase", action="store_true", help="P - 1 degrees of freedom, not 2 P - 2"
    )


def main(args: argparse.Namespace) -> None:
    """Print one number."""
    import numpy as np

    from streamchisq.stats.bounds import general_kappa_bound
    from streamchisq.stats.thresholds import THRESHOLDS

    if args.chisq_bins < 2:
        raise InputError(f"--chisq-bins is {args.chisq_bins}, but it must be at least 2")
    if args.known_phase and args.threshold == "ligo-s1":
        raise InputError("the ligo-s1 threshold is for unknown phase: leave out --known-phase")
    dof = (args.chisq_bins - 1) * (1 if args.known_phase else 2)
    kappa = general_kappa_bound(args.mismatch) if args.kappa is None else args.kappa
    with np.errstate(all="ignore"):
        value = THRESHOLDS[args.threshold](args.snr, dof, kappa, args.false_dismissal)
    if not np.isfinite(value):
        raise InputError(f"the threshold for SNR {args.snr:g} is too large to compute")
    print(f"{value:.4f}")
