"""Two one-thread Dask workers against one, live and in replay, with the delay and the traffic.

    python bench/cluster.py [--size TEMPLATES] [--seconds OF_REPLAY] [--rounds OF_REPLAY]

The schedulers and the workers are processes on loopback. The set-ups take turns, so that a change
in the machine's speed falls on all of them alike. Run it with nothing else running.
"""

import argparse
import contextlib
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
from streamchisq.cluster.connect import bank_and_workers
from streamchisq.engine.filterbank import FilterBank
from streamchisq.model.arrays import Floats
from streamchisq.model.clock import NS, Span
from streamchisq.model.strain import StrainBlock
from streamchisq.offline.replay import replay
from streamchisq.pipeline.job import Job
from streamchisq.pipeline.pipeline import Pipeline
from streamchisq.simulation.design import design_spectrum
from streamchisq.simulation.noise import Noise
from streamchisq.simulation.stream import simulate

sys.path.append(str(Path(__file__).parents[1]))
from tests.dask_processes import Cluster

TURNS, TURN = 32, 8  # each live search has this many turns, of so many seconds of strain
SETTLING = 4  # seconds of strain before those, in which the shards are sent


class Turn(NamedTuple):
    times: Floats
    """From each second's arrival to its triggers in the store."""
    traffic: float
    """Bytes on loopback for each second."""
    client: float
    """This process's CPU time for each second."""


def _noise(seconds: int) -> tuple[Span, list[StrainBlock]]:
    span = Span(START * NS, (START + seconds) * NS)
    return span, list(simulate([Noise("H1", design_spectrum("H1"), RATE)], span))


def _counters() -> Floats:
    sent = psutil.net_io_counters(pernic=True)["lo"].bytes_sent
    return np.array([sent, time.process_time()])


@contextlib.contextmanager
def _live(job: Job) -> Iterator[LiveSearch]:
    """Start a live search. The strain that fills its history is only conditioned."""
    _, blocks = _noise(FILL + SETTLING + TURNS * TURN)
    with tempfile.TemporaryDirectory() as folder:
        job = dataclasses.replace(job, out=Path(folder))
        with bank_and_workers(job) as (bank, workers), job.open_store() as store:
            pipeline = Pipeline(job, bank, store, peaks=workers and workers.peaks)
            search = LiveSearch(pipeline, iter(blocks))
            pipeline.searches["H1"].resume_ns = (START + FILL) * NS
            for _ in range(FILL + SETTLING):
                search.second()
            yield search


@contextlib.contextmanager
def _only(job: Job, clusters: list[Cluster]) -> Iterator[None]:
    """Pause the clusters that a job does not use: even an idle one takes CPU time."""
    others = [each for each in clusters if each.address != job.scheduler]
    processes = [psutil.Process(process.pid) for each in others for process in each.processes]
    for process in processes:
        process.suspend()
    yield
    for process in processes:
        process.resume()
    time.sleep(0.2)  # they catch up on their timers


def _turn(search: LiveSearch) -> Turn:
    before = _counters()
    times = np.array([search.second() for _ in range(TURN)])
    return Turn(times, *(_counters() - before) / TURN)


def _replayed(job: Job, seconds: int) -> float:
    """Time a replay from its first block, and so with the sending of the bank."""
    span, blocks = _noise(seconds)
    began = []

    def timed() -> Iterator[StrainBlock]:
        began.append(time.perf_counter())
        yield from blocks

    with tempfile.TemporaryDirectory() as folder:
        replay(dataclasses.replace(job, out=Path(folder)), timed(), {"H1": [span]})
        return time.perf_counter() - began[0]


def _spread(ratios: Floats) -> str:
    return f"{np.median(ratios):.2f} times one ({ratios.min():.2f} to {ratios.max():.2f})"


def compare_live(local: list[Job], remote: list[Job], clusters: list[Cluster]) -> None:
    """Each list has a job for one core, and a job for two."""
    with contextlib.ExitStack() as stack:
        searches = [stack.enter_context(_live(job)) for job in local + remote]
        turns: list[list[Turn]] = [[] for _ in searches]
        for job, search, own in TURNS * [*zip(local + remote, searches, turns, strict=True)]:
            with _only(job, clusters):
                own.append(_turn(search))
    threads, workers = np.reshape([[t.times for t in own] for own in turns], (2, 2, TURNS, TURN))
    for n, own in enumerate(turns[2:]):
        added = 1e3 * (workers[n] - threads[n])
        print(
            f"live, {n + 1} worker(s): {1e3 * workers[n].mean():.1f} ms a second, "
            f"against {1e3 * threads[n].mean():.1f} ms on {n + 1} thread(s) of one machine\n"
            f"  added delay: median {np.median(added):.1f} ms, most {added.max():.1f} ms\n"
            f"  traffic: {np.median([turn.traffic for turn in own]) / 1e3:.0f} KB a second\n"
            f"  client: {1e3 * np.median([turn.client for turn in own]):.1f} ms of CPU a second"
        )
    for name, (one, two) in ("threads", threads), ("workers", workers):
        print(f"live: two {name} give {_spread(one.sum(axis=1) / two.sum(axis=1))}", flush=True)


def compare_replays(remote: list[Job], clusters: list[Cluster], seconds: int, rounds: int) -> None:
    times = []
    for job in rounds * remote:
        with _only(job, clusters):
            times.append(_replayed(job, seconds))
    one, two = np.reshape(times, (rounds, 2)).T
    print(f"replay of {seconds} s: {np.median(one):.1f} s and {np.median(two):.1f} s")
    print(f"replay: two workers give {_spread(one / two)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--size", type=int, default=100_000)
    parser.add_argument("--seconds", type=int, default=256)
    parser.add_argument("--rounds", type=int, default=3)
    args = parser.parse_args()
    job = Job(Path(), draw_bank("bns", args.size), Settings(), ["H1"])
    FilterBank.prepare(job.bank, job.settings).close()  # on all cores
    print(f"{args.size:,} neutron-star templates, one detector", flush=True)
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        clusters = [stack.enter_context(Cluster(Path(folder, name))) for name in "12"]
        for count, cluster in enumerate(clusters, 1):
            cluster.add_workers(*[1] * count)
        remote = [dataclasses.replace(job, scheduler=cluster.address) for cluster in clusters]
        before = psutil.cpu_times()
        compare_live([dataclasses.replace(job, threads=n) for n in (1, 2)], remote, clusters)
        compare_replays(remote, clusters, args.seconds, args.rounds)
    after = psutil.cpu_times()
    stolen, used = after.steal - before.steal, after.user - before.user
    print(f"the host of this virtual machine held back {stolen / (stolen + used):.0%} of the time")


if __name__ == "__main__":
    main()
