"""Measure the CPU time that early warnings add to a search of two detectors for neutron stars.

Run ``python bench/early_cost.py [BANK]``. It uses one thread. The two searches take turns on the
same strain, so that both meet the same machine.
"""

import argparse
import tempfile
import time
from contextlib import ExitStack
from itertools import islice
from pathlib import Path

from workloads import START, named_bank

from streamchisq.model.clock import NS, Span
from streamchisq.model.settings import Settings
from streamchisq.pipeline.job import Job
from streamchisq.pipeline.pipeline import Pipeline
from streamchisq.pipeline.preparation import prepare_bank
from streamchisq.simulation.design import design_spectrum
from streamchisq.simulation.noise import Noise
from streamchisq.simulation.stream import simulate

IFOS = ("H1", "L1")
FILL, TURN = 140, 10  # seconds before the timing starts, and of each turn


def main() -> None:
    """Search with the cuts and without, and print the times."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bank", nargs="?", default="bns", help="bns, or a file")
    parser.add_argument("--cuts", default="29,32,38,44,49,56")
    parser.add_argument("--seconds", type=int, default=200)
    args = parser.parse_args()
    bank, span = named_bank(args.bank), Span(START * NS, (START + FILL + args.seconds) * NS)
    blocks = simulate([Noise(ifo, design_spectrum(ifo)) for ifo in IFOS], span, block_seconds=1)
    with ExitStack() as stack:
        folder, pipelines = Path(stack.enter_context(tempfile.TemporaryDirectory())), []
        for name, settings in ("plain", Settings()), ("cut", Settings(early_warning=args.cuts)):
            job = Job(folder / name, bank, settings, IFOS, threads=1)
            filters, store = map(stack.enter_context, (prepare_bank(job), job.open_store()))
            pipelines.append(Pipeline(job, filters, store))
        spent, seconds = [0.0, 0.0], 0
        while turn := list(islice(blocks, TURN * len(IFOS))):
            timed = turn[0].span.start_ns >= (START + FILL) * NS
            seconds += len(turn) * timed
            for number, pipeline in enumerate(pipelines):
                start = time.process_time()
                for block in turn:
                    pipeline.push(block)
                spent[number] += (time.process_time() - start) * timed
        early = pipelines[1].early
    sizes = [rows.stop - rows.start for rows in early.cuts] if early else []
    print(f"templates: {len(bank):,} whole, and cut: {', '.join(map(str, sizes))}")
    plain, cut = (1000 * each / seconds for each in spent)
    print(f"a detector-second: {plain:.1f} ms without the cuts, and {cut:.1f} ms with them")
    print(f"the cuts add {cut - plain:.1f} ms, or {cut / plain - 1:.0%}")


if __name__ == "__main__":
    main()
