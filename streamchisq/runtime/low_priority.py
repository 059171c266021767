"""Processes that work beside a search, and give way to it."""

import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import IO

NICENESS = 10


def start_module(
    module: str, *arguments: str | Path, log: IO[bytes] | None = None
) -> subprocess.Popen[bytes]:
    """Start a new interpreter, which inherits neither the store's lock nor the port.

    Its input is a pipe, which closes when this process ends. So is its output, unless that and
    its errors go to ``log``.

    A process group of its own keeps Ctrl-C from it. A session of its own would make Linux
    give it an equal share of the processors, whatever its niceness.
    """
    single = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1")
    child = subprocess.Popen(
        [sys.executable, "-P", "-m", module, *arguments],
        stdin=subprocess.PIPE,
        stdout=log or subprocess.PIPE,
        stderr=log,
        env={**os.environ, **single, "PYTHONPATH": os.pathsep.join(sys.path)},
        process_group=0,
    )
    with suppress(OSError):
        os.setpriority(os.PRIO_PROCESS, child.pid, os.getpriority(os.PRIO_PROCESS, 0) + NICENESS)
    return child
