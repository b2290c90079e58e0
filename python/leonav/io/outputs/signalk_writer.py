"""Fixes, their accuracy and alarms, as deltas to a Signal K server."""

from __future__ import annotations

import json
import math
import time
from contextlib import ExitStack, suppress
from typing import Any

from websockets.sync.client import ClientConnection

from ...records import STALE_S, Fix, plain
from ..net.connections import RETRY_S
from ..net.signalk import FAILURES, OWN_SOURCE, Server

_OWN_PATH, _NOTIFICATIONS = "sensors.leonav", "notifications.navigation.leonav"
# A server ignores a client that may not write, without a word. So we listen for our own values.
_UNHEARD_S = 10.0


def _position_values(fix: Fix) -> dict[str, Any]:
    is_valid = fix.status == "fix" and (fix.age_s or 0) <= STALE_S
    place = {"latitude": fix.lat_deg, "longitude": fix.lon_deg} if is_valid else None
    values: dict[str, Any] = {
        f"{_OWN_PATH}.position": place,
        f"{_OWN_PATH}.positionSource": fix.position_source if is_valid else None,
        f"{_OWN_PATH}.h95": fix.h95_m if is_valid else None,
    }
    # While GNSS is sound the server has it already. Ours outranks it, so it is held back.
    if is_valid and fix.position_source != "gnss":
        values["navigation.position"] = place
        if fix.speed_m_s is not None and fix.course_deg is not None:
            values["navigation.speedOverGround"] = fix.speed_m_s
            values["navigation.courseOverGroundTrue"] = math.radians(fix.course_deg)
    return values


def _notification(alarm: dict[str, Any] | None) -> dict[str, Any]:
    if alarm and alarm["active"]:
        return {"state": "alarm", "method": ["visual", "sound"], "message": alarm["text"]}
    return {"state": "normal", "method": [], "message": "cleared"}


class SignalKWriter:
    """Connects, and again whenever the server has gone. `problem` says what is wrong."""

    def __init__(self, server: Server) -> None:
        self._server, self.problem = server, ""
        self._connection: ClientConnection | None = None
        self._open = ExitStack()
        self._tried_s = self._heard_s = -math.inf
        self._told: dict[str, bool] = {}

    def write(self, fix: Fix) -> None:
        """Send a result, unless the server cannot be reached."""
        try:
            if self._connection is None and time.monotonic() > self._tried_s + RETRY_S:
                self._tried_s = self._heard_s = time.monotonic()
                opening = self._server.open([f"{_OWN_PATH}.h95"], may_ask=True)
                self._connection, self._told = self._open.enter_context(opening), {}
            if self._connection:
                self._send(self._connection, fix)
        except FAILURES as error:
            self.problem = self._server.problem(error)
            self.close()

    def _send(self, connection: ClientConnection, fix: Fix) -> None:
        values = _position_values(fix)
        # Only changes are sent, since a repeat would sound an alarm that the skipper has silenced.
        latest = {alarm["code"]: alarm for alarm in fix.alarms}
        for code, alarm in latest.items():
            if self._told.get(code) != alarm["active"]:
                values[f"{_NOTIFICATIONS}.{code}"] = _notification(alarm)
                self._told[code] = alarm["active"]
        entries = [{"path": path, "value": value} for path, value in values.items()]
        update = {"$source": OWN_SOURCE, "values": plain(entries)}
        connection.send(json.dumps({"context": "vessels.self", "updates": [update]}))
        with suppress(TimeoutError):
            while message := connection.recv(timeout=0):
                if _OWN_PATH in str(message):
                    self._heard_s, self.problem = time.monotonic(), ""
        if time.monotonic() > self._heard_s + _UNHEARD_S:
            self.problem = f"{self._server.name} ignores what is sent; give --signalk-token"

    def close(self) -> None:
        """End the connection."""
        self._open.close()
        self._connection = None
