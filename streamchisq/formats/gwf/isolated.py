"""The frame library in a child process, for files that no checksum vouches for.

One child serves every such file, as starting it takes far longer than reading a live frame. It is
handed the open file with each request, and answers with a line of JSON and then any samples.
"""

import atexit
import json
import os
import signal
import socket
import subprocess
import sys
import threading
from typing import Any

import numpy as np

from streamchisq.formats.gwf.library import LibraryFile
from streamchisq.formats.opening import MB
from streamchisq.formats.series import Series
from streamchisq.model.clock import Span
from streamchisq.model.errors import InputError

_MOST_REQUESTS = 100_000  # then a new child starts, in case the library leaks
_CPU_SECONDS = 4  # for one request, and as many again for each megabyte of its file


class IsolatedFile:
    """Stands in for a `LibraryFile`."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor
        answer, _ = _CHILD.ask(descriptor)
        self.kinds: dict[str, str] = answer["kinds"]
        self.frames = [Span(*frame) for frame in answer["frames"]]

    def series(self, channel: str, position: int) -> Series:
        """See `LibraryFile.series`."""
        answer, data = _CHILD.ask(self._descriptor, channel, position)
        return Series(answer["start_ns"], answer["rate"], np.frombuffer(data, answer["dtype"]))

    def close(self) -> None:
        """Do nothing: the child keeps no file between requests."""


class _Child:
    """The process, which starts when it is first needed and again after it has died."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None
        self._requests = 0

    def ask(self, descriptor: int, *request: object) -> tuple[dict[str, Any], bytearray]:
        with self._lock:
            while True:
                if self._requests >= _MOST_REQUESTS:
                    self.stop()
                fresh = self._process is None
                if fresh:
                    self._start()
                try:
                    answer, data = self._exchange(descriptor, request)
                    break
                except (OSError, ValueError):
                    hung = self.stop() == -signal.SIGPROF
                    if fresh or hung:  # or else an earlier file, or a signal, may be to blame
                        message = "is cut off or damaged: the frame library cannot read it"
                        raise InputError(message) from None
                except BaseException:  # the next request must not get the rest of this answer
                    self.stop()
                    raise
        if "error" in answer:
            raise InputError(answer["error"])
        return answer, data

    def stop(self) -> int:
        """End the process, and return its exit status."""
        status = 0
        if self._process:
            self._process.kill()
            status = self._process.wait()
            self._answers.close()
            self._line.close()
        self._process, self._requests = None, 0
        return status

    def _start(self) -> None:
        self._line, theirs = socket.socketpair()
        self._answers = self._line.makefile("rb")
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],
                env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
                stdin=theirs.fileno(),
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                start_new_session=True,  # out of reach of Ctrl-C
            )

    def _exchange(self, descriptor: int, request: object) -> tuple[dict[str, Any], bytearray]:
        self._requests += 1
        socket.send_fds(self._line, [json.dumps(request).encode()], [descriptor])
        answer = json.loads(self._answers.readline())
        data = bytearray(answer["bytes"])
        if self._answers.readinto(data) < len(data):
            raise ConnectionError
        return answer, data


def _serve(line: socket.socket) -> None:
    """Answer requests until the parent has gone."""
    while True:
        request, descriptors, *_ = socket.recv_fds(line, MB, 1)
        if not descriptors:
            return
        (descriptor,) = descriptors
        # The timer's signal ends the process, even inside the library.
        signal.setitimer(signal.ITIMER_PROF, _CPU_SECONDS * (1 + os.fstat(descriptor).st_size / MB))
        try:
            answer, data = _answer(LibraryFile(descriptor), json.loads(request))
        except InputError as error:
            answer, data = {"error": str(error)}, memoryview(b"")
        os.close(descriptor)
        line.sendall(json.dumps(answer | {"bytes": data.nbytes}).encode() + b"\n")
        if data.nbytes:
            line.sendall(data)
        del data


def _answer(file: LibraryFile, request: list[Any]) -> tuple[dict[str, Any], memoryview]:
    if not request:
        return {"kinds": file.kinds, "frames": file.frames}, memoryview(b"")
    series = file.series(*request)
    answer = {"start_ns": series.start_ns, "rate": series.rate, "dtype": series.values.dtype.str}
    return answer, series.values.data


_CHILD = _Child()
atexit.register(_CHILD.stop)
os.register_at_fork(after_in_child=lambda: _Child.__init__(_CHILD))

if __name__ == "__main__":
    _serve(socket.socket(fileno=0))
