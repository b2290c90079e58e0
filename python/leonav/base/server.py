"""Serve a base's lines over TCP. Nothing that a client sends is ever read."""

from __future__ import annotations

import socket
import threading
from collections import deque
from contextlib import suppress
from itertools import islice

from ..formats.addresses import parse_address
from ..formats.packing import reading

# About an hour, so that a rover that joins has the passes under way from their start.
_BACKLOG_LINES = 6000
_MOST_CLIENTS = 32
_STALLED_S = 10.0


class LineServer:
    """Each client has a thread of its own, so a slow one holds up nobody."""

    def __init__(self, target: str) -> None:
        _, family, address = parse_address(target, "tcp")
        with reading(target):
            self._listener = socket.create_server(address, family=family)
        self._listener.settimeout(0.1)
        self._lines: deque[bytes] = deque(maxlen=_BACKLOG_LINES)
        self._count, self._closed = 0, False
        self._news, self._places = threading.Condition(), threading.Semaphore(_MOST_CLIENTS)
        self._thread = threading.Thread(target=self._accept, daemon=True)
        self._thread.start()

    def write(self, line: str) -> None:
        """Send a line to every client."""
        with self._news:
            self._lines.append(line.encode())
            self._count += 1
            self._news.notify_all()

    def close(self) -> None:
        """Free the port. Clients get what is left for them, and are then let go."""
        with self._news:
            self._closed = True
            self._news.notify_all()
        self._thread.join()
        self._listener.close()

    def _accept(self) -> None:
        while not self._closed:
            with suppress(OSError):
                client, _ = self._listener.accept()
                if self._places.acquire(blocking=False):
                    threading.Thread(target=self._serve, args=(client,), daemon=True).start()
                else:
                    client.close()

    def _serve(self, client: socket.socket) -> None:
        sent, closed = 0, False
        with client, suppress(OSError):
            client.settimeout(_STALLED_S)
            while not closed:
                with self._news:
                    if sent == self._count and not self._closed:
                        self._news.wait(_STALLED_S)
                    unsent = min(self._count - sent, len(self._lines))
                    data = b"".join(islice(self._lines, len(self._lines) - unsent, None))
                    sent, closed = self._count, self._closed
                client.sendall(data or b"\n")  # an empty line finds a client that has gone
        self._places.release()
