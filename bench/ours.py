"""Timings of the whole search: conditioning, PSD updates, filters, χ² and storing."""

import contextlib
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from workloads import START

from streamchisq import Bank, Settings
from streamchisq.engine.filterbank import FilterBank
from streamchisq.formats.strain.hdf5_writer import write_gwosc
from streamchisq.model.clock import NS, Span
from streamchisq.model.report import Report
from streamchisq.model.strain import StrainBlock
from streamchisq.pipeline.job import Job
from streamchisq.pipeline.pipeline import Pipeline
from streamchisq.simulation.design import design_spectrum
from streamchisq.simulation.noise import Noise
from streamchisq.simulation.stream import simulate
from streamchisq.simulation.transients import Transient

RATE = 4096
FILL = 192  # seconds, by which every template's track lies in the stream
ROUND = 64  # seconds: two PSD updates


class LiveSearch:
    """A search of Gaussian noise, fed one second at a time."""

    def __init__(self, pipeline: Pipeline, blocks: Iterator[StrainBlock], size: int) -> None:
        self.pipeline, self.blocks, self.size = pipeline, blocks, size
        self.triggers = np.empty(0)
        pipeline.listeners.append(self._keep)

    def _keep(self, report: Report) -> None:
        self.triggers = report.triggers

    def second(self) -> float:
        """Search the next second, and return how long that took."""
        block = next(self.blocks)
        began = time.perf_counter()
        self.pipeline.push(block)
        return time.perf_counter() - began

    def speed(self) -> float:
        """Search a round, and return the number of templates held in real time."""
        return self.size * ROUND / sum(self.second() for _ in range(ROUND))


@contextlib.contextmanager
def live(
    bank: Bank, threads: int = 1, transients: Sequence[Transient] = ()
) -> Iterator[LiveSearch]:
    """Start a search on default settings, and take it past its start."""
    span = Span(START * NS, (START + 86_400) * NS)
    blocks = simulate([Noise("H1", design_spectrum("H1"), RATE)], span, transients)
    FilterBank.prepare(bank, Settings()).close()  # on all cores
    with tempfile.TemporaryDirectory() as folder:
        job = Job(Path(folder), bank, Settings(), ["H1"])
        with FilterBank.prepare(bank, job.settings, threads) as filters, job.open_store() as store:
            search = LiveSearch(Pipeline(job, filters, store), blocks, len(bank))
            for _ in range(FILL):
                search.second()
            yield search


def write_noise(path: Path, seconds: int) -> Path:
    """Write a GWOSC file of Gaussian noise."""
    samples = Noise("H1", design_spectrum("H1"), RATE).samples(
        START * RATE, (START + seconds) * RATE
    )
    write_gwosc(path, StrainBlock("H1", START * RATE, RATE, samples))
    return path


def command(
    strain: Path, bank: Path, *options: str, until_first: bool = False
) -> tuple[float, int]:
    """Run ``streamchisq run`` on one thread. Return its seconds, and its peak memory in bytes.

    With ``until_first``, time it only to its first trigger.
    """
    with tempfile.TemporaryDirectory() as folder:
        line = [sys.executable, "-m", "streamchisq", "run", strain, "--bank", bank, "-o", folder]
        line += ["--threads", "1", *options, *["--jsonl"] * until_first]
        began = time.perf_counter()
        with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
            assert process.stdout
            first_line, peak = process.stdout.readline() if until_first else b"", 0
            seconds = time.perf_counter() - began
            if until_first:
                process.kill()
            while process.poll() is None:
                peak = max(peak, _peak_memory(process.pid))
                time.sleep(0.02)
                seconds = seconds if until_first else time.perf_counter() - began
        if not (first_line if until_first else process.returncode == os.EX_OK):
            raise SystemExit(f"this failed: {' '.join(map(str, line))}")
    return seconds, peak


def _peak_memory(pid: int) -> int:
    """Ask Linux. The figure in ``getrusage`` would count the parent's memory before the exec."""
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return max(
        (int(line.split()[1]) * 1024 for line in lines if line.startswith("VmHWM")), default=0
    )
