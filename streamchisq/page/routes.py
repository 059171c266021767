"""The page's routes. They draw nothing, so they may share an interpreter with a search."""

import json
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from importlib.resources import files
from pathlib import Path

from streamchisq.model.errors import InputError
from streamchisq.monitoring.http import Response, Route
from streamchisq.monitoring.status import Status
from streamchisq.page.countdown import countdowns
from streamchisq.page.painter import VIEW, Painter
from streamchisq.store.alerts import SKY_PICTURE, read_alert
from streamchisq.store.reader import StoreReader

_STATIC = {
    "/": ("index.html", "text/html"),
    "/page/page.css": ("page.css", "text/css"),
    "/page/page.js": ("page.js", "text/javascript"),
}


@contextmanager
def page_routes(
    out: Path, status: Status | None = None, channels: Mapping[str, str] | None = None
) -> Iterator[dict[str, Route]]:
    """Give the routes of a run's page, for use during the block.

    Parameters
    ----------
    out
        The run's folder.
    status, channels
        Of the search that is writing it, if that is this process: how it is doing, and each
        detector's strain channel.
    """
    about = {"name": Path(os.path.normpath(out.absolute())).name, "channels": dict(channels or {})}

    def state(_: Mapping[str, str]) -> Response:
        live = status.plain() if status else None
        values = {**about, "live": live, "countdowns": countdowns(out)}
        return Response(json.dumps(values).encode(), "application/json")

    with closing(Painter(out)) as painter:
        yield {
            **{path: _static(*file) for path, file in _STATIC.items()},
            "/page/state": state,
            "/page/view": lambda _: painter.get(VIEW),
            "/page/bands": lambda query: painter.get(_candidate_id(query)),
            "/page/sky": lambda query: _sky_picture(out, query.get("file", "")),
        }


def _static(name: str, kind: str) -> Route:
    body = (files("streamchisq.page") / "static" / name).read_bytes()
    return lambda _: Response(body, f"{kind}; charset=utf-8")


def _sky_picture(out: Path, file: str) -> Response:
    """Take the path from the store, never from the request."""
    with StoreReader(out) as store:
        alert = read_alert(store, file)
    if alert:
        with suppress(OSError):
            return Response(alert.beside(out, SKY_PICTURE).read_bytes(), "image/png")
    raise InputError("file must be the coinc.xml of an alert that has a sky map")


def _candidate_id(query: Mapping[str, str]) -> str:
    text = query.get("id", "")
    if not re.fullmatch("[0-9]{1,19}", text) or int(text) >= 2**63:
        raise InputError("id must be a candidate's time in nanoseconds")
    return text
