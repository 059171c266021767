"""Progress bars, on standard error."""

import contextlib
import logging
import sys
import warnings
from collections.abc import Callable, Iterator
from typing import Any

from tqdm import tqdm

with warnings.catch_warnings(action="ignore"):  # a notebook need not have tqdm's widgets
    from tqdm.contrib.logging import logging_redirect_tqdm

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
                stack.enter_context(logging_redirect_tqdm([logging.getLogger("streamchisq")]))
            bar.update(min(done * (1 + 1e-9), total - bar.n))

        yield add
