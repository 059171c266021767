"""Check by PyCBC's ``match`` how well a bank covers its masses and spins.

Run ``python tools/bank_cover.py BANK --mass MIN MAX --spin MIN MAX``. It needs PyCBC, and takes
the noise, the start and the waveform models that ``streamchisq bank`` does by default.
"""

import argparse
import functools
from pathlib import Path

import numpy as np
from pycbc.filter import match
from pycbc.types import FrequencySeries
from pycbc.waveform import get_fd_waveform

from streamchisq import Bank, Settings, read_bank
from streamchisq.model.arrays import Floats
from streamchisq.model.bank import PARAMETERS, chirp_mass
from streamchisq.model.grid import F_HIGH, RATE
from streamchisq.simulation.design import design_spectrum
from streamchisq.templates.waveforms import default_model, waveform

F_LOW, MINIMAL_MATCH = Settings.f_low, 0.97
SCALE = 1e20  # keeps the squares of strain well within range


def best_matches(bank: Bank, signals: Floats, tries: int) -> Floats:
    """Try the templates nearest in chirp mass, until one is good enough. So this errs low."""
    masses = chirp_mass(bank.mass1, bank.mass2)
    longest = waveform(bank, Settings(), int(masses.argmin())).rough_duration
    seconds = 1 << int(1.1 * longest + 1).bit_length()
    size = seconds * RATE // 2 + 1
    psd = design_spectrum("H1").at(np.arange(size) / seconds) * SCALE**2
    noise = FrequencySeries(psd, 1 / seconds)

    @functools.lru_cache(maxsize=(1 << 27) // size)
    def spectrum(*binary: float) -> FrequencySeries:
        source = dict(zip(PARAMETERS, binary, strict=True))
        model = default_model(*binary[:2])
        h, _ = get_fd_waveform(approximant=model, delta_f=1 / seconds, f_lower=F_LOW, **source)
        h.resize(size)
        return h * SCALE

    rows, best = np.column_stack([getattr(bank, name) for name in PARAMETERS]), []
    for signal in signals[chirp_mass(*signals.T[:2]).argsort()]:  # neighbours share templates
        best.append(0.0)
        for row in abs(masses - chirp_mass(*signal[:2])).argsort()[:tries]:
            found, _ = match(spectrum(*rows[row]), spectrum(*signal), noise, F_LOW, F_HIGH)
            best[-1] = max(best[-1], found)
            if found >= MINIMAL_MATCH:
                break
    return np.array(best)


def main() -> None:
    """Print the share of signals that reach the minimal match."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("bank", type=Path)
    for name in "--mass", "--spin":
        parser.add_argument(name, nargs=2, type=float, required=True, metavar=("MIN", "MAX"))
    parser.add_argument("--count", type=int, default=1000, help="signals (default: %(default)s)")
    parser.add_argument("--tries", type=int, default=1000, help="most templates for each signal")
    parser.add_argument("--log", action="store_true", help="draw masses evenly in the logarithm")
    args = parser.parse_args()
    rng, shape = np.random.default_rng(1), (args.count, 2)
    masses = rng.uniform(*(np.log(args.mass) if args.log else args.mass), shape)
    signals = np.hstack([np.exp(masses) if args.log else masses, rng.uniform(*args.spin, shape)])
    best = best_matches(read_bank(args.bank), signals, args.tries)
    share = np.mean(best >= MINIMAL_MATCH)
    print(f"{share:.1%} of {len(best):,} reach {MINIMAL_MATCH}; the worst is {best.min():.3f}")


if __name__ == "__main__":
    main()
