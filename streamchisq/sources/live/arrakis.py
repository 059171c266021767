"""Strain from an Arrakis server."""

import logging
import re
from contextlib import closing
from importlib.util import find_spec
from threading import Event
from typing import Any
from urllib.parse import urlsplit

import numpy as np

from streamchisq.model.clock import NS, ns_to_sample
from streamchisq.model.errors import InputError
from streamchisq.model.strain import StrainBlock, checked_rate
from streamchisq.sources.live.feed import LATE
from streamchisq.sources.live.threaded import Blocks, ThreadedFeed
from streamchisq.sources.live.wall_clock import gps_now_ns
from streamchisq.sources.quality import Channels, Mask, keep_only
from streamchisq.sources.series import Series

log = logging.getLogger(__name__)

RETRY_SECONDS = 2.0
_PARTS = 16  # a gap takes out whole sixteenths of a second
_LOOPBACK = ("localhost", "127.0.0.1", "::1")


def arrakis_feed(url: str, channels: Channels) -> ThreadedFeed:
    """Stream a detector's channels, and connect again whenever the stream breaks."""
    url, host = _checked(url)
    if find_spec("arrakis") is None:
        raise InputError("--arrakis needs the extra: pip install 'streamchisq[arrakis]'")
    import arrakis

    def blocks(position_ns: int | None, stop: Event) -> Blocks:
        complaint, ask_past = "", True
        while not stop.is_set():
            start = position_ns // NS if position_ns and ask_past else None
            connected = False
            try:
                client = arrakis.Client(url, token=False if host in _LOOPBACK else None)
                _check_channels(client, url, channels)
                connected = True
                with closing(_stream(client, channels, start)) as stream:
                    for block in stream:
                        position_ns, complaint, connected = block.span.end_ns, "", False
                        yield block
                fault = "the stream ended"
            except InputError:
                raise
            except Exception as error:  # the client passes on those of many libraries
                fault = str(error).partition("\n")[0][:200] or type(error).__name__
            # A server that answers but gives nothing may not keep the past: ask for the present.
            ask_past = not (connected and ask_past)
            if fault != complaint:
                log.warning("%s: %s: %s; trying again", channels.ifo, url, complaint := fault)
            stop.wait(RETRY_SECONDS)

    return ThreadedFeed(channels.ifo, blocks, patience=5)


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


def _check_channels(client: Any, url: str, channels: Channels) -> None:
    """Tell a wrong name, which trying again cannot mend, from a server that is down."""
    for name in _names(channels):
        if not client.count(f"^{re.escape(name)}$"):
            raise InputError(f"{url} has no channel {name}")


def _stream(client: Any, channels: Channels, start: int | None) -> Blocks:
    if start is not None and start * NS > gps_now_ns():
        start = None
    with closing(client.stream(_names(channels), start, stride=1)) as stream:
        for received in stream:
            yield _block(received, channels)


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
