"""A real Dask scheduler and its workers, as processes on loopback."""

import json
import os
import subprocess
import sys
import time

LOOPBACK = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
PATIENCE = 240  # seconds; only a test that fails waits this long


def until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return result


class Cluster:
    def __init__(self, folder, port=0):
        self.folder, self.workers, self.processes = folder, [], []
        folder.mkdir()
        file = folder / "scheduler.json"
        self.scheduler = self._start("scheduler", f"--port={port}", f"--scheduler-file={file}")
        try:
            until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        except BaseException:
            self.close()
            raise
        self.address = json.loads(file.read_text())["address"]

    def _start(self, kind, *options):
        command = [sys.executable, "-m", f"distributed.cli.dask_{kind}", *LOOPBACK, *options]
        environment = {**os.environ, "DASK_TEMPORARY_DIRECTORY": str(self.folder)}
        with (self.folder / f"{len(self.processes)}.log").open("w") as log:
            self.processes.append(subprocess.Popen(command, stderr=log, env=environment))
        return self.processes[-1]

    def add_workers(self, *threads, options=()):
        """Start a worker for each number of threads, and wait until they have joined."""
        common = [self.address, "--no-nanny", *options]
        self.workers += [self._start("worker", *common, f"--nthreads={n}") for n in threads]
        log = self.folder / "0.log"
        until(lambda: log.read_text().count("Starting worker compute") == len(self.workers))

    def close(self):
        for process in self.processes:
            process.kill()
            process.wait()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()
