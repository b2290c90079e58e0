"""Write NMEA 0183 to a file, a socket or a serial port."""

from __future__ import annotations

import re
import socket
import sys
import termios
from contextlib import suppress
from typing import Any

from ...config.option import Option
from ...core.errors import InputError
from ...core.records import Fix
from ...transport.addresses import parse_address
from ...transport.compression import reading
from ...transport.files import Lines, TextOutput
from ...transport.serial_port import is_serial_port, open_serial_port
from ..nmea_sentences import sentences
from ..output import OUTPUT, Kind, Output, sink_option
from ..run import Run
from ..threaded import Sink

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
        self._port = open_serial_port(target)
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
            if not self._port.is_open:
                self._port.open()
            # A byte takes ten bits, with its start and stop bits.
            unsent, capacity = self._port.out_waiting, self._port.baudrate / 10
            lines = text.splitlines(keepends=True)
            if unsent < capacity / 2:  # or else this position would be stale when its turn came
                position = "".join(lines[:_POSITION_SENTENCES])
                room = _SHARE_OF_A_SECOND * capacity - unsent - len(position)
                others = self._fitting(lines[_POSITION_SENTENCES:], room)
                self._port.write("".join([position, *others]).encode())
        except (OSError, termios.error):
            self.close()

    def close(self) -> None:
        self._port.close()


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

    def __init__(self, target: str, append: bool = False, talker: str = "GP") -> None:
        self._talker = talker
        self._output: Lines
        if is_serial_port(target):
            self._output = _SerialPort(target)
        elif "://" not in target:
            self._output = TextOutput(target, append)
        elif parse_address(target, "tcp", "udp")[0] == "tcp":
            from ...transport.line_server import LineServer  # asyncio is slow to load

            self._output = LineServer(target, backlog=1)
        else:
            self._output = _Datagrams(target)

    def write(self, fix: Fix) -> None:
        """Send one cycle."""
        self._output.write(sentences(fix, self._talker))

    def close(self) -> None:
        """Close the file, or free the port."""
        self._output.close()


def _talker(given: Any) -> str:
    if not re.fullmatch("[A-OQ-Z][A-Z0-9]", str(given)):
        raise InputError(
            f"a talker is two capitals such as GP or IN, and not P first: not {given!r}"
        )
    return str(given)


def _open(target: str, run: Run) -> Output:
    return Sink(NmeaWriter(target, run.resumes, run.options["nmea_talker"]), target, run)


_PURPOSE = (
    "write NMEA to a file or a port, serve it on tcp://HOST:PORT or send it to udp://HOST:PORT"
)
_TALKER = Option("nmea_talker", _talker, "begins each sentence", "XX", default="GP", group=OUTPUT)
KINDS = [Kind(sink_option("nmea", _PURPOSE, "TARGET"), _open, [_TALKER])]
