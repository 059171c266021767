"""Where a second's time goes in the kernels.

    python bench/stages.py [BANK]

A bank is "bns", "bbh" or a file. Run it with nothing else running.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numba
import numpy as np
from workloads import START, named_bank

from streamchisq import Bank, Settings
from streamchisq.engine.filterbank import FilterBank
from streamchisq.engine.frames import frame_of
from streamchisq.engine.kernel import Cuts, begin_reference, begin_window, pick
from streamchisq.engine.peaks import find_peaks
from streamchisq.engine.preview import LOUD_SNR
from streamchisq.engine.product import multiply
from streamchisq.engine.search import DetectorSearch
from streamchisq.engine.workspace import Frame, Workspace
from streamchisq.model.clock import NS, Span
from streamchisq.runtime.kernels import step
from streamchisq.simulation.design import design_spectrum
from streamchisq.simulation.noise import Noise
from streamchisq.simulation.stream import simulate
from streamchisq.templates.layout import Filters

STAGES = "de-chirp and weights", "screen", "full filter and peaks", "bands and χ²", "all in Python"
FILL, TIMED = 192, 64  # seconds


@step
def _stages(filters: Filters, frame: Frame, cuts: Cuts, work: Workspace, last: int) -> int:
    """Do the search's first stages, and count the templates that pass the screen."""
    passed, reference, scale = 0, -1, 0.0
    begin_window(frame, work)
    for group in range(len(filters.group_reference)):
        if filters.group_reference[group] != reference:
            reference = filters.group_reference[group]
            scale, _ = begin_reference(filters, reference, frame, cuts.screening.bands, work)
        picks = pick(filters, group, cuts, scale, work) if last > 0 else 0
        for i in range(picks if last > 1 else 0):
            row, slots = work.picked[i, 0], work.picked[i, 1]
            multiply(filters, row, work.picked[min(i + 1, picks - 1), 0], work)
            norm = work.least_norm[row - filters.group_start[group]]
            find_peaks(slots, cuts.threshold**2 * norm, work)
        passed += picks
    return passed


@numba.njit
def stages(filters: Filters, frame: Frame, cuts: Cuts, work: Workspace, last: int) -> int:
    return _stages(filters, frame, cuts, work, last)


def seconds(function: Callable[[], Any]) -> float:
    began = time.perf_counter()
    function()
    return time.perf_counter() - began


def profile(bank: Bank) -> None:
    """Time ever more of the search on the same windows, and print the differences."""
    span = Span(START * NS, (START + FILL + TIMED) * NS)
    blocks = simulate([Noise("H1", design_spectrum("H1"))], span)
    with FilterBank.prepare(bank, Settings(), 1) as filters:
        search, work = DetectorSearch(filters, "H1"), filters.scratch[0][0]
        rows, passed, previews = [], [], []
        for number, block in enumerate(blocks):
            whole = seconds(partial(list, search.push(block)))
            if number >= FILL:
                frame = frame_of(search.conditioner.history)
                arrays = filters.filters, frame, filters.cuts, work
                parts = [partial(stages, *arrays, last) for last in range(3)]
                passed.append(parts[2]())
                rows.append([*map(seconds, [*parts, partial(filters.peaks, frame)]), whole])
                previews.append(seconds(partial(filters.loud_peaks, frame, LOUD_SNR)))
    times = dict(zip(STAGES, np.diff(np.mean(rows, axis=0), prepend=0), strict=True))
    for name, took in (times | {"a preview's kernel": np.mean(previews)}).items():
        print(f"{name:<22}{took * 1e3:6.1f} ms {took / len(bank) * 1e6:6.2f} µs a template")
    share, references = np.mean(passed) / len(bank), len(filters.filters.tile_start)
    print(f"{references} references; {share:.1%} of the templates pass the screen")


def main() -> None:
    """Print the profile."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("bank", nargs="?", default="bns")
    profile(named_bank(parser.parse_args().bank))


if __name__ == "__main__":
    main()
