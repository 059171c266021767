"""A stand-in for GraceDB on loopback, which can be told to fail.

Like the real one, it makes a new event of every upload, even one that it has had before.
"""

import io
import json
import re
import threading
import time
from collections import defaultdict, deque
from email.parser import BytesParser
from email.policy import HTTP
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, parse_qsl, urlsplit

from igwn_ligolw import ligolw, lsctables, utils

NAMES = {
    "groups": ["CBC", "Test"],
    "pipelines": ["pycbc", "streamchisq"],
    "searches": ["AllSky", "EarlyWarning"],
    "labels": ["EARLY_WARNING", "PASTRO_READY", "SNR_OPTIMIZED"],
}


class StandIn(ThreadingHTTPServer):
    """Serves during a ``with`` block.

    ``faults[kind]``, for "event", "log" or "get", lists what becomes of the next such requests:
    a status, "hang" or "drop"; or ``("after", fault)``, for which the request is carried out first.
    """

    def __init__(self, port=0, by_checksum=False):
        super().__init__(("127.0.0.1", port), _Handler)
        self.url, self.by_checksum = f"http://127.0.0.1:{self.server_port}/api/", by_checksum
        self.events, self.faults = [], defaultdict(deque)
        self.lock, self.closing = threading.Lock(), threading.Event()

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.closing.set()
        self.shutdown()
        self.server_close()

    def handle_error(self, *_):
        """A client that is killed breaks its connection."""

    def answer(self, path, query):
        if path == "/api/":
            detail = self.url + "events/{graceid}"
            templates = {"event-detail-template": detail, "event-log-template": detail + "/log/"}
            return NAMES | {"links": {"events": self.url + "events/"}, "templates": templates}
        if path == "/api/events/":
            start, end = map(float, re.search(r"gpstime: (\S+) \.\. (\S+)", query).groups())
            found = [
                each for each in map(described, self.events) if start <= each["gpstime"] <= end
            ]
            return {"events": [each for each in found if f"search: {each['search']}" in query]}
        event = self._event(path)
        if event and path.endswith("/log/"):
            return {"log": [{"comment": entry["comment"]} for entry in event["log"]]}
        return event and described(event)

    def take(self, path, form):
        with self.lock:
            if path == "/api/events/":
                graceid = f"T{len(self.events) + 1}"
                own = {"graceid": graceid, "log": [], "received": time.time()}
                self.events.append({"labels": [], **form, **own})
                return {"graceid": graceid}
            event = self._event(path)
            event["log"].append(form)
            event["labels"] += filter(None, [form.get("label")])
            return {"N": len(event["log"])}

    def _event(self, path):
        name = path.split("/")[3]
        keys = ["graceid", "content_id"][: 1 + self.by_checksum]
        return next((each for each in self.events if name in map(each.get, keys)), None)


def tables(contents):
    """The ``coinc_inspiral`` row and the ``sngl_inspiral`` rows of a file, less their nulls."""
    document = utils.load_fileobj(io.BytesIO(contents), contenthandler=ligolw.LIGOLWContentHandler)
    (coinc,), singles = (
        [
            {name: value for name in table.columnnames if (value := getattr(row, name)) is not None}
            for row in table
        ]
        for table in (
            lsctables.CoincInspiralTable.get_table(document),
            lsctables.SnglInspiralTable.get_table(document),
        )
    )
    return coinc, singles


def described(event):
    """An event as GraceDB gives it out."""
    coinc, singles = tables(event["eventFile"])
    return {
        **{name: event[name] for name in ("graceid", "group", "pipeline", "search", "labels")},
        "gpstime": coinc["end_time"] + coinc["end_time_ns"] / 1e9,
        "far": coinc["combined_far"],
        "instruments": coinc["ifos"],
        "superevent": None,
        "extra_attributes": {"CoincInspiral": coinc, "SingleInspiral": singles},
    }


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        url = urlsplit(self.path)
        query = parse_qs(url.query).get("query", [""])[0]
        self._serve("get", lambda: self.server.answer(url.path, query), 200)

    def do_POST(self):
        length = int(self.headers["Content-Length"])
        if len(body := self.rfile.read(length)) == length:
            kind = "log" if self.path.endswith("/log/") else "event"
            form = _form(self.headers["Content-Type"], body)
            self._serve(kind, lambda: self.server.take(self.path, form), 201)

    def _serve(self, kind, work, status):
        with self.server.lock:
            fault = (self.server.faults[kind] or deque([None])).popleft()
        done, fault = fault if isinstance(fault, tuple) else (fault is None, fault)
        answer = work() if done else None
        if fault == "hang":
            self.server.closing.wait()
        elif fault != "drop":
            body = json.dumps({"detail": "it went wrong"} if fault else answer).encode()
            self.send_response(fault or (status if answer else 404))
            self.send_header("Content-Type", "application/json")
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

    def log_message(self, *_):
        pass


def _form(kind, body):
    if "json" in kind:
        return json.loads(body)
    if "urlencoded" in kind:
        return dict(parse_qsl(body.decode()))
    form = {}
    message = BytesParser(policy=HTTP).parsebytes(f"Content-Type: {kind}\r\n\r\n".encode() + body)
    for part in message.iter_parts():
        name, value = (
            part.get_param("name", header="content-disposition"),
            part.get_payload(decode=True),
        )
        if part.get_filename():
            form |= {name: value, "filename": part.get_filename()}
        elif name in ("labels", "tagname"):
            form.setdefault(name, []).append(value.decode())
        else:
            form[name] = value.decode()
    return form
