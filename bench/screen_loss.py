"""The share of the plain filter's triggers that the screen loses.

    python bench/screen_loss.py [BANK] [STRAIN...]

A bank is "bns", "bbh" or a file. Simulated noise and injections come before any strain given.
"""

import argparse
from collections.abc import Iterable

import numpy as np
from workloads import START, named_bank

from streamchisq import Bank, Settings
from streamchisq.engine.filterbank import FilterBank
from streamchisq.engine.search import DetectorSearch
from streamchisq.model.arrays import Array, opaque
from streamchisq.model.clock import NS, Span
from streamchisq.model.report import joined
from streamchisq.model.strain import StrainBlock
from streamchisq.simulation.design import design_spectrum
from streamchisq.simulation.noise import Noise
from streamchisq.simulation.population import random_chirp
from streamchisq.simulation.stream import simulate
from streamchisq.sources.files import open_strain


def screen_loss(bank: Bank, name: str, blocks: Iterable[StrainBlock]) -> None:
    """Search with and without the screen, and print the share of triggers that it loses."""
    blocks = list(blocks)

    def triggers(screened: bool) -> Array:
        with FilterBank.prepare(bank, Settings(screen=screened)) as filters:
            search = DetectorSearch(filters, blocks[0].ifo)
            reports = [report for block in blocks for report in search.push(block)]
            return joined(report.triggers for report in [*reports, *search.finish()])

    plain = triggers(False)
    lost, clear = ~np.isin(opaque(plain), opaque(triggers(True))), plain["snr"] >= 4.75
    print(
        f"{name}: loses {lost[clear].sum()} of {clear.sum():,} from SNR 4.75 "
        f"({lost[clear].mean():.3%}), and {lost.mean():.2%} of all {len(plain):,}"
    )


def main() -> None:
    """Print the losses."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("bank", nargs="?", default="bns")
    parser.add_argument("strain", nargs="*")
    args = parser.parse_args()
    bank = named_bank(args.bank)
    rng, spectra = np.random.default_rng(0), {"H1": design_spectrum("H1")}
    span, noises = Span(START * NS, (START + 128) * NS), [Noise("H1", spectra["H1"])]
    times = range(span.start_ns + 4 * NS, span.end_ns, 3_700_000_000)
    chirps = [random_chirp(rng, at, spectra, 2048).scaled(6, spectra) for at in times]
    screen_loss(bank, "noise", simulate(noises, span))
    screen_loss(bank, "injections", simulate(noises, span, chirps))
    for path in args.strain:
        screen_loss(bank, path, open_strain(path).blocks())


if __name__ == "__main__":
    main()
