"""Where a second's time goes, and the machine's limits beside it.

    python bench/stages.py [BANK]

A bank is "bns", "bbh" or a file. Run it with nothing else running.
"""

import argparse
import re
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numba
import numpy as np
import ours
from workloads import named_bank

from streamchisq import Bank
from streamchisq.engine.dechirp import dechirp, weigh
from streamchisq.engine.frames import frame_of
from streamchisq.engine.peaks import multiply, scan
from streamchisq.engine.screen import begin_screen, screen, set_limits
from streamchisq.engine.workspace import Frame, Workspace
from streamchisq.model.grid import BINS
from streamchisq.runtime.fftw import transform
from streamchisq.runtime.kernels import step
from streamchisq.runtime.lanes import LANES
from streamchisq.templates.layout import Filters

STAGES = "de-chirp and weights", "screen", "full filter", "peaks and χ²", "all in Python"


@step
def _stages(filters: Filters, frame: Frame, work: Workspace, last: int) -> int:
    """Do the search's first stages, and count the templates that pass the screen."""
    passed = 0
    for group, reference in enumerate(filters.group_reference):
        dechirp(filters, reference, frame, work)
        weigh(filters, reference, frame, work)
        scale, picked = begin_screen(work), 0
        first, stop = filters.group_start[group], filters.group_start[group + 1]
        for row in range(first, stop if last > 0 else 0, LANES):
            set_limits(filters, row // LANES, frame, 4.5, scale, work.least_norm, work)
            picked = screen(filters, row // LANES, picked, work)
            work.picked[(row - first) // LANES] = picked
        for i in range(stop - first if last > 1 else 0):
            if work.picked[i // LANES] >> (i % LANES) & 1:
                multiply(filters, first + i, work)
                scan(np.inf, work)
                passed += 1
    return passed


@numba.njit
def stages(filters: Filters, frame: Frame, work: Workspace, last: int) -> int:
    return _stages(filters, frame, work, last)


@numba.njit
def transforms(work: Workspace, count: int) -> None:
    for _ in range(count):
        transform(work.inverse, work.pairs_in, work.pairs_out, 0)


def seconds(function: Callable[[], Any]) -> float:
    began = time.perf_counter()
    function()
    return time.perf_counter() - began


def profile(bank: Bank) -> None:
    """Time ever more of the search on the same windows, and print the differences."""
    with ours.live(bank) as search:
        detector = search.pipeline.searches["H1"]
        filters, work, rows, passed = detector.bank.filters, detector.bank.scratch[0][0], [], []
        for _ in range(2 * ours.ROUND):
            whole, frame = search.second(), frame_of(detector.conditioner.history)
            passed.append(stages(filters, frame, work, 2))
            parts = [partial(stages, filters, frame, work, last) for last in range(3)]
            rows.append([*map(seconds, [*parts, partial(detector.bank.peaks, frame)]), whole])
    for name, took in zip(STAGES, np.diff(np.mean(rows, axis=0), prepend=0), strict=True):
        print(f"{name:<22}{took * 1e3:6.1f} ms {took / len(bank) * 1e6:6.2f} µs a template")
    share, groups = np.mean(passed) / len(bank), len(filters.group_reference)
    print(f"{groups} groups; {share:.1%} of the templates pass the screen")
    work.pairs_in[:] = 0
    fft = np.median([seconds(partial(transforms, work, 1000)) for _ in range(9)]) / 1000
    words = filters.spectra.reshape(-1).view(np.int64)
    memory = words.nbytes / np.median([seconds(words.sum) for _ in range(9)])
    print(f"FFTW: {fft * 1e6:.2f} µs for {BINS} points; memory: {memory / 1e9:.1f} GB/s")
    for name, ffts, size in [
        (STAGES[0], 3 * groups, filters.tiles.nbytes),
        (STAGES[1], len(bank) * 10 / 22, filters.screen.nbytes + filters.cell_power.nbytes),
        (STAGES[2], share * len(bank), share * filters.spectra.nbytes),
    ]:  # an FFT of half the length is 10/22 of the work
        print(
            f"limits of {name}: FFTW {ffts * fft * 1e3:.1f} ms, memory {size / memory * 1e3:.1f} ms"
        )
    code = stages.inspect_asm(stages.signatures[0])
    counts = {kind: len(re.findall(f"%{kind}.*\n", code)) for kind in ("zmm", "ymm", "xmm")}
    print(f"instructions by vector register: {counts}")


def main() -> None:
    """Print the profile."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("bank", nargs="?", default="bns")
    profile(named_bank(parser.parse_args().bank))


if __name__ == "__main__":
    main()
