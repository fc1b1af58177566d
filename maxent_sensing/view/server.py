"""The page's HTTP server.

A page polls, and each answer is made when it is asked for, so nothing queues up for a slow browser. The page can move
robots. So every request needs the token, and a Host or an Origin that could be another site's is refused.
"""

from __future__ import annotations

import hmac
import ipaddress
import json
import secrets
import socket
import time
from contextlib import suppress
from dataclasses import dataclass
from http import HTTPStatus
from http.client import LineTooLong
from http.server import BaseHTTPRequestHandler
from importlib.resources import files
from socketserver import ThreadingTCPServer
from string import Template
from threading import Lock, Thread
from typing import Any, Protocol
from urllib.parse import parse_qs, urlsplit

from ..errors import InputError
from ..recording.report.rendering import SHARED_SCRIPTS, page_part


@dataclass(frozen=True)
class Limits:
    """Attributes:
    head, body: The most bytes of a request's line and headers, and of its body. Cookies of other local sites count.
    connections: With more than these open, the oldest is closed.
    patience: A connection is closed after this many seconds of silence.
    rate: At most this many connections are accepted in a second, so that a flood leaves the loop its time.
    """

    head: int = 16_384
    body: int = 1024
    connections: int = 16
    patience: float = 5.0
    rate: float = 50.0


LIMITS = Limits()


class Source(Protocol):
    """The first two give JSON. `index` is that of a recording's frame. A refused order raises InputError."""

    def world(self) -> str: ...
    def state(self, index: int) -> str: ...
    def order(self, name: str, value: Any) -> str: ...


class Server(ThreadingTCPServer):
    """A context manager, which serves in threads of its own. A `port` of 0 takes a free one."""

    daemon_threads = allow_reuse_address = True
    block_on_close = False
    request_queue_size = LIMITS.connections

    def __init__(self, source: Source, host: str = "127.0.0.1", port: int = 0) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            super().__init__((host, port), _Handler)
        except (OSError, OverflowError) as error:
            raise InputError(f"cannot serve the view on {host}, port {port}: {error}") from None
        self.source, self.token, self.nonce = source, secrets.token_urlsafe(24), secrets.token_urlsafe(16)
        bound = ipaddress.ip_address(str(self.server_address[0]))
        self.is_local, name = bound.is_loopback, socket.gethostname().lower()
        self.names = {"localhost"} | (set() if self.is_local else {host.lower(), name, f"{name}.local"})
        shown = name if bound.is_unspecified else f"[{host}]" if ":" in host else host
        self.address = f"http://{shown}:{self.server_address[1]}/?token={self.token}"
        own = files(__package__) / "page"
        scripts = [
            *map(page_part, SHARED_SCRIPTS),
            *((own / name).read_text("utf-8") for name in ("floor.js", "view.js")),
        ]
        self.page = Template((own / "view.html").read_text("utf-8")).substitute(
            nonce=self.nonce,
            style=page_part("report.css") + (own / "view.css").read_text("utf-8"),
            script="\n".join(scripts),
        )
        self._open: list[Any] = []
        self._lock = Lock()

    def __enter__(self) -> Server:
        Thread(target=self.serve_forever, name="view", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self.shutdown()
        self.server_close()

    def process_request(self, request: Any, client_address: Any) -> None:
        with self._lock:
            self._open.append(request)
            if len(self._open) > LIMITS.connections:
                with suppress(OSError):
                    self._open.pop(0).shutdown(socket.SHUT_RDWR)
        super().process_request(request, client_address)
        time.sleep(1 / LIMITS.rate)

    def close_request(self, request: Any) -> None:
        with self._lock, suppress(ValueError):
            self._open.remove(request)
        super().close_request(request)

    def is_own(self, host: str) -> bool:
        """Another site can reach this server only under a name of its own, and never by a bare address."""
        try:
            name = urlsplit(f"//{host}").hostname or ""
            return name in self.names or ipaddress.ip_address(name).is_loopback or not self.is_local
        except ValueError:
            return False


class _Head:
    """A request's stream, which gives at most `LIMITS.head` bytes by lines."""

    def __init__(self, stream: Any) -> None:
        self._stream, self._left = stream, LIMITS.head
        self.read, self.close = stream.read, stream.close

    def readline(self, _: int = -1) -> bytes:
        line = self._stream.readline(self._left + 1)
        self._left -= len(line)
        if self._left < 0:
            raise LineTooLong("the request")
        return bytes(line)


class _Handler(BaseHTTPRequestHandler):
    server: Server
    timeout = LIMITS.patience

    def handle(self) -> None:
        self.rfile = _Head(self.rfile)  # type: ignore[assignment]
        self.requestline, self.request_version, self.command = "", "HTTP/1.0", ""
        with suppress(OSError):  # The browser has left.
            try:
                super().handle()
            except LineTooLong:
                self.send_error(HTTPStatus.REQUEST_URI_TOO_LONG)

    def log_message(self, *_: Any) -> None:
        """A request's line holds the token, and the terminal is the run's."""

    def _query(self) -> tuple[str, dict[str, str]] | None:
        """The path and the query of a request that may be served. Any other has been answered."""
        path, _, text = self.path.partition("?")
        query, host = {key: values[0] for key, values in parse_qs(text).items()}, self.headers.get("Host", "")
        if not self.server.is_own(host) or self.headers.get("Origin", f"http://{host}") != f"http://{host}":
            self._say(HTTPStatus.FORBIDDEN, "This request is from another site.")
        elif not hmac.compare_digest(
            query.get("token", "").encode(errors="replace"), self.server.token.encode()
        ):
            self._say(
                HTTPStatus.FORBIDDEN, "Open the whole address that the program has printed, with its token."
            )
        else:
            return path, query
        return None

    def do_GET(self) -> None:
        if not (asked := self._query()):
            return
        path, index = asked[0], asked[1].get("index", "0")
        if path == "/":
            self._send(HTTPStatus.OK, self.server.page, "text/html")
        elif path == "/world":
            self._send(HTTPStatus.OK, self.server.source.world())
        elif path == "/state" and index.isascii() and index.isdecimal() and len(index) < 10:
            self._send(HTTPStatus.OK, self.server.source.state(int(index)))
        else:
            self._say(HTTPStatus.NOT_FOUND, "There is nothing at this address.")

    def do_POST(self) -> None:
        if not (asked := self._query()):
            return
        try:
            if not 0 <= (length := int(self.headers.get("Content-Length", ""))) <= LIMITS.body:
                self._say(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, "The request is too large.")
                return
            value = json.loads(self.rfile.read(length))
        except (ValueError, RecursionError):
            self._say(HTTPStatus.BAD_REQUEST, "The request needs a length, and a body of JSON.")
            return
        try:
            self._say(HTTPStatus.OK, self.server.source.order(asked[0].removeprefix("/"), value))
        except InputError as error:
            self._say(HTTPStatus.CONFLICT, str(error))

    def _say(self, status: HTTPStatus, text: str) -> None:
        self._send(status, text, "text/plain")

    def _send(self, status: HTTPStatus, text: str, kind: str = "application/json") -> None:
        body, nonce = text.encode(errors="replace"), f"'nonce-{self.server.nonce}'"
        self.send_response(status)
        for name, value in {
            "Content-Type": f"{kind}; charset=utf-8",
            "Content-Length": str(len(body)),
            "Cache-Control": "no-store",
            # With no referrer at all, a browser would send the Origin of its own orders as null.
            "Referrer-Policy": "same-origin",
            "X-Content-Type-Options": "nosniff",
            "Content-Security-Policy": f"default-src 'none'; script-src {nonce}; style-src {nonce}; "
            "connect-src 'self'; img-src data:; frame-ancestors 'none'; form-action 'none'; base-uri 'none'",
        }.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)
