"""Word from the system that a file has come into a folder.

On Linux this reads inotify itself. Watchdog, which serves elsewhere, hands each event through
three threads, and a live search would spend more on that than on reading the frame.
"""

import ctypes
import os
import select
import struct
import sys
from collections.abc import Callable
from threading import Thread

Notice = Callable[[str, str], None]
"""Is told, on another thread, a folder and what is new in it; or nothing, if events were lost."""

_CLOSED, _MOVED_IN, _CREATED = 0x8, 0x80, 0x100
_EVENT = struct.Struct("i8xI")  # the watch's number, and the length of the name that follows


class _Inotify:
    def __init__(self, notice: Notice) -> None:
        self._libc, self._notice = ctypes.CDLL(None, use_errno=True), notice
        self._descriptor: int | None = None
        self._folders: dict[int, str] = {}

    def watch(self, folder: str) -> None:
        if self._descriptor is None:
            self._descriptor = _checked(self._libc.inotify_init1(os.O_CLOEXEC))
            ended, self._end = os.pipe()
            self._thread = Thread(target=self._run, args=(self._descriptor, ended), daemon=True)
            self._thread.start()
        kinds = _CLOSED | _MOVED_IN | _CREATED
        number = self._libc.inotify_add_watch(self._descriptor, os.fsencode(folder), kinds)
        self._folders[_checked(number)] = folder

    def close(self) -> None:
        if self._descriptor is not None:
            os.write(self._end, b"\0")
            self._thread.join()
            os.close(self._end)
            os.close(self._descriptor)
            self._descriptor = None

    def _run(self, descriptor: int, ended: int) -> None:
        waiting = select.poll()
        for each in descriptor, ended:
            waiting.register(each, select.POLLIN)
        while ended not in dict(waiting.poll()):
            data, at = os.read(descriptor, 1 << 14), 0
            while at < len(data):
                number, length = _EVENT.unpack_from(data, at)
                at += _EVENT.size + length
                name = os.fsdecode(data[at - length : at].rstrip(b"\0"))
                self._notice(self._folders.get(number, ""), name)
        os.close(ended)


class _Watchdog:
    def __init__(self, notice: Notice) -> None:
        from watchdog import events
        from watchdog.observers import Observer

        class Handler(events.FileSystemEventHandler):
            def on_any_event(self, event: events.FileSystemEvent) -> None:
                if event.event_type in ("created", "moved", "closed"):
                    notice(*os.path.split(os.fsdecode(event.dest_path or event.src_path)))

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


def file_events(notice: Notice) -> _Inotify | _Watchdog:
    """Return a listener, to ``watch`` folders and then to ``close``. Watching may be refused."""
    return _Inotify(notice) if sys.platform == "linux" else _Watchdog(notice)


def _checked(result: int) -> int:
    if result < 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    return result
