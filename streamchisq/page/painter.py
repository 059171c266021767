"""Having the page drawn by another process, and keeping its answers for a few seconds.

A request is one line: `VIEW`, or a candidate's time in nanoseconds. An answer is a line with
its status, length and content type, and then its body.
"""

import subprocess
import time
from contextlib import suppress
from pathlib import Path
from threading import Lock, Timer

from streamchisq.monitoring.http import Response
from streamchisq.runtime.low_priority import start_module

VIEW = "view"
_FRESH_SECONDS = 4.0
_PATIENCE = 120.0  # seconds
_MOST_ANSWERS = 16
_FAILED = Response(b"the pictures could not be drawn\n", code=503)


class Painter:
    """Starts the drawing process when it is needed, and puts one request to it at a time."""

    def __init__(self, out: Path) -> None:
        self._out = out.absolute()
        self._child: subprocess.Popen[bytes] | None = None
        self._answers: dict[str, tuple[float, Response]] = {}
        self._lock, self._closed = Lock(), False

    def get(self, request: str) -> Response:
        """Return a recent answer to a request, or else wait for a new one."""
        if not self._lock.acquire(timeout=_PATIENCE):
            return _FAILED
        try:
            now = time.monotonic()
            recent = list(self._answers.items())[-_MOST_ANSWERS:]
            self._answers = {key: kept for key, kept in recent if kept[0] > now}
            if request not in self._answers:
                # The process leaves when it is idle, so a first failure is no fault.
                answer = self._ask(request) or self._ask(request) or _FAILED
                self._answers[request] = time.monotonic() + _FRESH_SECONDS, answer
            return self._answers[request][1]
        finally:
            self._lock.release()

    def close(self) -> None:
        """End the process, even in the middle of a picture."""
        self._closed = True
        if child := self._child:
            child.kill()
        with self._lock:
            self._dismiss()

    def _ask(self, request: str) -> Response | None:
        try:
            self._child = self._child or start_module("streamchisq.page.worker", self._out)
            if not self._closed:
                return _exchange(self._child, request)
        except (OSError, EOFError):
            pass
        self._dismiss()
        return None

    def _dismiss(self) -> None:
        child, self._child = self._child, None
        if child:
            with suppress(BrokenPipeError), child:  # closes the pipes, and waits
                child.kill()


def _exchange(child: subprocess.Popen[bytes], request: str) -> Response:
    assert child.stdin and child.stdout
    watchdog = Timer(_PATIENCE, child.kill)
    watchdog.start()
    try:
        child.stdin.write(f"{request}\n".encode())
        child.stdin.flush()
        if not (header := child.stdout.readline()).endswith(b"\n"):
            raise EOFError
        code, length, kind = header.decode().rstrip().split(" ", 2)
        if len(body := child.stdout.read(int(length))) < int(length):
            raise EOFError
        return Response(body, kind, int(code))
    finally:
        watchdog.cancel()
