"""Place the templates that the built-in bank holds besides ``black_holes.csv``.

Run ``python tools/built_in_bank.py FOLDER``. Each region's templates are kept in the folder, so
that a second run places only those that are missing.
"""

import argparse
import gzip
from pathlib import Path

import lal
import lalsimulation
import numpy as np

from streamchisq import Settings, Spectrum
from streamchisq.model.bank import PARAMETERS
from streamchisq.templates.placement.region import Region
from streamchisq.templates.placement.stochastic import Placement

REGIONS = {
    "heavy": (Region((8, 300), (8, 300), (-0.6, 0.85), (-0.6, 0.85), 6), 0.97),
    "neutron-stars": (Region((1.2, 2.2), (1.2, 2.2), (-0.05, 0.05), (-0.05, 0.05)), 0.95),
    "light": (Region((5, 30), (5, 8), (-0.3, 0.8), (-0.3, 0.3), 5), 0.96),
    "mixed": (Region((2.2, 12), (1.3, 3), (-0.2, 0.1), (0, 0)), 0.92),
    "lightest": (Region((3, 12), (3, 5), (-0.2, 0.2), (0, 0)), 0.93),
    "unequal": (Region((12, 30), (2.2, 5), (-0.1, 0.1), (0, 0)), 0.93),
}
"""Each with its minimal match."""


def third_run() -> Spectrum:
    """Return LALSimulation's curve for LIGO at a neutron-star range of 140 Mpc."""
    series = lal.CreateREAL8FrequencySeries("psd", 0, 0, 0.25, lal.SecondUnit, 4097)
    lalsimulation.SimNoisePSDaLIGOaLIGO140MpcT1800545(series, 10)
    return Spectrum(np.arange(40, 4096) / 4, series.data.data[40:-1])


def main() -> None:
    """Place each region, and write them all as one table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", metavar="FOLDER", type=Path)
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    lines = [",".join(PARAMETERS)]
    for name, (region, match) in REGIONS.items():
        path = folder / f"{name}.npy"
        if not path.exists():
            bank = Placement(region, third_run(), match, Settings()).place()
            np.save(path, np.column_stack([getattr(bank, column) for column in PARAMETERS]))
        rows = np.load(path)
        print(f"{name}: {len(rows):,} templates", flush=True)
        lines += ["{:.7g},{:.7g},{:.4f},{:.4f}".format(*row) for row in rows]
    text = "".join(f"{line}\n" for line in lines)
    (folder / "other_sources.csv.gz").write_bytes(gzip.compress(text.encode(), mtime=0))


if __name__ == "__main__":
    main()
