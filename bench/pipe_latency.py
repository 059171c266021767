"""The delay of a signal's first line, and the CPU time, for strain that comes through a pipe.

The same strain of one detector is written in real time, in blocks of 1/16 s and then of 1 s.
"""

import argparse
import subprocess
import tempfile
import time
from collections import defaultdict
from pathlib import Path
from threading import Thread

import numpy as np
import outside
from latency import RATE, WARM_UP, Seen, delays, mixed_bank, note_lines, signals
from workloads import START

from streamchisq.model.arrays import Floats
from streamchisq.model.clock import NS, Span
from streamchisq.simulation.design import design_spectrum
from streamchisq.simulation.noise import Noise
from streamchisq.simulation.stream import simulate


def play(samples: Floats, parts: int, bank: Path, out: Path) -> tuple[float, float, Seen]:
    """Return the clock's time at the warm-up's end, the CPU time since, and the lines seen."""
    source = "-", "--ifo=H1", f"--sample-rate={RATE}", f"--first-sample={START}"
    words, seen = ("run", *source, "--bank", bank, "-o", out, "--threads=1"), defaultdict(list)
    with outside.Command(*words, "--jsonl", stdin=subprocess.PIPE, stdout=subprocess.PIPE) as run:
        Thread(target=note_lines, args=(run.child.stdout, "trigger's", seen), daemon=True).start()
        warm_up, *blocks = np.split(samples, range(WARM_UP * RATE, len(samples), RATE // parts))
        run.child.stdin.write(warm_up.tobytes())
        run.child.stdin.flush()
        run.until(lambda: outside.position(out) >= WARM_UP - 1)
        time.sleep(1)
        start, before = time.time(), run.cpu()
        for number, block in enumerate(blocks, 1):
            time.sleep(max(start + number / parts - time.time(), 0))
            run.child.stdin.write(block.tobytes())
            run.child.stdin.flush()
        return start, run.cpu() - before, seen


def main() -> None:
    """Run both replays, and print the figures."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=int, default=80, help="of real time, for each")
    parser.add_argument("--templates", type=int, default=20_000)
    args = parser.parse_args()
    chirps, whole = signals(args.seconds, ["H1"]), WARM_UP + args.seconds
    noise, span = Noise("H1", design_spectrum("H1"), RATE), Span(START * NS, (START + whole) * NS)
    samples = next(simulate([noise], span, chirps, block_seconds=whole)).samples
    ends = [chirp.arrival_ns("H1") for chirp in chirps]
    with tempfile.TemporaryDirectory() as name:
        bank = mixed_bank(Path(name, "bank.hdf"), args.templates)
        for parts in 16, 1:
            start, cpu, seen = play(samples, parts, bank, Path(name, str(parts)))
            found = list(delays(seen["trigger's line", "H1"], ends, start))
            print(
                f"blocks of {1 / parts:g} s: {len(found)} of {len(ends)} signals, median "
                f"{np.median(found):.2f} s, longest {max(found):.2f} s; "
                f"{cpu / args.seconds * 1e3:.0f} ms of CPU time a second"
            )


if __name__ == "__main__":
    main()
