"""Fixes, their accuracy and alarms, as deltas to a Signal K server."""

from __future__ import annotations

import json
import math
import threading
import time
from contextlib import suppress
from typing import Any

from websockets.sync.client import ClientConnection

from ..core.alarms import CODES, raising
from ..core.records import STALE_S, Fix, plain
from ..report.radii import radii
from ..transport.connections import RETRY_S, TIMEOUT_S
from ..transport.signalk import FAILURES, OWN_SOURCE, Server

_OWN_PATH, _NOTIFICATIONS = "sensors.leonav", "notifications.navigation.leonav"
_POSITION, _SILENT = "navigation.position", f"{_OWN_PATH}.silent"
_SOUNDS = {"state": "alarm", "method": ["visual", "sound"]}
_CLEARED = {"state": "normal", "method": [], "message": "cleared"}
_STOPPED = "gr-leonav has stopped, so nothing checks GNSS or stands in for it"
# We send 0 on this path while we run. The guide's set-up sends 1 in our place when we do not, and
# the server then raises this alarm itself.
_SILENT_META = {
    "timeout": 15,
    "alarmMethod": _SOUNDS["method"],
    "zones": [{"lower": 0.5, "upper": 2, "state": "alarm", "message": _STOPPED}],
}
_HEARTBEAT_S = 2.0
# A server ignores a client that may not write, without a word. So we listen for our own values.
_UNHEARD_S = 10.0
# Another source's position may still be on its way for this long after we have begun to stand in.
_HANDOVER_S = 3.0
_IGNORED = (
    "the Signal K server does not use our position{}, though GNSS is lost or false; rank leonav "
    "first for navigation.position"
)


def _is_valid(fix: Fix) -> bool:
    return fix.lat_deg is not None and (fix.age_s or 0) <= STALE_S


def _stands_in(fix: Fix) -> bool:
    """Tell whether the server needs our position. While GNSS is sound it has that already."""
    has_false_receiver = any(one["state"] == "disagrees" for one in fix.gnss_receivers)
    return _is_valid(fix) and (fix.position_source != "gnss" or has_false_receiver)


def _position_values(fix: Fix) -> dict[str, Any]:
    own = {
        "position": {"latitude": fix.lat_deg, "longitude": fix.lon_deg},
        "positionSource": fix.position_source,
        "h95": fix.h95_m,
        "nominalH95": fix.nominal_h95_m,
        "trust": _is_valid(fix) and radii(fix),
    }
    values = {f"{_OWN_PATH}.{name}": own[name] if _is_valid(fix) else None for name in own}
    values[f"{_OWN_PATH}.status"] = fix.status
    if _stands_in(fix):
        values[_POSITION] = own["position"]
        if fix.speed_m_s is not None and fix.course_deg is not None:
            values["navigation.speedOverGround"] = fix.speed_m_s
            values["navigation.courseOverGroundTrue"] = math.radians(fix.course_deg)
    return values


def _send(connection: ClientConnection, values: dict[str, Any], kind: str = "values") -> None:
    entries = [{"path": path, "value": value} for path, value in values.items()]
    update = {"$source": OWN_SOURCE, kind: plain(entries)}
    connection.send(json.dumps({"context": "vessels.self", "updates": [update]}))


class _Belief:
    """Whose position the server gives to its clients while we stand in for GNSS."""

    def __init__(self) -> None:
        self._since_s, self._ours_s = math.inf, -math.inf
        self._other, self._other_s = "", -math.inf

    def expect(self, is_ours_needed: bool) -> None:
        """Say whether the position should be ours now."""
        self._since_s = min(self._since_s, time.monotonic()) if is_ours_needed else math.inf

    def take(self, source: str) -> None:
        """Note the source of a position that the server has given."""
        if source == OWN_SOURCE:
            self._ours_s = time.monotonic()
        elif time.monotonic() > self._since_s + _HANDOVER_S:
            self._other, self._other_s = source, time.monotonic()

    @property
    def objection(self) -> str:
        """The alarm, if the server's position is not ours when it should be."""
        lately_s = time.monotonic() - _UNHEARD_S
        if self._other_s > max(lately_s, self._since_s):
            return _IGNORED.format(f" but that of {self._other[:80]}")
        return _IGNORED.format("") if max(self._since_s, self._ours_s) < lately_s else ""


class SignalKWriter:
    """Connects, and again whenever the server has gone.

    `problem` says what is wrong, and `advice` what should be changed. If it `is_live`, its end
    raises an alarm on the server.
    """

    def __init__(self, server: Server, is_live: bool = False) -> None:
        self._server, self._is_live, self.problem, self.advice = server, is_live, "", ""
        self._connection: ClientConnection | None = None
        self._latest: Fix | None = None
        self._told: dict[str, object] = {}
        self._belief, self._lock = _Belief(), threading.Lock()
        self._has_tried, self._is_closed = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()
        self._has_tried.wait(2 * TIMEOUT_S)

    @property
    def objection(self) -> str:
        """The alarm, if the server's position is not ours when it should be."""
        return self._belief.objection

    def _run(self) -> None:
        while not self._is_closed.is_set():
            try:
                with self._server.open([_SILENT, _POSITION], may_ask=True) as connection:
                    self.advice = self._server.advice()
                    self._begin(connection)
                    self._listen(connection)
            except FAILURES as error:
                self.problem = self._server.problem(error)
            self._connection = None
            self._has_tried.set()
            self._is_closed.wait(RETRY_S)

    def _begin(self, connection: ClientConnection) -> None:
        with self._lock:
            _send(connection, {_SILENT: _SILENT_META}, "meta")
            _send(connection, {f"{_NOTIFICATIONS}.stopped": _CLEARED})
            # The server may still hold alarms from before a restart, so each is told anew.
            self._told = dict.fromkeys(CODES, "unknown")
            self._connection, self.problem = connection, ""
            if self._latest:
                self._send_alarms(connection, self._latest)
        self._has_tried.set()

    def _listen(self, connection: ClientConnection) -> None:
        heard_s, beat_s = time.monotonic(), -math.inf
        while not self._is_closed.is_set():
            if time.monotonic() > beat_s + _HEARTBEAT_S:
                beat_s = time.monotonic()
                _send(connection, {_SILENT: 0})
            with suppress(TimeoutError):
                for path, source in self._paths_and_sources(connection.recv(timeout=0.2)):
                    if path == _POSITION:
                        self._belief.take(source)
                    elif source == OWN_SOURCE:
                        heard_s, self.problem = time.monotonic(), ""
            if time.monotonic() > heard_s + _UNHEARD_S:
                self.problem = f"{self._server.name} ignores what is sent; give --signalk-token"

    @staticmethod
    def _paths_and_sources(message: str | bytes) -> list[tuple[str, str]]:
        delta = json.loads(message)
        return [
            (one["path"], str(update.get("$source")))
            for update in (delta.get("updates", ()) if isinstance(delta, dict) else ())
            for one in update.get("values", ())
            if one["value"] is not None
        ]

    def write(self, fix: Fix) -> None:
        """Send a result, unless the server cannot be reached."""
        # With no GNSS to stand in for, nothing is amiss if the server prefers another source.
        self._belief.expect(bool(fix.gnss_receivers) and _stands_in(fix))
        with self._lock, suppress(*FAILURES):  # the listening thread finds a failure too
            self._latest = fix
            if connection := self._connection:
                _send(connection, _position_values(fix))
                self._send_alarms(connection, fix)

    def _send_alarms(self, connection: ClientConnection, fix: Fix) -> None:
        """Send only changes, since a repeat would sound an alarm that the skipper has silenced."""
        active = {alarm["code"]: alarm for alarm in fix.alarms if alarm["active"]}
        for code in CODES:
            alarm = active.get(code)
            if (state := raising(alarm) if alarm else None) != self._told[code]:
                notification = _SOUNDS | {"message": alarm["text"]} if alarm else _CLEARED
                _send(connection, {f"{_NOTIFICATIONS}.{code}": notification})
                self._told[code] = state

    def close(self) -> None:
        """End the connection."""
        with self._lock, suppress(*FAILURES):
            if self._is_live and (connection := self._connection):
                _send(connection, {f"{_NOTIFICATIONS}.stopped": _SOUNDS | {"message": _STOPPED}})
        self._is_closed.set()
        self._thread.join(RETRY_S)
