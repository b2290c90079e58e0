"""A Signal K server's WebSocket stream, and its access tokens."""

from __future__ import annotations

import json
import math
import os
import threading
import time
import urllib.request
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus
from pathlib import Path
from typing import Any, NoReturn
from urllib.error import HTTPError
from urllib.parse import urlencode, urlsplit

from websockets.exceptions import WebSocketException
from websockets.sync.client import ClientConnection, connect

from ..core.errors import InputError
from .addresses import SIGNALK_SCHEMES
from .connections import TIMEOUT_S
from .text import InputFile

# The server and its users know our values by this source.
OWN_SOURCE = "leonav"
FAILURES = (OSError, WebSocketException, ValueError, KeyError, TypeError)
_LONGEST_TOKEN = 1 << 14
_ASK_AGAIN_S = 15.0
_asking = threading.Lock()


def is_signalk(target: str) -> bool:
    """Tell whether a source is the address of a Signal K server."""
    return target.partition("://")[0] in SIGNALK_SCHEMES and "://" in target


class Server:
    """A server's address. `token_file` holds an access token, or is where one is to be kept.

    If the server `gives_gnss`, it must show us the receiver's own sentences. It shows them only to
    an administrator, so that access is requested.
    """

    def __init__(
        self, url: str, token_file: str | os.PathLike[str] | None = None, gives_gnss: bool = False
    ) -> None:
        try:
            parts = urlsplit(url)
            if parts.scheme not in SIGNALK_SCHEMES or not parts.hostname or parts.port == 0:
                raise ValueError("no host")
        except ValueError:
            raise InputError(f"{url!r} is not of the form http://HOST:3000") from None
        if parts.username or parts.query:
            raise InputError("a Signal K address takes no password or query; see --signalk-token")
        self.name, self._is_secure = url, parts.scheme in ("wss", "https")
        self._root = parts.netloc + parts.path.partition("/signalk")[0].rstrip("/")
        self._token_file = Path(token_file) if token_file else None
        self._gives_gnss, self._request_path = gives_gnss, ""
        self._refusal, self._refused_s = "", -math.inf
        if self.has_token:
            self._token()  # a file that cannot be read is refused now

    def _http(self, path: str, body: dict[str, str] | None = None) -> Any:
        url = f"{'https' if self._is_secure else 'http'}://{self._root}{path}"
        data = json.dumps(body).encode() if body else None
        headers = {"Content-Type": "application/json", **self._authorization()}
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(urllib.request.Request(url, data, headers), timeout=TIMEOUT_S) as response:
            return json.loads(response.read(_LONGEST_TOKEN))

    def _login_status(self) -> dict[str, Any]:
        """Return what the server says of our access. One of another make may say nothing."""
        try:
            return dict(self._http("/skServer/loginStatus"))
        except HTTPError:
            return {}

    def advice(self) -> str:
        """Return what must be changed for GNSS to be read rightly, if anything must."""
        status = self._login_status() if self._gives_gnss else {}
        if not status.get("authenticationRequired") or status.get("userLevel") == "admin":
            return ""
        return (
            f"{self.name} shows GNSS's own sentences only to an administrator. Without them a void "
            "RMC looks valid, and on server 2.23 GNSS cannot come back after an alarm. Give "
            "--signalk-token an administrator's token, or give --gnss a source of its own"
        )

    def _requested_access(self) -> Any:
        """Return the state of our request for access, and make one if there is none."""
        if not self._request_path:
            permissions = "admin" if self._gives_gnss else "readwrite"
            request = {"clientId": str(uuid.uuid4()), "description": "gr-leonav"}
            answer = self._http(
                "/signalk/v1/access/requests", request | {"permissions": permissions}
            )
            self._request_path = urlsplit(answer["href"]).path
        return self._http(self._request_path)

    def _ask_for_access(self, token_file: Path) -> None:
        """Ask for a token, or look whether the request has been granted, and keep the token."""
        if time.monotonic() < self._refused_s + _ASK_AGAIN_S:
            raise PermissionError(self._refusal)
        if not self._request_path and self._login_status().get("authenticationRequired") is False:
            return  # its security is off
        try:
            answer = self._requested_access()
        except HTTPError as error:
            self._request_path = ""  # a server that has restarted has forgotten it
            if error.code != HTTPStatus.FORBIDDEN:
                raise
            self._refuse(
                "it takes no requests for access; allow new devices under Security, Settings"
            )
        if answer["state"] == "PENDING":
            raise PermissionError("approve gr-leonav under Security, Access Requests")
        self._request_path = ""
        if not (token := answer.get("accessRequest", {}).get("token")):
            self._refuse("the request for access was denied, and will be made again")
        with open(os.open(token_file, os.O_WRONLY | os.O_CREAT, 0o600), "w") as file:
            file.write(f"{token}\n")

    def _refuse(self, reason: str) -> NoReturn:
        self._refusal, self._refused_s = reason, time.monotonic()
        raise PermissionError(reason)

    @property
    def has_token(self) -> bool:
        """Whether the token's file exists."""
        return bool(self._token_file and self._token_file.exists())

    def _authorization(self) -> dict[str, str]:
        return {"Authorization": f"Bearer {self._token()}"} if self.has_token else {}

    def _token(self) -> str:
        return InputFile(str(self._token_file)).text(_LONGEST_TOKEN).strip()

    @contextmanager
    def open(self, paths: list[str], may_ask: bool, **query: str) -> Iterator[ClientConnection]:
        """Connect, and subscribe to some of the boat's own paths. This may raise `FAILURES`."""
        with _asking:
            if self._token_file and not self.has_token and may_ask:
                self._ask_for_access(self._token_file)
            headers = self._authorization()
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
