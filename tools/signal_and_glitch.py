"""Draw GW170814 in L1 beside the glitch that came 5.8 s before it."""

import argparse
from pathlib import Path

from matplotlib.figure import Figure

from streamchisq import Bank, Settings
from streamchisq.inspection.recompute import inspect
from streamchisq.model.clock import parse_gps
from streamchisq.pipeline.job import Job
from streamchisq.reports.plots.bands import draw_bands
from streamchisq.reports.plots.inspection import verdict
from streamchisq.reports.plots.spectrogram import draw_spectrogram
from streamchisq.sources.files import open_strain

TIMES = {"GW170814": "1186741861.5264", "A glitch 5.8 s earlier": "1186741855.7798"}


def main() -> None:
    """Save the picture."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("strain", type=Path, help="GWOSC's 32 s of L1 strain around GW170814")
    parser.add_argument("-o", "--output", type=Path, default=Path("signal-and-glitch.png"))
    args = parser.parse_args()
    files = open_strain(args.strain)
    job = Job(Path(), Bank(33, 28), Settings(chisq_bins=8), files.ifos)
    figure = Figure(figsize=(11, 7), layout="constrained")
    columns = figure.subplots(2, 2, height_ratios=[1, 1.4]).T
    for (top, bottom), (name, time) in zip(columns, TIMES.items(), strict=True):
        found = inspect(job, files, 0, parse_gps(time))
        draw_spectrogram(top, found.backdrop, found.bands.edges)
        draw_bands(bottom, found.bands)
        top.set_title(f"{name}\n{verdict(found)}")
    figure.supxlabel("LIGO Livingston strain from GWOSC (CC BY 4.0)", x=0.99, ha="right", size=8)
    figure.savefig(args.output, dpi=90, pil_kwargs={"optimize": True})
    print(args.output)


if __name__ == "__main__":
    main()
