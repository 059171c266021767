"""Running the user's command on candidates' files, without ever waiting for it."""

import contextlib
import logging
import os
import signal
import subprocess
import time
from collections import deque
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from streamchisq.store.candidates import COMMAND_LOG, commands_due, note_command_started
from streamchisq.store.writer import StoreWriter

log = logging.getLogger(__name__)

MOST_AT_ONCE = 8
LONGEST_SECONDS = 600.0
"""A command that takes longer is killed, so that hung ones cannot hold every place."""
GRACE_SECONDS = 5.0
"""How long a finished search waits for its commands."""


class _Running(NamedTuple):
    process: subprocess.Popen[bytes]
    file: Path
    deadline: float


class CommandRunner:
    """Starts the command for each file that is due, in this run or from an earlier one."""

    def __init__(self, command: Sequence[str], store: StoreWriter) -> None:
        self.command, self.store = command, store
        self.due = deque(commands_due(store) if command else ())
        self._running: list[_Running] = []

    def poll(self) -> None:
        """Clear away the commands that have ended, and start those for which there is room."""
        self._running = [each for each in self._running if _still_running(each)]
        while self.due and len(self._running) < MOST_AT_ONCE:
            name = self.due.popleft()
            self._start(self.store.folder.absolute() / name)
            note_command_started(self.store, name)

    def finish(self) -> None:
        """Give the commands a little time, and leave the slow ones running."""
        deadline = time.monotonic() + GRACE_SECONDS
        while (self._running or self.due) and time.monotonic() < deadline:
            time.sleep(0.01)
            self.poll()
        if self._running:
            log.warning(
                "%d alert commands are still running, and %d more wait for this run to be repeated",
                *(len(self._running), len(self.due)),
            )

    def _start(self, file: Path) -> None:
        try:
            with file.with_name(COMMAND_LOG).open("ab") as output:
                process = subprocess.Popen(
                    [*self.command, str(file)],
                    stdin=subprocess.DEVNULL,
                    stdout=output,
                    stderr=output,
                    start_new_session=True,
                )
        except OSError as error:
            log.error("the alert command could not start on %s: %s", file, error)
        else:
            self._running.append(_Running(process, file, time.monotonic() + LONGEST_SECONDS))


def _still_running(command: _Running) -> bool:
    status = command.process.poll()
    if status is None and time.monotonic() > command.deadline:
        with contextlib.suppress(OSError):
            os.killpg(command.process.pid, signal.SIGKILL)
    elif status:
        output = command.file.with_name(COMMAND_LOG)
        log.error("the alert command ended with status %d; see %s", status, output)
    return status is None
