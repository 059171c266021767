"""Strain from an Arrakis server."""

import logging
import math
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
from streamchisq.model.errors import InputError, missing_extra
from streamchisq.model.strain import StrainBlock, checked_rate
from streamchisq.sources.live.feed import LATE
from streamchisq.sources.live.threaded import Blocks, ThreadedFeed
from streamchisq.sources.live.wall_clock import gps_now_ns
from streamchisq.sources.quality import Channels, Mask, keep_only

log = logging.getLogger(__name__)

RETRY_SECONDS = 2.0
_PARTS = 16  # a gap takes out whole sixteenths of a second
_SHORT_NS = NS // 4  # blocks are this long, if the channels come in shorter ones
_LOOPBACK = ("localhost", "127.0.0.1", "::1")


def arrakis_feed(url: str, channels: Channels, timeout: float) -> ThreadedFeed:
    """Stream a detector's channels, and connect again whenever the stream breaks.

    Strain that the server will not give is asked for until ``timeout`` seconds have passed.
    """
    url, host = _checked(url)
    if find_spec("arrakis") is None:
        raise missing_extra("--arrakis", "its client", "arrakis")
    subscription = _Subscription(url, host, channels, timeout)
    return ThreadedFeed(channels.ifo, subscription.blocks, patience=5)


class _Subscription:
    """One detector's stream, across any number of connections."""

    def __init__(self, url: str, host: str, channels: Channels, timeout: float) -> None:
        import arrakis

        self.url, self.channels, self.timeout = url, channels, timeout
        self._connect = partial(arrakis.Client, url, token=False if host in _LOOPBACK else None)
        self._position_ns = 0
        self._refusals = 0  # requests in a row that the server answered, but with no strain
        self._known, self._complaint = False, ""

    def blocks(self, position_ns: int | None, stop: Event) -> Blocks:
        self._position_ns = position_ns or gps_now_ns()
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
        start = self._start_ns() // NS
        self._refusals += 1
        short = all(
            _SHORT_NS % (each.stride or NS) == 0 for each in client.describe(names).values()
        )
        with closing(client.stream(names, start, stride=_SHORT_NS / NS if short else 1)) as stream:
            for received in stream:
                block = _block(received, self.channels)
                self._position_ns, self._complaint = block.span.end_ns, ""
                self._refusals, self._known = 0, True
                yield block

    def _start_ns(self) -> int:
        """Choose a time to ask from. With none, the client masks whatever it reads late.

        A server that keeps refusing may not hold the past. Then later times take their turns.
        """
        now, patience = gps_now_ns(), math.ceil(self.timeout / RETRY_SECONDS)
        if self._refusals <= patience:
            return min(self._position_ns, now)
        starts = [now - round(self.timeout * NS), now, 0]
        return min(max(self._position_ns, starts[(self._refusals - patience - 1) % 3]), now)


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
