"""Serve lines of text over TCP, to any number of clients, none of which can hold up another."""

from __future__ import annotations

import asyncio
import math
import socket
import threading
import time
from collections import deque
from collections.abc import Iterable
from functools import partial
from typing import cast

from .addresses import parse_address
from .compression import reading

# A process may usually have 1024 files open, and it may run several servers.
_MOST_CLIENTS = 128
_STALLED_S = 10.0
_ANSWER_S = 0.5


class _Client(asyncio.Protocol):
    """What a client sends is thrown away. `behind_s` is when it last had all that was sent."""

    def __init__(self, clients: list[_Client], backlog: Iterable[bytes]) -> None:
        self._clients, self._backlog = clients, backlog
        self.behind_s = math.inf

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        if len(self._clients) >= _MOST_CLIENTS:
            min(reversed(self._clients), key=lambda one: one.behind_s).drop()
        self._clients.append(self)
        self.transport.set_write_buffer_limits(0)
        self.transport.write(b"".join(self._backlog))

    def pause_writing(self) -> None:
        self.behind_s = time.monotonic()

    def resume_writing(self) -> None:
        self.behind_s = math.inf

    def eof_received(self) -> bool:
        # It has gone, or has only shut its own direction. A blank line makes a host say which.
        self.transport.write(b"\r\n")
        asyncio.get_running_loop().call_later(_ANSWER_S, self._drop_if_reset)
        return True

    def _drop_if_reset(self) -> None:
        connection = self.transport.get_extra_info("socket")
        if self in self._clients and connection.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
            self.drop()

    def connection_lost(self, error: Exception | None) -> None:
        if self in self._clients:
            self._clients.remove(self)

    def drop(self) -> None:
        """Close the connection, whatever is unsent."""
        self.connection_lost(None)
        self.transport.abort()


class LineServer:
    """A new client first gets the last `backlog` messages.

    A client that stops reading is dropped. So is the one that is furthest behind when there are
    too many, or else the latest to have come, so that neither an old client nor a new one is ever
    locked out by idlers.
    """

    def __init__(self, target: str, backlog: int) -> None:
        _, family, address = parse_address(target, "tcp")
        with reading(target):
            listener = socket.create_server(address, family=family, backlog=1024)
        self.address = listener.getsockname()
        self._messages: deque[bytes] = deque(maxlen=backlog)
        self._clients: list[_Client] = []
        self._loop, self._is_closed = asyncio.new_event_loop(), asyncio.Event()
        serving = partial(self._loop.run_until_complete, self._serve(listener))
        self._thread = threading.Thread(target=serving, daemon=True)
        self._thread.start()

    async def _serve(self, listener: socket.socket) -> None:
        accept = partial(_Client, self._clients, self._messages)
        server = await self._loop.create_server(accept, sock=listener)
        await self._is_closed.wait()
        server.close()
        for client in list(self._clients):
            client.drop()

    def _send(self, message: bytes) -> None:
        self._messages.append(message)
        for client in list(self._clients):
            if time.monotonic() - client.behind_s > _STALLED_S:
                client.drop()
            elif not client.transport.is_closing():
                client.transport.write(message)

    def write(self, text: str) -> None:
        """Send a message of whole lines to every client."""
        self._loop.call_soon_threadsafe(self._send, text.encode())

    def close(self) -> None:
        """Free the port. Clients get what their connections will take at once."""
        self._loop.call_soon_threadsafe(self._is_closed.set)
        self._thread.join()
        self._loop.close()
