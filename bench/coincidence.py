"""Measure the time and the delay that coincidence adds to a search of two detectors.

Run ``python bench/coincidence.py [BANK]`` on a quiet machine. It uses one thread.
"""

import argparse
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from workloads import START, draw_bank

from streamchisq.coincidence.grid import CELL_NS, MEMORY, deciding_second
from streamchisq.engine.filterbank import FilterBank
from streamchisq.engine.lookback import Lookback
from streamchisq.formats.banks import read_bank
from streamchisq.model.bank import Bank
from streamchisq.model.clock import NS, Span
from streamchisq.model.injection import Injection
from streamchisq.model.settings import Settings
from streamchisq.pipeline.job import Job
from streamchisq.pipeline.pipeline import Pipeline
from streamchisq.simulation.chirps import Chirp
from streamchisq.simulation.design import design_spectrum
from streamchisq.simulation.noise import Noise
from streamchisq.simulation.stream import simulate
from streamchisq.store.candidates import read_candidates
from streamchisq.store.reader import StoreReader

IFOS = ("H1", "L1")
SIGNALS = 10


def signals(bank: Bank, seconds: int) -> list[Chirp]:
    """Return the heaviest template's chirp, at times that fall evenly within their seconds."""
    row = int(np.argmax(bank.mass1 * bank.mass2))
    source = {name: getattr(bank, name)[row] for name in ("mass1", "mass2", "spin1z", "spin2z")}
    spectra = {ifo: design_spectrum(ifo) for ifo in IFOS}
    wholes = START + MEMORY + np.linspace(2, seconds - 5, SIGNALS).astype(int)
    times = wholes * NS + (2 * np.arange(SIGNALS) + 1) * NS // (2 * SIGNALS)
    return [
        Chirp(Injection(end_time_ns=at, distance=100, **source), 24).scaled(16, spectra)
        for at in times.tolist()
    ]


def timed(
    function: Callable[..., None],
    spent: dict[int, float],
    second_of: Callable[..., int] = lambda item: item.span.start_ns // NS,
) -> Callable[..., None]:
    """Add up a function's time by the second that it works on: by default, its report's."""

    def call(*arguments: Any, **options: Any) -> None:
        start = time.perf_counter()
        function(*arguments, **options)
        spent[second_of(*arguments, **options)] += time.perf_counter() - start

    return call


def measure(job: Job, seconds: int) -> None:
    """Search until the time slides are at full length, and time the seconds after that."""
    span = Span(START * NS, (START + MEMORY + seconds + 1) * NS)
    noises = [Noise(ifo, design_spectrum(ifo)) for ifo in IFOS]
    blocks = simulate(noises, span, signals(job.bank, seconds))
    whole, recording, storing = (defaultdict[int, float](float) for _ in range(3))
    with FilterBank.prepare(job.bank, job.settings, 1) as bank, job.open_store() as store:
        pipeline = Pipeline(job, bank, store)
        pipeline.candidates.add = timed(pipeline.candidates.add, recording)
        store.add = timed(store.add, storing)
        # The engine's part: the burst test, and keeping windows for their SNR series.
        bank.add_burst_snrs = timed(bank.add_burst_snrs, recording, lambda _, frame: frame.second)
        Lookback.add = timed(Lookback.add, recording, lambda _, kept: kept.frame.second)
        for block in blocks:
            timed(pipeline.push, whole)(block)
    measured = range(START + MEMORY, START + MEMORY + seconds - 1)
    added = {second: recording[second] - storing[second] for second in measured}
    report(job, added, np.mean([whole[second] for second in measured]))


def report(job: Job, added: dict[int, float], whole: float) -> None:
    """Print the figures. The time added includes every commit, and the alerts' files."""
    with StoreReader(job.out) as store:
        rate = store.count("H1") / store.extents["H1"].seconds
        times = [each.candidate.end_time_ns for each in read_candidates(store, max_far=1e-5)]
    settled = {at // NS: deciding_second(at // CELL_NS) for at in times}
    delays = [second - own + added[second] for own, second in settled.items() if second in added]
    quiet = np.mean([value for second, value in added.items() if second not in settled.values()])
    rest = whole - np.mean(list(added.values()))
    print(f"templates: {len(job.bank):,}, giving {rate:.0f} triggers a detector-second")
    print(f"search: {rest * 1e3:.1f} ms for a second of two detectors")
    print(f"coincidence: {quiet * 1e3:.1f} ms, which adds {quiet / rest:.1%}")
    print(f"with {len(delays)} alerts in {len(added)} s it adds {whole / rest - 1:.1%}")
    print(f"added delay: median {np.median(delays):.3f} s, mean {np.mean(delays):.3f} s")
    print(f"longest added delay: {max(delays):.3f} s")


def main() -> None:
    """Run the benchmark."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bank", type=Path, nargs="?", help="default: 20,000 drawn at random")
    parser.add_argument("--seconds", type=int, default=200, help="(default: %(default)s)")
    args = parser.parse_args()
    bank = read_bank(args.bank) if args.bank else draw_bank("bns")
    with tempfile.TemporaryDirectory() as out:
        measure(Job(Path(out), bank, Settings(), IFOS), args.seconds)


if __name__ == "__main__":
    main()
