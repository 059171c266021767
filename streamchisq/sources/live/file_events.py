"""Word from the system that a file has come into a folder.

On Linux the search reads inotify itself, when it waits. Watchdog, which serves elsewhere, hands
each event through three threads, which costs more than reading the frame.
"""

import ctypes
import os
import struct
import sys
from collections.abc import Callable
from functools import partial

from streamchisq.sources.live.feed import Waker

Notice = Callable[[str, str], bool]
"""Takes a folder and a new name in it, or nothing if events were lost, perhaps on another thread.
Tells whether to wake the search."""

_CLOSED, _MOVED_IN, _CREATED = 0x8, 0x80, 0x100
_EVENT = struct.Struct("i8xI")  # the watch's number, and the length of the name that follows


class _Inotify:
    def __init__(self, notice: Notice, wake: Waker) -> None:
        self._libc, self._notice, self._wake = ctypes.CDLL(None, use_errno=True), notice, wake
        self._descriptor: int | None = None
        self._folders: dict[int, str] = {}

    def watch(self, folder: str) -> None:
        if self._descriptor is None:
            self._descriptor = _checked(self._libc.inotify_init1(os.O_CLOEXEC))
            self._wake.listen(self._descriptor, partial(self._read, self._descriptor))
        kinds = _CLOSED | _MOVED_IN | _CREATED
        number = self._libc.inotify_add_watch(self._descriptor, os.fsencode(folder), kinds)
        self._folders[_checked(number)] = folder

    def close(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
            self._descriptor = None

    def _read(self, descriptor: int) -> bool:
        data, at, matters = os.read(descriptor, 1 << 14), 0, False
        while at < len(data):
            number, length = _EVENT.unpack_from(data, at)
            at += _EVENT.size + length
            name = os.fsdecode(data[at - length : at].rstrip(b"\0"))
            matters |= self._notice(self._folders.get(number, ""), name)
        return matters


class _Watchdog:
    def __init__(self, notice: Notice, wake: Waker) -> None:
        from watchdog import events
        from watchdog.observers import Observer

        class Handler(events.FileSystemEventHandler):
            def on_any_event(self, event: events.FileSystemEvent) -> None:
                place = os.path.split(os.fsdecode(event.dest_path or event.src_path))
                if event.event_type in ("created", "moved", "closed") and notice(*place):
                    wake.set()

        self._handler, self._observer = Handler(), Observer()
        self._observer.start()

    def watch(self, folder: str) -> None:
        for emitter in list(self._observer.emitters):  # of a folder since deleted
            if emitter.watch.path == folder:
                self._observer.unschedule(emitter.watch)
        self._observer.schedule(self._handler, folder)

    def close(self) -> None:
        self._observer.stop()
        self._observer.join()


def file_events(notice: Notice, wake: Waker) -> _Inotify | _Watchdog:
    """Return a listener, to ``watch`` folders and then to ``close``. Watching may be refused."""
    return (_Inotify if sys.platform == "linux" else _Watchdog)(notice, wake)


def _checked(result: int) -> int:
    if result < 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    return result
