"""A Signal K server's WebSocket stream, and its access tokens."""

from __future__ import annotations

import json
import os
import threading
import urllib.request
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import urlencode, urlsplit

from websockets.exceptions import WebSocketException
from websockets.sync.client import ClientConnection, connect

from ...errors import InputError
from ..text import Source
from .connections import RETRY_S, TIMEOUT_S, Inbox

SCHEMES = ("ws", "wss", "http", "https")
# The server and its users know our values by this source.
OWN_SOURCE = "leonav"
FAILURES = (OSError, WebSocketException, ValueError, KeyError, TypeError)
_LONGEST_TOKEN = 1 << 14
_asking = threading.Lock()


def is_signalk(target: str) -> bool:
    """Tell whether a source is the address of a Signal K server."""
    return target.partition("://")[0] in SCHEMES and "://" in target


class Server:
    """A server's address. `token_file` holds an access token, or is where one is to be kept."""

    def __init__(self, url: str, token_file: str | os.PathLike[str] | None = None) -> None:
        try:
            parts = urlsplit(url)
            if parts.scheme not in SCHEMES or not parts.hostname or parts.port == 0:
                raise ValueError("no host")
        except ValueError:
            raise InputError(f"{url!r} is not of the form http://HOST:3000") from None
        if parts.username or parts.query:
            raise InputError("a Signal K address takes no password or query; see --signalk-token")
        self.name, self._is_secure = url, parts.scheme in ("wss", "https")
        self._root = parts.netloc + parts.path.partition("/signalk")[0].rstrip("/")
        self._token_file = Path(token_file) if token_file else None
        self._request_path: str | None = None
        if self._token_file and self._token_file.exists():
            self._token()  # a file that cannot be read is refused now

    def _http(self, path: str, body: dict[str, str] | None = None) -> Any:
        url = f"{'https' if self._is_secure else 'http'}://{self._root}{path}"
        data = json.dumps(body).encode() if body else None
        request = urllib.request.Request(url, data, {"Content-Type": "application/json"})
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(request, timeout=TIMEOUT_S) as response:
            return json.loads(response.read(_LONGEST_TOKEN))

    def _ask_for_access(self, token_file: Path) -> None:
        """Ask for a token, or look whether the request has been granted, and keep the token."""
        if not self._request_path:
            request = {"clientId": str(uuid.uuid4()), "description": "gr-leonav"}
            answer = self._http(
                "/signalk/v1/access/requests", request | {"permissions": "readwrite"}
            )
            self._request_path = urlsplit(answer["href"]).path
        answer = self._http(self._request_path)
        if answer["state"] == "PENDING":
            raise PermissionError("approve gr-leonav under Security, Access Requests")
        if not (token := answer.get("accessRequest", {}).get("token")):
            raise PermissionError("the request for access was denied")
        with open(os.open(token_file, os.O_WRONLY | os.O_CREAT, 0o600), "w") as file:
            file.write(f"{token}\n")

    def _token(self) -> str:
        return Source(str(self._token_file)).text(_LONGEST_TOKEN).strip()

    @contextmanager
    def open(self, paths: list[str], may_ask: bool, **query: str) -> Iterator[ClientConnection]:
        """Connect, and subscribe to some of the boat's own paths. This may raise `FAILURES`."""
        headers = {}
        with _asking:
            if self._token_file and not self._token_file.exists() and may_ask:
                self._ask_for_access(self._token_file)
            if self._token_file and self._token_file.exists():
                headers["Authorization"] = f"Bearer {self._token()}"
        # A value that the server has kept may be hours old.
        options = {"subscribe": "none", "sendCachedValues": "false", **query}
        url = f"{'wss' if self._is_secure else 'ws'}://{self._root}/signalk/v1/stream"
        subscriptions = [{"path": path, "policy": "instant"} for path in paths]
        with connect(
            f"{url}?{urlencode(options)}",
            additional_headers=headers,
            open_timeout=TIMEOUT_S,
            close_timeout=1,
            proxy=None,
        ) as connection:
            connection.send(json.dumps({"context": "vessels.self", "subscribe": subscriptions}))
            yield connection

    def problem(self, error: Exception) -> str:
        """Return a failure in words."""
        if getattr(getattr(error, "response", None), "status_code", None) in (401, 403):
            return f"{self.name} refuses access; give a valid --signalk-token"
        return f"{self.name}: {getattr(error, 'strerror', None) or error}"


class Deltas(Inbox):
    """Gathers a server's messages on some paths, from every source, whatever its priority.

    Older servers drop a source's values while another outranks it, as ours should outrank GNSS.
    They can still pass on the NMEA 0183 sentences, which are asked for `with_sentences`.
    """

    def __init__(self, server: Server, paths: list[str], with_sentences: bool) -> None:
        super().__init__()
        self._server, self._paths = server, paths
        self._query = {"sourcePolicy": "all"} | ({"events": "nmea0183"} if with_sentences else {})
        threading.Thread(target=self._run, daemon=True).start()

    def _run(self) -> None:
        while not self.closed.is_set():
            try:
                with self._server.open(self._paths, False, **self._query) as connection:
                    self.problem = ""
                    self._read(connection)
            except FAILURES as error:
                self.problem = self._server.problem(error)
            self.closed.wait(RETRY_S)

    def _read(self, connection: ClientConnection) -> None:
        while not self.closed.is_set():
            try:
                message = connection.recv(timeout=1.0)
            except TimeoutError:
                continue
            self.keep([message if isinstance(message, str) else message.decode("latin-1")])
