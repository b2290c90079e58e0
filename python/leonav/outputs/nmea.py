"""Write NMEA 0183 to a file, a socket or a serial port."""

from __future__ import annotations

import fcntl
import os
import re
import socket
import sys
import termios
from contextlib import suppress

from ..core.errors import InputError
from ..core.records import Fix
from ..transport.addresses import parse_address
from ..transport.compression import reading
from ..transport.files import TextOutput
from ..transport.line_server import LineServer
from ..transport.serial_port import bytes_per_second, is_serial_port, open_serial_port
from .nmea_sentences import NmeaStyle, sentences

# A cycle may take this share of a second, so that the line is free when the next position comes.
_SHARE_OF_A_SECOND = 0.9
# RMC and GGA, which begin each cycle, always go.
_POSITION_SENTENCES = 2
# A sentence is known from cycle to cycle by its type, and by an alarm's number or a text's start.
_KIND = re.compile(r"\$..(?:(ALR),[^,]*,(\d+,.)|(TXT)[\d,]*(.{4})|(...))")


class _SerialPort:
    """A port that is opened again if it was unplugged.

    At 4800 baud a whole cycle can take more than a second. The position then goes every time, and
    the other sentences take turns.
    """

    def __init__(self, target: str) -> None:
        self._target = target
        self._port: int | None = open_serial_port(target, os.O_WRONLY)
        self._cycles_waited: dict[object, int] = {}

    def _fitting(self, lines: list[str], room: float) -> list[str]:
        """Return those of some lines that fit, with the ones that have waited longest."""
        kinds = {line: match and match.groups() for line in lines for match in [_KIND.match(line)]}
        # A sentence that is new, as that of an alarm which has just risen, goes first.
        waited = {line: self._cycles_waited.get(kinds[line], sys.maxsize - 1) for line in lines}
        chosen = []
        for line in sorted(lines, key=lambda line: -waited[line]):
            if len(line) <= room:
                chosen.append(line)
                room -= len(line)
        self._cycles_waited = {
            kinds[line]: 0 if line in chosen else min(waited[line] + 1, sys.maxsize - 1)
            for line in lines
        }
        return [line for line in lines if line in chosen]

    def write(self, text: str) -> None:
        try:
            if self._port is None:
                self._port = open_serial_port(self._target, os.O_WRONLY)
            unsent = int.from_bytes(
                fcntl.ioctl(self._port, termios.TIOCOUTQ, bytes(4)), sys.byteorder
            )
            capacity, lines = bytes_per_second(self._port), text.splitlines(keepends=True)
            if unsent < capacity / 2:  # or else this position would be stale when its turn came
                position = "".join(lines[:_POSITION_SENTENCES])
                room = _SHARE_OF_A_SECOND * capacity - unsent - len(position)
                others = self._fitting(lines[_POSITION_SENTENCES:], room)
                os.write(self._port, "".join([position, *others]).encode())
        except (OSError, termios.error, InputError):
            self.close()

    def close(self) -> None:
        if self._port is not None:
            os.close(self._port)
        self._port = None


class _Datagrams:
    def __init__(self, target: str) -> None:
        _, family, address = parse_address(target, "udp")
        with reading(target):
            self._socket = socket.socket(family, socket.SOCK_DGRAM)
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
            self._socket.connect(address)

    def write(self, text: str) -> None:
        with suppress(OSError):  # nobody is listening yet
            self._socket.send(text.encode())

    def close(self) -> None:
        self._socket.close()


class NmeaWriter:
    """Writes to a file or a serial port, serves `tcp://HOST:PORT`, or sends to `udp://HOST:PORT`.

    With no host, the address is the loopback one.
    """

    def __init__(self, target: str, append: bool = False, style: NmeaStyle | None = None) -> None:
        self._style = style
        self._output: TextOutput | LineServer | _Datagrams | _SerialPort
        if is_serial_port(target):
            self._output = _SerialPort(target)
        elif "://" not in target:
            self._output = TextOutput(target, append)
        elif parse_address(target, "tcp", "udp")[0] == "tcp":
            self._output = LineServer(target, backlog=1)
        else:
            self._output = _Datagrams(target)

    def write(self, fix: Fix) -> None:
        """Send one cycle."""
        self._output.write(sentences(fix, self._style))

    def close(self) -> None:
        """Close the file, or free the port."""
        self._output.close()
