"""Serves the live page. It is read-only, and no client can take much of the receiver's time."""

from __future__ import annotations

import ipaddress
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

from ..io.compression import reading
from ..io.net.addresses import parse_address
from .live_page import live_page, live_script

_MOST_CLIENTS = 32
_DEADLINE_S = 5.0
_BETWEEN_CLIENTS_S = 0.02
# The body is drawn at most once a second, and for at most a twentieth of the time.
_FRESH_S, _IDLE_TIMES = 1.0, 20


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
        if path not in self.server.routes:
            return self.send_error(HTTPStatus.NOT_FOUND)
        kind, text = self.server.routes[path]
        data = text().encode(errors="replace")
        self.send_response(HTTPStatus.OK)
        self.send_header("Content-Type", f"{kind}; charset=utf-8")
        self.send_header("Content-Length", str(len(data)))
        self.send_header("Cache-Control", "no-store")
        self.send_header("X-Content-Type-Options", "nosniff")
        self.end_headers()
        self.wfile.write(data)

    def log_message(self, *_: Any) -> None:
        """The terminal belongs to the receiver."""


class WebServer(ThreadingTCPServer):
    """Serves from threads of its own until it is closed. With no host, the address is loopback."""

    allow_reuse_address = daemon_threads = True
    request_queue_size = _MOST_CLIENTS

    def __init__(self, target: str, body: Callable[[], str], result: Callable[[], str]) -> None:
        _, self.address_family, address = parse_address(
            f"http://{target.removeprefix('http://')}", "http"
        )
        with reading(f"--web {target}"):
            super().__init__(address, _Handler)
        self.url = f"http://{f'[{address[0]}]' if ':' in address[0] else address[0]}:{address[1]}/"
        self._draw, self._drawing, self._body, self._stale_s = body, threading.Lock(), "", 0.0
        self._clients: dict[Any, float] = {}
        self.routes: dict[str, tuple[str, Callable[[], str]]] = {
            "/": ("text/html", lambda: live_page(self._fresh_body())),
            "/body": ("text/plain", self._fresh_body),
            "/live.js": ("text/javascript", live_script),
            "/fix.json": ("application/json", result),
        }
        threading.Thread(target=self.serve_forever, args=(0.1,), daemon=True).start()

    def _fresh_body(self) -> str:
        with self._drawing:
            if (began := time.monotonic()) >= self._stale_s:
                self._body = self._draw()
                self._stale_s = began + max(_FRESH_S, _IDLE_TIMES * (time.monotonic() - began))
            return self._body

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
