"""A step that takes much computing, in a process of its own."""

import json
import tempfile
import time
from pathlib import Path
from typing import Any

from streamchisq.runtime.low_priority import start_module
from streamchisq.store.alerts import Alert, Step

LONGEST_SECONDS = {Step.OPTIMIZE: 300.0, Step.DRAW: 300.0, Step.LOCALIZE: 1800.0}
"""A process that takes longer is killed. Each has time to spare for a busy machine."""
_TAIL = 2000  # bytes of its output


class TaskError(Exception):
    """A step failed."""


class Task:
    """Has `worker` take a step. That ends with this process, however this one ends."""

    def __init__(self, folder: Path, alert: Alert, step: Step) -> None:
        self.alert, self._deadline = alert, time.monotonic() + LONGEST_SECONDS[step]
        self._output = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
        arguments = folder.absolute(), alert.file, step.value
        self._child = start_module(f"{__package__}.worker", *arguments, log=self._output)

    def has_ended(self) -> bool:
        """Tell whether there is a `result`."""
        if time.monotonic() > self._deadline:
            self._child.kill()
        return self._child.poll() is not None

    def result(self) -> Any:
        """Return what the step gave, or raise `TaskError`."""
        self._output.seek(max(self._output.seek(0, 2) - _TAIL, 0))
        last = self._output.read().decode(errors="replace").rstrip().rpartition("\n")[2]
        self.close()
        if status := self._child.returncode:
            raise TaskError(last if status > 0 else f"it was ended by signal {-status}")
        return json.loads(last)

    def close(self) -> None:
        """End the process, even in the middle of its work."""
        with self._output, self._child:
            self._child.kill()
