"""Conditioning strain a second time without logging its gaps a second time."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def muted_conditioning_log() -> Iterator[None]:
    """Let this package log only errors during the block."""
    logger = logging.getLogger(__package__)
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)
