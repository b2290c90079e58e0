"""Serve lines of text over TCP, to any number of clients, none of which can hold up another."""

from __future__ import annotations

import selectors
import socket
import threading
import time
from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

from .addresses import parse_address
from .compression import reading

# A process may usually have 1024 files open, and it may run several servers.
_MOST_CLIENTS = 128
_STALLED_S = 10.0
_POLL_S = 0.5
_FEWEST_KEPT = 256


@dataclass(eq=False)
class _Client:
    """`taken` counts the messages that it has been given, of which `unsent` is still to go."""

    socket: socket.socket
    taken: int
    unsent: memoryview
    progress_s: float
    has_ended: bool = False


class LineServer:
    """A new client first gets the last `backlog` messages. What clients send is thrown away.

    A client that stops reading is dropped. So is the one that is furthest behind when there are
    too many, or else the latest to have come, so that neither an old client nor a new one is ever
    locked out by idlers.
    """

    def __init__(self, target: str, backlog: int) -> None:
        _, family, address = parse_address(target, "tcp")
        with reading(target):
            self._listener = socket.create_server(address, family=family, backlog=1024)
        self._backlog, self._count, self._is_closing = backlog, 0, False
        self._messages: deque[bytes] = deque(maxlen=max(backlog, _FEWEST_KEPT))
        self._clients: list[_Client] = []
        self._lock = threading.Lock()
        self._alarm, self._alarm_button = socket.socketpair()
        self._selector = selectors.DefaultSelector()
        for one in (self._listener, self._alarm, self._alarm_button):
            one.setblocking(False)
        for one in (self._listener, self._alarm):
            self._selector.register(one, selectors.EVENT_READ)
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def write(self, text: str) -> None:
        """Send a message of whole lines to every client."""
        with self._lock:
            self._messages.append(text.encode())
            self._count += 1
        self._wake()

    def close(self) -> None:
        """Free the port. Clients get what their connections will take at once."""
        self._is_closing = True
        self._wake()
        self._thread.join()
        self._selector.close()
        for one in (self._listener, self._alarm, self._alarm_button):
            one.close()

    def _wake(self) -> None:
        with suppress(OSError):  # a full buffer wakes it as well
            self._alarm_button.send(b"!")

    def _serve(self) -> None:
        is_last_round = False
        while not is_last_round:
            is_last_round = self._is_closing
            ready = self._selector.select(0 if is_last_round else _POLL_S)
            for key, events in ready:
                if key.fileobj is self._alarm:
                    self._alarm.recv(1 << 16)
                elif key.data and events & selectors.EVENT_READ:
                    self._discard_input(key.data)
            if any(key.fileobj is self._listener for key, _ in ready):
                self._accept()
            for client in list(self._clients):
                self._feed(client)
        for client in list(self._clients):
            self._drop(client)

    def _accept(self) -> None:
        try:
            connection, _ = self._listener.accept()
        except OSError:
            time.sleep(0.01)  # with no file to spare, the listener would stay ready for ever
            return
        if len(self._clients) >= _MOST_CLIENTS:
            self._drop(max(reversed(self._clients), key=lambda c: (c.has_ended, len(c.unsent))))
        connection.setblocking(False)
        first = max(self._count - self._backlog, 0)
        self._clients.append(_Client(connection, first, memoryview(b""), time.monotonic()))

    def _discard_input(self, client: _Client) -> None:
        with suppress(OSError):
            if client.socket.recv(1 << 16):
                return
        # It has gone, or has only shut its own direction. An empty line will show which.
        client.has_ended = True
        client.unsent = client.unsent or memoryview(b"\r\n")

    def _news_for(self, client: _Client) -> bytes:
        with self._lock:
            missed = min(self._count - client.taken, len(self._messages))
            client.taken = self._count
            return b"".join(reversed(list(islice(reversed(self._messages), missed))))

    def _feed(self, client: _Client) -> None:
        now_s = time.monotonic()
        try:
            while unsent := client.unsent or memoryview(self._news_for(client)):
                client.unsent = unsent
                client.unsent = unsent[client.socket.send(unsent) :]
                client.progress_s = now_s
            client.progress_s = now_s
        except BlockingIOError:
            pass
        except OSError:
            return self._drop(client)
        is_reset = client.has_ended and client.socket.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR)
        if is_reset or now_s - client.progress_s > _STALLED_S:
            return self._drop(client)
        events = 0 if client.has_ended else selectors.EVENT_READ
        self._watch(client, events | selectors.EVENT_WRITE if client.unsent else events)

    def _watch(self, client: _Client, events: int) -> None:
        key = self._selector.get_map().get(client.socket.fileno())
        if key and key.events != events:
            self._selector.unregister(client.socket)
        if events and not (key and key.events == events):
            self._selector.register(client.socket, events, client)

    def _drop(self, client: _Client) -> None:
        self._watch(client, 0)
        self._clients.remove(client)
        with suppress(OSError):
            client.socket.recv(1 << 16)  # closing with gpsd's probes unread would send a reset
        client.socket.close()
