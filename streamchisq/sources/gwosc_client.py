"""Asking GWOSC for an event's files, and downloading them."""

import re
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import requests
from gwosc.datasets import event_gps
from gwosc.locate import get_event_urls

from streamchisq.formats.file_names import named_ifo, named_span
from streamchisq.model.errors import InputError
from streamchisq.runtime.cache import cache_writer
from streamchisq.runtime.progress import progress_bar

CONNECT_SECONDS, SILENT_SECONDS = 3.0, 30.0
MOST_MB = 1000
_LEFT_OUT = "G1"  # GEO600 is far less sensitive than the detectors that it observes with
_HDF5 = b"\x89HDF"


class _StatusError(Exception):
    def __init__(self, response: requests.Response) -> None:
        super().__init__(f"{response.url} answered with error {response.status_code}")
        self.status = response.status_code


class _Session(requests.Session):
    """Fails at the first error. By itself, ``gwosc`` tries a dead network for two minutes."""

    def request(self, *arguments: Any, **options: Any) -> requests.Response:
        options["timeout"] = CONNECT_SECONDS, SILENT_SECONDS
        try:
            response = super().request(*arguments, **options)
        except (requests.ConnectionError, requests.Timeout) as error:
            raise ConnectionError from error
        if not response.ok:
            raise _StatusError(response)
        return response


def fetch_event(name: str, server: str, longest: bool, stem: Path) -> tuple[int, list[Path]]:
    """Download each detector's shortest or longest file to a path that starts with ``stem``.

    Return the event's GPS second, and the paths.
    """
    server = server.rstrip("/")
    try:
        with _Session() as session:
            second, urls = _look_up(name, server, session)
            if not (chosen := _chosen(urls, longest)):
                raise InputError(f"{server} has no strain for it")
            return second, [_download(url, stem, session) for url in chosen]
    except ConnectionError:
        cause = f"there is no such file, and {server} cannot be reached; check the network"
    except (InputError, _StatusError) as error:
        cause = str(error)
    except requests.RequestException as error:
        cause = f"the download from {server} failed ({type(error).__name__}); try again"
    raise InputError(f"{name}: {cause}")


def _look_up(name: str, server: str, session: _Session) -> tuple[int, list[str]]:
    try:
        second = int(event_gps(name, host=server, session=session))
        return second, [str(url) for url in get_event_urls(name, host=server, session=session)]
    except _StatusError as error:
        if error.status != requests.codes.not_found:
            raise
        raise InputError(
            f"there is no such file, and {server} knows no such event; most events since 2019 "
            "need their full name, as in GW200115_042309"
        ) from None
    except (ValueError, LookupError, TypeError) as error:
        raise InputError(f"{server} did not answer as GWOSC does ({error})") from None


def _chosen(urls: list[str], longest: bool) -> list[str]:
    files: dict[str, dict[str, float]] = {}
    for url in urls:
        name = _file_name(url)
        if (span := named_span(name)) and (ifo := named_ifo(name)) and ifo != _LEFT_OUT:
            files.setdefault(ifo, {})[url] = span.seconds
    best = max if longest else min
    return [url for each in files.values() for url in each if each[url] == best(each.values())]


def _file_name(url: str) -> str:
    return re.sub(r"[^\w.-]", "_", urlsplit(url).path.rpartition("/")[2], flags=re.ASCII)


def _download(url: str, stem: Path, session: _Session) -> Path:
    name = _file_name(url)
    path = stem.with_name(f"{stem.name}-{name}")
    with session.get(url, stream=True) as response, cache_writer(path) as file:
        size = response.headers.get("Content-Length", "")
        total = int(size) / 1000 if size.isdecimal() else 0
        with progress_bar(name, total, "kB") as add:
            for piece in response.iter_content(1 << 16):
                if not file.tell() and not piece.startswith(_HDF5[: len(piece)]):
                    raise InputError(f"{url} is not an HDF5 file")
                if max(total * 1000, file.tell()) > MOST_MB * 1e6:
                    raise InputError(f"{url} is over the limit of {MOST_MB:,} MB")
                file.write(piece)
                if total:
                    add(len(piece) / 1000)
        if not file.tell():
            raise InputError(f"{url} is empty")
    return path
