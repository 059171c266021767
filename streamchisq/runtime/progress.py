"""Progress bars, on standard error."""

import contextlib
import logging
import sys
from collections.abc import Callable, Iterator
from typing import Any, TextIO

from tqdm import tqdm

_FORMAT = "{desc}: {percentage:3.0f}%|{bar}| {n:,.0f}/{total:,.0f} {unit} [{elapsed}<{remaining}]"


@contextlib.contextmanager
def progress_bar(label: str, total: float, unit: str) -> Iterator[Callable[[float], Any]]:
    """Give a function that adds to the work done. The bar appears at its first call."""
    with contextlib.ExitStack() as stack:
        bar = None

        def add(done: float) -> None:
            nonlocal bar
            if bar is None:
                seconds = 0.1 if sys.stderr.isatty() else 10  # a log file gets few updates
                bar = tqdm(
                    desc=label, total=total, unit=unit, bar_format=_FORMAT, mininterval=seconds
                )
                stack.enter_context(bar)
                stack.enter_context(_log_above_bar())
            bar.update(min(done * (1 + 1e-9), total - bar.n))

        yield add


class _AboveBar:
    """A stream that clears the bar for each write. tqdm's own takes long to import."""

    def __init__(self, stream: TextIO) -> None:
        self.stream, self.flush = stream, stream.flush

    def write(self, text: str) -> None:
        tqdm.write(text, self.stream, end="")


@contextlib.contextmanager
def _log_above_bar() -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        for handler in logging.getLogger("streamchisq").handlers:
            if isinstance(handler, logging.StreamHandler) and handler.stream is sys.stderr:
                stack.callback(handler.setStream, handler.setStream(_AboveBar(sys.stderr)))
        yield
