"""Serial ports, named as /dev/ttyUSB0 or, with a baud rate, as /dev/ttyUSB0:38400."""

from __future__ import annotations

import math
import os
import re
import termios
import tty
from contextlib import suppress
from pathlib import Path

from ..core.errors import InputError
from .compression import reading

_WITH_BAUD = re.compile(r"(.+):(\d+)", re.ASCII)
_CONTROL_FLAGS, _INPUT_SPEED, _OUTPUT_SPEED = 2, 4, 5
_BAUD_BY_SPEED = {
    getattr(termios, name): int(name[1:])
    for name in dir(termios)
    if re.fullmatch(r"B[1-9]\d*", name)
}


def _device_and_baud(target: str) -> tuple[str, int | None]:
    match = _WITH_BAUD.fullmatch(target)
    return (match[1], int(match[2])) if match else (target, None)


def is_serial_port(target: str) -> bool:
    """Tell whether a name is a terminal device's, other than the user's own terminal."""
    device, baud = _device_and_baud(target)
    if device.startswith("/dev/") and baud:
        return True
    with suppress(OSError, ValueError):
        if not Path(device).is_char_device() or os.path.realpath(device) == "/dev/tty":
            return False
        number = os.stat(device).st_rdev
        if any(os.isatty(own) and os.fstat(own).st_rdev == number for own in range(3)):
            return False
        return os.path.realpath(device).startswith(("/dev/tty", "/dev/pts/", "/dev/rfcomm"))
    return False


def open_serial_port(target: str, access: int) -> int:
    """Open a port for raw 8-bit bytes, and return its descriptor. With no rate, its own stays."""
    device, baud = _device_and_baud(target)
    speed = getattr(termios, f"B{baud}", None)
    if baud is not None and not speed:
        raise InputError(f"{target}: {baud} is no standard baud rate; NMEA uses 4800 or 38400")
    with reading(device):  # without O_NONBLOCK, opening waits for a carrier that NMEA never gives
        port = os.open(device, access | os.O_NOCTTY | os.O_NONBLOCK)
    try:
        tty.setraw(port, termios.TCSANOW)
        settings = termios.tcgetattr(port)
        settings[_CONTROL_FLAGS] |= termios.CLOCAL | termios.CREAD
        if speed:
            settings[_INPUT_SPEED] = settings[_OUTPUT_SPEED] = speed
        termios.tcsetattr(port, termios.TCSANOW, settings)
    except termios.error:
        os.close(port)
        raise InputError(f"{device}: is not a serial port") from None
    os.set_blocking(port, True)
    return port


def bytes_per_second(port: int) -> float:
    """Return what an open port can send. A byte takes ten bits, with its start and stop bits."""
    return _BAUD_BY_SPEED.get(termios.tcgetattr(port)[_OUTPUT_SPEED], math.inf) / 10
