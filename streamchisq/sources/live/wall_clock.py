"""The GPS time now."""

import time

import lal

from streamchisq.model.clock import NS

_UNIX_AT_GPS_EPOCH = 315_964_800


def gps_now_ns() -> int:
    """Return the system's time as GPS nanoseconds, with leap seconds from LAL's table."""
    ns = time.time_ns() - _UNIX_AT_GPS_EPOCH * NS
    return ns + lal.GPSLeapSeconds(ns // NS) * NS
