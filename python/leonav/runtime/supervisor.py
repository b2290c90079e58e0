"""Tell systemd that the receiver is ready and still alive, as sd_notify(3) describes."""

from __future__ import annotations

import math
import os
import socket
import time
from contextlib import suppress

# Several notices may be late before the watchdog's time runs out.
_NOTICES_IN_A_PERIOD, _LONGEST_INTERVAL_S = 4, 5.0


class Supervisor:
    """The service manager that started this process. If none did, it hears nothing."""

    def __init__(self) -> None:
        name = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + name[1:] if name.startswith("@") else name
        period_us = os.environ.get("WATCHDOG_USEC", "")
        period_s = int(period_us) / 1e6 if period_us.isdecimal() else math.inf
        self._interval_s = min(period_s / _NOTICES_IN_A_PERIOD, _LONGEST_INTERVAL_S)
        self._told_s = -math.inf

    def _tell(self, *lines: str) -> None:
        if self._address:
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
                sender.sendto("\n".join(lines).encode(), socket.MSG_DONTWAIT, self._address)

    def ready(self) -> None:
        """Say that the sources and the outputs are open."""
        self._tell("READY=1")

    def alive(self, status: str) -> None:
        """Feed the watchdog. Only the loop that does the work may, or it would hide a hang."""
        if time.monotonic() > self._told_s + self._interval_s:
            self._told_s = time.monotonic()
            self._tell("WATCHDOG=1", f"STATUS={status}")

    def stopping(self) -> None:
        """Say that the run is over, but for its final result."""
        self._tell("STOPPING=1")
