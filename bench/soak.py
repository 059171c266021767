"""Days of detector time through the daemon, as fast as it will go: do memory and files stay flat?

The noise drifts, and has glitches, chirps and outages. H1 observes for half of the time. L1 is
on for a while every few hours, and off from the second day to the fifth. The daemon runs in this
process, with its journal, coincidence and retention, and a small bank.
"""

import argparse
import logging
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from threading import Event
from typing import NamedTuple

import numpy as np
import psutil

from streamchisq.daemon.loop import Daemon, Operation
from streamchisq.model.bank import Bank
from streamchisq.model.clock import NS, Span
from streamchisq.model.injection import Injection
from streamchisq.model.report import Report
from streamchisq.model.settings import Settings
from streamchisq.model.strain import StrainBlock
from streamchisq.pipeline.job import Job
from streamchisq.simulation import population
from streamchisq.simulation.chirps import Chirp
from streamchisq.simulation.design import design_spectrum
from streamchisq.simulation.noise import Noise
from streamchisq.simulation.stream import simulate
from streamchisq.sources.live.threaded import ThreadedFeed
from streamchisq.store.candidates import read_candidates
from streamchisq.store.reader import StoreReader

GPS, HOUR = 1_400_000_000, 3600
IFOS = ("H1", "L1")
BLOCK_SECONDS, SAMPLE_SECONDS = 8, 300
MASSES = [(30, 25), (20, 15), (12, 10), (8, 8)]
TOLERANCE = 0.05


class Sample(NamedTuple):
    """The process, after so many seconds of detector time."""

    seconds: int
    memory: int
    files: int
    store: int


def main() -> int:
    """Run the soak, print its figures, and fail if they are not flat."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=float, default=7)
    hours = max(round(24 * parser.parse_args().days), 2)
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as name:
        started = time.monotonic()
        daemon, samples = soak(Path(name), hours)
        print(
            f"detector time: {hours / 24:.2f} days\nwall time: {time.monotonic() - started:.0f} s"
        )
        for ifo, status in daemon.status.detectors.items():
            print(f"{ifo}: {status.searched / HOUR:.1f} hours searched, {status.triggers} triggers")
        with StoreReader(name) as store:
            print(f"candidates kept: {sum(1 for _ in read_candidates(store))}")
    later = [sample for sample in samples if sample.seconds >= HOUR]
    flat = True
    for label, field, unit in ("memory, MB", "memory", 1e6), ("open files", "files", 1):
        values = np.array([getattr(sample, field) for sample in later]) / unit
        growth = values.max() / values[0] - 1
        flat &= bool(growth <= TOLERANCE)
        print(f"{label}: {values[0]:.0f} after an hour, {values.max():.0f} at most", end=", ")
        print(f"{values[-1]:.0f} at the end, growth {growth:.1%}")
    print(f"store, MB: {max(sample.store for sample in later) / 1e6:.0f} at most")
    print(f"flat within {TOLERANCE:.0%}: {'yes' if flat else 'no'}")
    return 0 if flat else 1


def soak(out: Path, hours: int) -> tuple[Daemon, list[Sample]]:
    """Search, and sample the process as detector time passes."""
    job = Job(out, Bank(*np.transpose(MASSES)), Settings(), IFOS, threads=1)
    feeds = [ThreadedFeed(ifo, Detector(ifo, hours).blocks, patience=5) for ifo in IFOS]
    # Nothing is late here: the simulation only shares a core with the search.
    daemon = Daemon(job, feeds, Operation(timeout=3600, retain_ns=6 * HOUR * NS))
    process, samples = psutil.Process(), [Sample(0, 0, 0, 0)]

    def sample(report: Report) -> None:
        seconds = report.span.end_ns // NS - GPS
        if samples[-1].seconds + SAMPLE_SECONDS <= seconds:
            size = sum(path.stat().st_size for path in out.rglob("*") if path.is_file())
            samples.append(Sample(seconds, process.memory_info().rss, process.num_fds(), size))

    daemon.run([sample])
    return daemon, samples


class Detector:
    """One detector's strain, made an hour at a time."""

    def __init__(self, ifo: str, hours: int) -> None:
        self.ifo, self.hours = ifo, hours
        self.spectra = {name: design_spectrum(name) for name in IFOS}
        self.noise = Noise(ifo, self.spectra[ifo], drift=0.2)

    def blocks(self, position_ns: int | None, stop: Event) -> Iterator[StrainBlock]:
        """Yield the strain. An empty block, as each minute of an outage passes, declares it."""
        rate, reached = self.noise.rate, GPS * self.noise.rate
        for hour in range(self.hours):
            span = Span((GPS + hour * HOUR) * NS, (GPS + (hour + 1) * HOUR) * NS)
            outages = {self.ifo: self._outages(hour, span)}
            transients = self._transients(hour, span)
            for block in simulate(
                [self.noise], span, transients, outages=outages, block_seconds=BLOCK_SECONDS
            ):
                yield from self._idle(reached, block.start)
                yield block
                reached = block.end
            yield from self._idle(reached, reached := span.end_ns // NS * rate)

    def _idle(self, start: int, end: int) -> Iterator[StrainBlock]:
        step = 60 * self.noise.rate
        for sample in range(end, start, -step)[::-1]:
            yield StrainBlock(self.ifo, sample, self.noise.rate, np.empty(0))

    def _outages(self, hour: int, span: Span) -> list[Span]:
        rng = np.random.default_rng([hour, *self.ifo.encode()])
        on = 0.6 if self.ifo == "H1" else 0.5 * (hour % 4 == 0 and not 24 <= hour < 120)
        moment = span.start_ns + int(rng.integers(HOUR - 3)) * NS
        off = Span(span.start_ns + round(on * HOUR) * NS, span.end_ns)
        return [*population.random_outages(rng, span, 2), Span(moment, moment + 2 * NS), off]

    def _transients(self, hour: int, span: Span) -> list:
        rng, rate = np.random.default_rng(hour), self.noise.rate  # the same for every detector
        times = population.scatter_times(rng, span, 50)
        injections = [
            Injection(end_time_ns=time, mass1=m1, mass2=m2, distance=500, ra=1.7, dec=-1.2)
            for time, (m1, m2) in zip(times, 2 * MASSES, strict=False)
        ]
        chirps = [Chirp(injection).scaled(15, self.spectra, rate) for injection in injections]
        return chirps + [population.random_glitch(rng, t, self.spectra, rate) for t in times[8:]]


if __name__ == "__main__":
    sys.exit(main())
