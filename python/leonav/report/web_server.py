"""Serves the live page. It is read-only, and no client can take much of the receiver's time."""

from __future__ import annotations

import ipaddress
import math
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer
from typing import Any
from urllib.parse import urlsplit

from ..transport.addresses import own_addresses, parse_address
from ..transport.compression import reading

# A media type, and the data.
Answer = tuple[str, bytes]

_MOST_CLIENTS = 32
_DEADLINE_S = 5.0
_BETWEEN_CLIENTS_S = 0.02
# After some work, the same work waits for so many times as long. Three kinds share a twentieth.
_IDLE_TIMES = 60
# The first drawing also reads the map's data, which says nothing of the later ones.
_LONGEST_IDLE_TIMES_FRESH = 4


class Throttled:
    """Draws a text at most once in `fresh_s`, and less often if that takes the processor long."""

    def __init__(self, draw: Callable[[], str], fresh_s: float = 0.8) -> None:
        self._draw, self._fresh_s = draw, fresh_s
        self._drawing, self._text, self._stale_s = threading.Lock(), "", 0.0

    def __call__(self) -> str:
        with self._drawing:
            if time.monotonic() >= self._stale_s:
                began_s = time.thread_time()
                self._text = self._draw()
                idle_s = _IDLE_TIMES * (time.thread_time() - began_s)
                idle_s = min(idle_s, _LONGEST_IDLE_TIMES_FRESH * self._fresh_s)
                self._stale_s = time.monotonic() + max(self._fresh_s, idle_s)
            return self._text


def _is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return False


class _Handler(BaseHTTPRequestHandler):
    server: WebServer
    timeout = _DEADLINE_S

    def do_GET(self) -> None:
        try:
            host, path = urlsplit(f"//{self.headers['Host']}").hostname, urlsplit(self.path).path
        except ValueError:
            return self.send_error(HTTPStatus.BAD_REQUEST)
        # Another site could point its own name at this machine, and so read the position.
        if _is_loopback(str(self.server.server_address[0])) and not _is_loopback(host):
            return self.send_error(HTTPStatus.MISDIRECTED_REQUEST)
        if not (answer := self.server.answer(path)):
            return self.send_error(HTTPStatus.NOT_FOUND)
        kind, data = answer
        self.server.asked_s = time.monotonic()
        self.send_response(HTTPStatus.OK)
        self.send_header("Content-Type", kind)
        self.send_header("Content-Length", str(len(data)))
        self.send_header("Cache-Control", "no-store")
        self.send_header("X-Content-Type-Options", "nosniff")
        self.end_headers()
        self.wfile.write(data)

    def log_message(self, *_: Any) -> None:
        """The terminal belongs to the receiver."""


class WebServer(ThreadingTCPServer):
    """Serves from threads of its own until it is closed. With no host, the address is loopback.

    `urls` are the addresses to open, and `asked_s` is the host's time of the last answer.
    """

    allow_reuse_address = daemon_threads = True
    request_queue_size = _MOST_CLIENTS

    def __init__(self, target: str, answer: Callable[[str], Answer | None]) -> None:
        _, self.address_family, (host, port) = parse_address(
            f"http://{target.removeprefix('http://')}", "http"
        )
        with reading(f"--web {target}"):
            super().__init__((host, port), _Handler)
        hosts = own_addresses() if host in ("0.0.0.0", "::") else [host]
        self.urls = [f"http://{f'[{one}]' if ':' in one else one}:{port}/" for one in hosts]
        self.answer, self.asked_s = answer, -math.inf
        self._clients: dict[Any, float] = {}
        threading.Thread(target=self.serve_forever, args=(0.1,), daemon=True).start()

    def verify_request(self, request: Any, client_address: Any) -> bool:
        time.sleep(_BETWEEN_CLIENTS_S)
        self._clients[request] = time.monotonic()
        return True

    def service_actions(self) -> None:
        """Cut off those that dawdle, and the oldest when there are too many."""
        clients = list(self._clients.copy().items())
        for number, (request, came_s) in enumerate(reversed(clients)):
            if number >= _MOST_CLIENTS or time.monotonic() - came_s > _DEADLINE_S:
                with suppress(OSError):
                    request.shutdown(socket.SHUT_RDWR)

    def shutdown_request(self, request: Any) -> None:
        self._clients.pop(request, None)
        super().shutdown_request(request)

    def finish_request(self, request: Any, client_address: Any) -> None:
        with suppress(OSError):  # a client that has gone is no news
            super().finish_request(request, client_address)

    def close(self) -> None:
        """Free the port."""
        self.shutdown()
        self.server_close()
