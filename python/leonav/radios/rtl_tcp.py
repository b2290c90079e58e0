"""An RTL-SDR on another computer, through rtl_tcp.

The server sends "RTL0", its tuner's type and its number of gains, and then unsigned 8-bit samples.
It takes commands of one byte and a big-endian 32-bit value, and never answers them.
"""

from __future__ import annotations

import re
import socket
import struct
import time
from typing import NamedTuple

from ..config.source import SourceConfig
from ..core.errors import InputError
from ..io.recordings.samples import FORMATS, guess_format
from ..transport.addresses import parse_address
from ..transport.connections import TIMEOUT_S
from .link import LinkSource
from .radio import Knob, Radio, overall_gain_db

_FREQUENCY, _RATE, _MANUAL_GAIN, _GAIN, _PPM, _AGC, _BIAS_TEE = 1, 2, 3, 4, 5, 8, 14
_GREETING = struct.Struct(">4sII")
_PORT = 1234
_RATES = (225_001, 300_000), (900_001, 3_200_000)
# The chip divides its crystal by a ratio with 20 binary places, so its true rate is a little off.
_CRYSTAL_HZ, _RATIO_STEPS = 28.8e6, 1 << 20
# The server streams before it has had our commands, so the first samples are of another band.
_SETTLING_S = 0.5
_BYTES_AT_ONCE = 1 << 18


class _Tuner(NamedTuple):
    """One that has `steps_db` ignores any other gain. The others round to a gain that they have."""

    name: str
    highest_hz: float
    gains_db: tuple[float, float]
    steps_db: tuple[float, ...] = ()


# These are by their numbers in librtlsdr. Servers of other radios say 5, and tune further.
_TUNERS = {
    1: _Tuner(
        "an E4000", 2200e6, (-1, 42), (-1, 1.5, 4, 6.5, 9, 11.5, 14, 16.5, 19, 21.5, 24, 29, 34, 42)
    ),
    2: _Tuner("an FC0012", 949e6, (-9.9, 19.2), (-9.9, -4, 7.1, 17.9, 19.2)),
    3: _Tuner("an FC0013", 1100e6, (-9.9, 19.7)),
    4: _Tuner("an FC2580", 924e6, (0, 0)),
}
_USUAL_TUNER = _Tuner("an R820T", 1 << 32, (0, 50))


class _RtlTcp:
    format = FORMATS["cu8"]

    def __init__(self, address: tuple[str, int], settings: dict[int, int], gain_db: float) -> None:
        self.name = f"rtl_tcp at {address[0]}:{address[1]}"
        self._address, self._settings = address, settings
        self.tuner, self.gain_db = _USUAL_TUNER, gain_db
        self._socket: socket.socket | None = None
        self._opened_s = self._read_s = 0.0
        self._bytes = 0

    def _received(self, count: int) -> bytes:
        data = bytearray()
        while len(data) < count:
            if not (self._socket and (more := self._socket.recv(count - len(data)))):
                raise OSError("the server closed the connection")
            data += more
        return bytes(data)

    def open(self) -> None:
        self._socket = socket.create_connection(self._address, TIMEOUT_S)
        magic, tuner_type, _ = _GREETING.unpack(self._received(_GREETING.size))
        if magic != b"RTL0":
            raise OSError("this is no rtl_tcp server")
        self.tuner = tuner = _TUNERS.get(tuner_type, _USUAL_TUNER)
        if self._settings[_FREQUENCY] > tuner.highest_hz:
            raise OSError(f"it has {tuner.name}, which tunes up to {tuner.highest_hz / 1e6:g} MHz")
        self._socket.sendall(b"".join(struct.pack(">BI", *one) for one in self._settings.items()))
        self.set_gain(self.gain_db)
        first = self._received(self.format.size * round(_SETTLING_S * self._settings[_RATE]))
        if (look := guess_format(first[-_BYTES_AT_ONCE // 4 :])) and look is not self.format:
            raise OSError(
                f"its samples look like {look.name}, of {4 * look.size} bits; set the server to "
                "send the unsigned 8-bit ones of an RTL-SDR"
            )
        self._opened_s, self._bytes = time.monotonic(), 0

    def read(self) -> tuple[bytes, bool]:
        data = self._received(_BYTES_AT_ONCE)
        self._read_s, self._bytes = time.monotonic(), self._bytes + len(data)
        return data, False

    def delivered_rate(self) -> float | None:
        """Return the rate at which samples have come, by the host's clock."""
        span_s = self._read_s - self._opened_s
        return self._bytes / self.format.size / span_s if span_s > 0 else None

    def close(self) -> None:
        if self._socket:
            self._socket.close()

    def set_gain(self, gain_db: float) -> None:
        """Change the gain to the nearest that the tuner has."""
        low_db, high_db = self.tuner.gains_db
        steps_db = self.tuner.steps_db or [min(max(gain_db, low_db), high_db)]
        self.gain_db = min(steps_db, key=lambda step_db: abs(step_db - gain_db))
        if self._socket:
            self._socket.sendall(struct.pack(">Bi", _GAIN, round(10 * self.gain_db)))


def _address(device: str) -> tuple[str, int]:
    """Read rtl_tcp, rtl_tcp=HOST or rtl_tcp=HOST:PORT, or the same with ://."""
    target = re.sub("^rtl_tcp(=|://)?", "", device)
    has_port = re.search(r":\d+$", target)
    return parse_address(f"rtl://{target if has_port else f'{target}:{_PORT}'}", "rtl")[2]


def open_rtl_tcp(options: SourceConfig) -> Radio:
    """Connect to a server, and set its dongle up."""
    usual_rate, usual_db = options.reception.rtl_sdr
    asked_rate = round(options.rate_hz or usual_rate)
    if not any(low <= asked_rate <= high for low, high in _RATES):
        raise InputError("an RTL-SDR samples at 225 to 300 kS/s, or at 0.9 to 3.2 MS/s")
    if options.clock != "internal" or options.antenna:
        raise InputError("rtl_tcp has no clock or antenna to select")
    center_freq = round(options.center_for(asked_rate))
    if center_freq >= 1 << 32:
        raise InputError(f"rtl_tcp cannot tune to {center_freq} Hz")
    gain_db = overall_gain_db("rtl_tcp", options, usual_db, (-10, _USUAL_TUNER.gains_db[1]))
    # A correction that the server was started with would change the rate and the tuning unseen.
    settings = {_RATE: asked_rate, _PPM: 0, _FREQUENCY: center_freq, _AGC: 0, _MANUAL_GAIN: 1}
    if options.bias_tee:  # otherwise it stays as `rtl_tcp -T` may have set it
        settings[_BIAS_TEE] = 1
    link = _RtlTcp(_address(options.device or ""), settings, gain_db)
    source = LinkSource(link)
    samp_rate = _CRYSTAL_HZ * _RATIO_STEPS / int(_CRYSTAL_HZ * _RATIO_STEPS / asked_rate)
    knob = Knob("", link.gain_db, *link.tuner.gains_db, 1.0, link.set_gain)
    band = samp_rate, center_freq
    return Radio(
        source, link.name, *band, 8, "", lambda: knob, lambda: source.problem, link.delivered_rate
    )
