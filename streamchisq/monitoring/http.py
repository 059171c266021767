"""A small read-only HTTP server, on threads of its own."""

import logging
import re
import selectors
import socket
import socketserver
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler
from threading import Thread
from typing import Any, NamedTuple
from urllib.parse import parse_qsl

from streamchisq.model.errors import InputError

log = logging.getLogger(__name__)

LOOPBACK = "127.0.0.1"
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
    "img-src 'self' data:; base-uri 'none'; form-action 'none'"
)


class Response(NamedTuple):
    """What a route answers."""

    body: bytes
    content_type: str = "text/plain; charset=utf-8"
    code: int = 200


Route = Callable[[Mapping[str, str]], Response]
"""Answers a GET of one path, given its query. An `InputError` becomes status 400."""


class Address(NamedTuple):
    """Where to listen. Port 0 stands for any that is free."""

    host: str
    port: int


def parse_address(text: str) -> Address:
    """Read ``PORT``, which is on loopback, or ``HOST:PORT``."""
    found = re.fullmatch(r"(?:\[(.+)\]:|([^:]+):)?(\d{1,5})", text.strip())
    if not found or int(found[3]) > 65535:
        raise InputError(f"--http is {text!r}, but it must be PORT or HOST:PORT, up to port 65535")
    return Address(found[1] or found[2] or LOOPBACK, int(found[3]))


@contextmanager
def serving(address: Address, routes: Mapping[str, Route]) -> Iterator[Address]:
    """Serve routes by their paths during the block, and give the address that was taken."""
    try:
        server = _Server(address, routes)
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot listen on {address.host} port {address.port}: {cause}") from None
    ended, end = socket.socketpair()
    with server, ended, end:
        taken = Address(address.host, server.server_address[1])
        thread = Thread(target=server.serve_until, args=(ended,), name="http", daemon=True)
        thread.start()
        host = f"[{taken.host}]" if ":" in taken.host else taken.host
        log.info("listening on http://%s:%d", host, taken.port)
        try:
            yield taken
        finally:
            end.send(b"\0")
            thread.join()


class _Server(socketserver.ThreadingTCPServer):
    allow_reuse_address = daemon_threads = True
    timeout = 0

    def __init__(self, address: Address, routes: Mapping[str, Route]) -> None:
        self.routes = routes
        self.address_family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
        super().__init__(address, _Handler)

    def serve_until(self, ended: socket.socket) -> None:
        """Serve until a socket has input. `serve_forever` would keep waking to check."""
        with selectors.DefaultSelector() as waiting:
            for each in self.socket, ended:
                waiting.register(each, selectors.EVENT_READ)
            while all(key.fileobj is not ended for key, _ in waiting.select()):
                self.handle_request()

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), OSError):  # a client that has gone is no news
            log.exception("an HTTP request failed")


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = 10

    def do_GET(self) -> None:
        response = self._answer()
        self.send_response(response.code)
        self.send_header("Content-Type", response.content_type)
        self.send_header("Content-Length", str(len(response.body)))
        self.send_header("Cache-Control", "no-store")
        self.send_header("X-Content-Type-Options", "nosniff")
        self.send_header("Content-Security-Policy", _POLICY)
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(response.body)

    def do_HEAD(self) -> None:
        self.do_GET()

    def _answer(self) -> Response:
        path, _, query = self.path.partition("?")
        if path not in self.server.routes:
            public = [each for each in self.server.routes if each.count("/") == 1]
            return Response(f"try {', '.join(public)}\n".encode(), code=404)
        try:
            return self.server.routes[path](dict(parse_qsl(query)))
        except InputError as error:
            return Response(f"{error}\n".encode(errors="replace"), code=400)

    def log_message(self, *_: Any, **__: Any) -> None:
        """Keep requests out of the log."""
