"""The real command in a process of its own, and what it costs, as Linux counts it."""

import contextlib
import os
import shlex
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, NoReturn, Self

import psutil
from workloads import START

from streamchisq import InputError
from streamchisq.model.clock import NS
from streamchisq.store.reader import StoreReader

PATIENCE = 1800  # seconds
_BEGAN = time.monotonic()


class Cost(NamedTuple):
    """Seconds by the clock and of CPU time, and the peak memory in bytes."""

    wall: float
    cpu: float
    memory: int


class Command:
    """Starts ``streamchisq``, on some cores or on all. If it fails, its standard error is kept."""

    def __init__(self, *words: object, cores: set[int] | None = None, **pipes: Any) -> None:
        self.line = [sys.executable, "-m", "streamchisq", *map(str, words)]
        descriptor, name = tempfile.mkstemp(prefix="streamchisq-bench-", suffix=".log")
        self.log, self._failed, self.began = Path(name), False, time.perf_counter()
        pipes.setdefault("stdout", subprocess.DEVNULL)
        self.child = subprocess.Popen(self.line, stderr=descriptor, **pipes)
        os.close(descriptor)
        if cores:
            os.sched_setaffinity(self.child.pid, cores)
        self.process = psutil.Process(self.child.pid)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.child.kill()
        self.child.wait()
        if not self._failed:
            self.log.unlink()

    def cpu(self) -> float:
        """Return the CPU time so far, of all its threads and of its children."""
        total = 0.0
        for process in self.process, *self.process.children(recursive=True):
            with contextlib.suppress(psutil.NoSuchProcess):
                total += sum(process.cpu_times()[:4])
        return total

    def until(self, condition: Callable[[], object], pause: float = 0.05) -> None:
        """Wait for something that it is to do."""
        deadline = time.monotonic() + PATIENCE
        while not condition():
            if self.child.poll() is not None or time.monotonic() > deadline:
                self.fail()
            time.sleep(pause)

    def wait(self) -> Cost:
        """Wait for its end. The peak in ``getrusage`` would count our memory before the exec."""
        peak, status = 0, Path(f"/proc/{self.child.pid}/status")
        while not (ended := os.wait4(self.child.pid, os.WNOHANG))[0]:
            peaks = [line for line in status.read_text().splitlines() if line.startswith("VmHWM")]
            peak = max([peak, *(int(line.split()[1]) * 1024 for line in peaks)])
            time.sleep(0.02)
        self.child.returncode = os.waitstatus_to_exitcode(ended[1])
        if self.child.returncode:
            self.fail()
        return Cost(time.perf_counter() - self.began, ended[2].ru_utime + ended[2].ru_stime, peak)

    def fail(self) -> NoReturn:
        """End the benchmark, and show why."""
        self._failed, last = True, "\n".join(self.log.read_text().splitlines()[-20:])
        raise SystemExit(f"this failed: {shlex.join(self.line)}\n{last}\nAll is in {self.log}")


def run(*words: object, cores: set[int] | None = None) -> Cost:
    """Run a command to its end."""
    with Command(*words, cores=cores) as command:
        return command.wait()


def search(strain: Path, bank: Path, *options: object, threads: int = 1) -> Cost:
    """Search files into a new folder, with a core for each thread."""
    with tempfile.TemporaryDirectory() as out:
        words = "run", strain, "--bank", bank, "-o", out, "--threads", threads, *options
        return run(*words, cores=last_cores(threads))


def simulated(folder: Path, seconds: int, ifos: list[str], glitches: float = 0) -> Path:
    """Write 4096 Hz strain, with so many glitches a minute in each detector."""
    count = round(glitches * len(ifos) * seconds / 60)
    options = [f"--duration={seconds}", f"--glitches={count}", *(f"--ifo={ifo}" for ifo in ifos)]
    run("simulate", "-o", folder, f"--start={START}", "--rate=4096", *options)
    return folder / "strain"


def last_cores(count: int) -> set[int]:
    """Choose the cores to measure on."""
    return set(sorted(os.sched_getaffinity(0))[-count:])


def position(out: Path) -> float:
    """Return the seconds after ``START`` that every detector has reported."""
    with contextlib.suppress(InputError), StoreReader(out) as store:
        return min((span.end_ns / NS - START for span in store.extents.values()), default=0)
    return 0


def size_of(folder: Path) -> int:
    """Return the bytes of all the files under a folder."""
    total = 0
    for path in folder.rglob("*"):
        with contextlib.suppress(FileNotFoundError):
            total += path.stat().st_size * path.is_file()
    return total


def progress(text: str) -> None:
    """Say what is being done, on standard error."""
    print(f"[{time.monotonic() - _BEGAN:4.0f} s] {text}", file=sys.stderr, flush=True)
