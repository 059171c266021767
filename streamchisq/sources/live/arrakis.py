"""Strain from an Arrakis server."""

import logging
import re
from contextlib import closing
from functools import partial
from importlib.util import find_spec
from threading import Event
from typing import Any
from urllib.parse import urlsplit

import numpy as np

from streamchisq.formats.series import Series
from streamchisq.model.clock import NS, ns_to_sample
from streamchisq.model.errors import InputError
from streamchisq.model.strain import StrainBlock, checked_rate
from streamchisq.sources.live.feed import LATE
from streamchisq.sources.live.threaded import Blocks, ThreadedFeed
from streamchisq.sources.live.wall_clock import gps_now_ns
from streamchisq.sources.quality import Channels, Mask, keep_only

log = logging.getLogger(__name__)

RETRY_SECONDS = 2.0
_PARTS = 16  # a gap takes out whole sixteenths of a second
_LOOPBACK = ("localhost", "127.0.0.1", "::1")


def arrakis_feed(url: str, channels: Channels) -> ThreadedFeed:
    """Stream a detector's channels, and connect again whenever the stream breaks."""
    url, host = _checked(url)
    if find_spec("arrakis") is None:
        raise InputError(
            "--arrakis needs its client: in streamchisq's clone, pip install '.[arrakis]'"
        )
    return ThreadedFeed(channels.ifo, _Subscription(url, host, channels).blocks, patience=5)


class _Subscription:
    """One detector's stream, across any number of connections."""

    def __init__(self, url: str, host: str, channels: Channels) -> None:
        import arrakis

        self.url, self.channels = url, channels
        self._connect = partial(arrakis.Client, url, token=False if host in _LOOPBACK else None)
        self._position_ns: int | None = None
        self._ask_past, self._known, self._complaint = True, False, ""

    def blocks(self, position_ns: int | None, stop: Event) -> Blocks:
        self._position_ns = position_ns
        while not stop.is_set():
            try:
                yield from self._one_connection()
                fault = "the stream ended"
            except Exception as error:  # the client passes on those of many libraries
                if isinstance(error, InputError) and not self._known:
                    raise
                fault = str(error).partition("\n")[0][:200] or type(error).__name__
            if fault != self._complaint:
                self._complaint = fault
                log.warning("%s: %s: %s; trying again", self.channels.ifo, self.url, fault)
            stop.wait(RETRY_SECONDS)

    def _one_connection(self) -> Blocks:
        client, names = self._connect(), _names(self.channels)
        for name in names:
            if not client.count(f"^{re.escape(name)}$"):
                raise InputError(f"{self.url} has no channel {name}")
        past = self._ask_past and 0 < (self._position_ns or 0) <= gps_now_ns()
        start = (self._position_ns or 0) // NS if past else None
        # A server that answers but gives nothing may not keep the past: next, ask for the present.
        self._ask_past = not past
        with closing(client.stream(names, start, stride=1)) as stream:
            for received in stream:
                block = _block(received, self.channels)
                self._position_ns, self._complaint = block.span.end_ns, ""
                self._ask_past = self._known = True
                yield block


def _checked(url: str) -> tuple[str, str]:
    full = url if "://" in url else f"grpc://{url}"
    try:
        parts = urlsplit(full)
        if parts.scheme.startswith("grpc") and parts.hostname and parts.port:
            return full, parts.hostname
    except ValueError:
        pass
    raise InputError(f"--arrakis is {url!r}, but it must be like grpc://HOST:PORT")


def _names(channels: Channels) -> list[str]:
    return sorted({channels.strain, *(check.channel for check in channels.checks)})


def _block(received: Any, channels: Channels) -> StrainBlock:
    series, present = {}, np.ones(round(received.duration_ns * _PARTS / NS) or 1, bool)
    for name in _names(channels):
        values = np.ma.asarray(received[name].data)
        series[name] = [Series(received.time_ns, received[name].sample_rate, values.filled(0))]
        masked = np.flatnonzero(np.ma.getmaskarray(values))
        if name == channels.strain or (channels.state and name == channels.state.channel):
            present[masked * len(present) // len(values)] = False
        elif len(masked):
            unknown = values.astype(float).filled(np.nan)
            series[name] = [Series(received.time_ns, received[name].sample_rate, unknown)]
    (strain,) = series[channels.strain]
    rate = checked_rate(strain.rate)
    block = StrainBlock(channels.ifo, ns_to_sample(strain.start_ns, rate), rate, strain.values)
    there = Mask(1, 1).passed([Series(strain.start_ns, len(present) / block.span.seconds, present)])
    return channels.judge(keep_only(block, there, LATE), channels.passed(series))
