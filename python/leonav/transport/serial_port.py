"""Serial ports, named as /dev/ttyUSB0 or, with a baud rate, as /dev/ttyUSB0:38400."""

from __future__ import annotations

import os
import re
import termios
from contextlib import suppress
from pathlib import Path

import serial

from ..core.errors import InputError
from .compression import reading

_WITH_BAUD = re.compile(r"(.+):(\d+)", re.ASCII)
_OUTPUT_SPEED = 5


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


def _own_baud(device: str) -> int:
    """Return the rate that a port has been given. pySerial can only set one."""
    # Without O_NONBLOCK, opening waits for a carrier that NMEA never gives.
    with reading(device), open(os.open(device, os.O_NOCTTY | os.O_NONBLOCK), "rb") as port:
        if not port.isatty():
            raise InputError(f"{device}: is not a serial port")
        speed = termios.tcgetattr(port)[_OUTPUT_SPEED]
    rates = (one for one in serial.Serial.BAUDRATES if getattr(termios, f"B{one}", None) == speed)
    return int(next(rates, 4800))


def open_serial_port(target: str, timeout_s: float | None = None) -> serial.Serial:
    """Open a port for raw 8-bit bytes. With no rate, its own stays."""
    device, baud = _device_and_baud(target)
    if baud is not None and baud not in serial.Serial.BAUDRATES:
        raise InputError(f"{target}: {baud} is no standard baud rate; NMEA uses 4800 or 38400")
    own_baud = _own_baud(device)
    with reading(device):
        return serial.Serial(device, baud or own_baud, timeout=timeout_s)
