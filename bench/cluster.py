"""Two one-thread Dask workers against one, live and in replay, with the delay and the traffic.

    python bench/cluster.py [--size TEMPLATES] [--seconds OF_REPLAY]

The scheduler and the workers are processes on loopback. Run it with nothing else running.
"""

import argparse
import dataclasses
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil
from ours import FILL, RATE, LiveSearch
from workloads import START, draw_bank

from streamchisq import Settings
from streamchisq.engine.filterbank import FilterBank
from streamchisq.model.arrays import Floats
from streamchisq.model.clock import NS, Span
from streamchisq.model.strain import StrainBlock
from streamchisq.service.cluster.opening import job_bank
from streamchisq.service.pipeline import Job, Pipeline
from streamchisq.service.replay import replay
from streamchisq.sources.simulation.design import design_spectrum
from streamchisq.sources.simulation.noise import Noise
from streamchisq.sources.simulation.stream import simulate

sys.path.append(str(Path(__file__).parents[1]))
from tests.cluster import Cluster

TIMED = 48  # seconds of strain in each live search
SETTLING = 4  # seconds of strain before those, in which the shards are sent


class Live(NamedTuple):
    times: Floats
    """From each second's arrival to its triggers in the store."""
    traffic: float
    """Bytes on loopback for each second."""
    client: float
    """This process's CPU time for each second."""


def _noise(seconds: int) -> tuple[Span, Iterator[StrainBlock]]:
    span = Span(START * NS, (START + seconds) * NS)
    return span, iter(list(simulate([Noise("H1", design_spectrum("H1"), RATE)], span)))


def _counters() -> Floats:
    sent = psutil.net_io_counters(pernic=True)["lo"].bytes_sent
    return np.array([sent, time.process_time()])


def live(job: Job) -> Live:
    """Search a second at a time. The strain that fills the history is only conditioned."""
    _, blocks = _noise(FILL + SETTLING + TIMED)
    with tempfile.TemporaryDirectory() as folder:
        job = dataclasses.replace(job, out=Path(folder))
        with job_bank(job, live=True) as bank, job.open_store() as store:
            search = LiveSearch(Pipeline(job, bank, store), blocks, len(job.bank))
            search.pipeline.searches["H1"].resume_ns = (START + FILL) * NS
            for _ in range(FILL + SETTLING):
                search.second()
            before = _counters()
            times = np.array([search.second() for _ in range(TIMED)])
            return Live(times, *(_counters() - before) / TIMED)


def replayed(job: Job, seconds: int) -> float:
    """Time a replay from its first block, and so with the sending of the bank."""
    span, blocks = _noise(seconds)
    began = []

    def timed() -> Iterator[StrainBlock]:
        began.append(time.perf_counter())
        yield from blocks

    with tempfile.TemporaryDirectory() as folder:
        replay(dataclasses.replace(job, out=Path(folder)), timed(), {"H1": [span]})
        return time.perf_counter() - began[0]


def _report(workers: int, alone: Live, remote: Live) -> None:
    added = 1e3 * (remote.times - alone.times)
    print(
        f"live, {workers} worker(s): {1e3 * remote.times.mean():.1f} ms a second, "
        f"against {1e3 * alone.times.mean():.1f} ms on {workers} thread(s) of one machine\n"
        f"  added delay: median {np.median(added):.1f} ms, most {added.max():.1f} ms\n"
        f"  traffic: {remote.traffic / workers / 1e3:.0f} KB a second for each worker\n"
        f"  client: {1e3 * remote.client:.1f} ms of CPU a second",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--size", type=int, default=100_000)
    parser.add_argument("--seconds", type=int, default=384)
    args = parser.parse_args()
    job = Job(Path(), draw_bank("bns", args.size), Settings(), ["H1"])
    FilterBank.prepare(job.bank, job.settings).close()  # on all cores
    print(f"{args.size:,} neutron-star templates, one detector", flush=True)
    alone = {n: live(dataclasses.replace(job, threads=n)) for n in (1, 2)}
    lives, replays = {}, {}
    for n in 1, 2:
        with tempfile.TemporaryDirectory() as folder, Cluster(Path(folder) / "dask") as cluster:
            cluster.add_workers(*[1] * n)
            remote = dataclasses.replace(job, scheduler=cluster.address)
            lives[n] = live(remote)
            _report(n, alone[n], lives[n])
            replays[n] = replayed(remote, args.seconds)
            print(f"replay, {n} worker(s): {args.seconds} s of strain in {replays[n]:.1f} s")
    print(f"live: two workers give {lives[1].times.sum() / lives[2].times.sum():.2f} times one")
    print(f"replay: two workers give {replays[1] / replays[2]:.2f} times one")


if __name__ == "__main__":
    main()
