"""An event's open strain, fetched by name from GWOSC and kept in the cache."""

import hashlib
import json
import logging
import os
import re
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from streamchisq.model.clock import NS, Span
from streamchisq.model.errors import missing_extra
from streamchisq.runtime.cache import cache_folder, cache_writer, prune

log = logging.getLogger(__name__)

BEFORE, AFTER = 128, 16
"""The seconds around an event that are searched, if its files are longer."""
_NAME = re.compile(r"(?i:GW)(\d{6}(?:_\d{6})?(?:-v\d+)?)", re.ASCII)
_SERVER = "https://gwosc.org"
_MOST_BYTES = 4 << 30
_VERSION = 1


class OpenStrain(NamedTuple):
    """An event's files, and the part of them to read."""

    paths: list[Path]
    span: Span


def is_event_name(name: str) -> bool:
    """Tell whether a word is like ``GW150914``, ``GW200115_042309`` or ``GW170817-v2``."""
    return bool(_NAME.fullmatch(name))


def event_strain(name: str, span: Span | None) -> OpenStrain:
    """Return an event's shortest files, or its longest if a ``span`` is to be chosen from them.

    Files that are in the cache need neither the network nor the ``gwosc`` package.
    """
    name, folder, longest = f"GW{name[2:]}", cache_folder() / "gwosc", span is not None
    server = os.environ.get("GWOSC_SERVER_URL") or _SERVER
    key = hashlib.sha256(repr((server, longest, _VERSION)).encode()).hexdigest()[:12]
    index = folder / f"{name}-{key}.json"
    if (found := _cached(index)) is None:
        if find_spec("gwosc") is None:
            fetching = f"{name}: there is no such file, and fetching an event"
            raise missing_extra(fetching, "the gwosc package", "gwosc")
        from streamchisq.sources.gwosc_client import fetch_event

        second, paths = found = fetch_event(name, server, longest, index.with_suffix(""))
        record = {"second": second, "files": {path.name: _digest(path) for path in paths}}
        with cache_writer(index) as file:
            file.write(json.dumps(record).encode())
        prune(folder, _MOST_BYTES)
    second, paths = found
    log.info("%s: the event is in GPS second %d, and its files are in %s", name, second, folder)
    return OpenStrain(paths, span or Span((second - BEFORE) * NS, (second + AFTER) * NS))


def _cached(index: Path) -> tuple[int, list[Path]] | None:
    """Return the event's second and its files, unless any is missing or damaged."""
    try:
        record = json.loads(index.read_bytes())
        digests = {index.with_name(name): digest for name, digest in record["files"].items()}
        if digests and all(_digest(path) == digest for path, digest in digests.items()):
            return int(record["second"]), list(digests)
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        pass
    return None


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
