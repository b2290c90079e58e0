"""A Signal K server's values as they come, without those that it has merely kept."""

from __future__ import annotations

import json
import re
import threading
from typing import Any

from websockets.sync.client import ClientConnection

from .connections import RETRY_S, Inbox
from .signalk import FAILURES, Server

_SENTENCE_TYPE = re.compile(r"\$([A-Z0-9]{5}),")
_MOST_SOURCES = 1000
_UNREADABLE = (ValueError, KeyError, TypeError, AttributeError, RecursionError)


class _FreshValues:
    """Sifts the messages of one connection.

    On a subscription the server sends the last value that it has kept from each source, however
    old. Its time stamp is the sender's own and proves nothing, so each source's first is left out.

    The server also makes a position of a void RMC. So where it passes a sentence on, we read that
    sentence, and leave out what the server has made of it.
    """

    def __init__(self) -> None:
        self._first_stamps: dict[tuple[str, str], object] = {}
        self._sentence_types: set[str] = set()

    def _is_fresh(self, update: dict[str, Any], path: str) -> bool:
        source = update.get("source") or {}
        if f"{source.get('talker')}{source.get('sentence')}" in self._sentence_types:
            return False
        key, stamp = (str(update.get("$source") or source), path), update.get("timestamp")
        if key in self._first_stamps:
            return stamp is None or stamp != self._first_stamps[key]
        if len(self._first_stamps) < _MOST_SOURCES:
            self._first_stamps[key] = stamp
        return False

    def sifted(self, text: str) -> str:
        """Return a message with its fresh values alone, or nothing if it cannot be read."""
        try:
            message = json.loads(text)
            if message.get("event") == "nmea0183" and len(self._sentence_types) < _MOST_SOURCES:
                self._sentence_types.update(_SENTENCE_TYPE.findall(message["data"]))
            for update in message.get("updates", ()):
                values = update.get("values", ())
                update["values"] = [one for one in values if self._is_fresh(update, one["path"])]
        except _UNREADABLE:
            return ""
        return json.dumps(message)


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
                had_token = self._server.has_token
                with self._server.open(self._paths, False, **self._query) as connection:
                    self.problem = ""
                    self._read(connection, had_token)
            except FAILURES as error:
                self.problem = self._server.problem(error)
                self.closed.wait(RETRY_S)

    def _read(self, connection: ClientConnection, had_token: bool) -> None:
        """Read until the end, or until a token is granted, with which the server shows more."""
        fresh = _FreshValues()
        while not self.closed.is_set() and (had_token or not self._server.has_token):
            try:
                message = connection.recv(timeout=1.0)
            except TimeoutError:
                continue
            self.keep([fresh.sifted(message if isinstance(message, str) else message.decode())])
