"""An RTL-SDR on another computer, through rtl_tcp.

The server sends "RTL0", its tuner's type and its number of gains, and then unsigned 8-bit samples.
It takes commands of one byte and a big-endian 32-bit value, and never answers them.
"""

from __future__ import annotations

import re
import socket
import struct

from ..config.source import SourceConfig
from ..core.errors import InputError
from ..io.recordings.samples import FORMATS
from ..transport.addresses import parse_address
from ..transport.connections import TIMEOUT_S
from .link import LinkSource
from .radio import Knob, Radio, overall_gain_db

_FREQUENCY, _RATE, _MANUAL_GAIN, _GAIN, _PPM, _AGC, _BIAS_TEE = 1, 2, 3, 4, 5, 8, 14
_GREETING, _GREETING_BYTES = b"RTL0", 12
_PORT, _HIGHEST_GAIN_DB = 1234, 50.0
_RATES = (225_001, 300_000), (900_001, 3_200_000)
# The chip divides its crystal by a ratio with 20 binary places, so its true rate is a little off.
_CRYSTAL_HZ, _RATIO_STEPS = 28.8e6, 1 << 20
# The server streams before it has had our commands, so the first samples are of another band.
_SETTLING_S = 0.5
_BYTES_AT_ONCE = 1 << 18


class _RtlTcp:
    format = FORMATS["cu8"]

    def __init__(self, address: tuple[str, int], samp_rate: int, settings: dict[int, int]) -> None:
        self.name = f"rtl_tcp at {address[0]}:{address[1]}"
        self._address, self._settings = address, {_RATE: samp_rate, **settings}
        self._socket: socket.socket | None = None

    def _received(self, count: int) -> bytes:
        data = bytearray()
        while len(data) < count:
            if not (self._socket and (more := self._socket.recv(count - len(data)))):
                raise OSError("the server closed the connection")
            data += more
        return bytes(data)

    def open(self) -> None:
        self._socket = socket.create_connection(self._address, TIMEOUT_S)
        if not self._received(_GREETING_BYTES).startswith(_GREETING):
            raise OSError("this is no rtl_tcp server")
        self._socket.sendall(b"".join(struct.pack(">BI", *one) for one in self._settings.items()))
        self._received(self.format.size * round(_SETTLING_S * self._settings[_RATE]))

    def read(self) -> tuple[bytes, bool]:
        return self._received(_BYTES_AT_ONCE), False

    def close(self) -> None:
        if self._socket:
            self._socket.close()

    def set_gain(self, gain_db: float) -> None:
        """Change the tuner's gain, which the server rounds to one that it has."""
        self._settings[_GAIN] = tenths_db = round(10 * gain_db)
        if self._socket:
            self._socket.sendall(struct.pack(">BI", _GAIN, tenths_db))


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
    gain_db = overall_gain_db("rtl_tcp", options, usual_db, (0, _HIGHEST_GAIN_DB))
    # A correction that the server was started with would change the rate and the tuning unseen.
    settings = {_PPM: 0, _FREQUENCY: center_freq, _AGC: 0, _MANUAL_GAIN: 1}
    settings |= {_GAIN: round(10 * gain_db), _BIAS_TEE: int(options.bias_tee)}
    link = _RtlTcp(_address(options.device or ""), asked_rate, settings)
    source = LinkSource(link)
    samp_rate = _CRYSTAL_HZ * _RATIO_STEPS / int(_CRYSTAL_HZ * _RATIO_STEPS / asked_rate)
    knob = Knob("", gain_db, 0, _HIGHEST_GAIN_DB, 1.0, link.set_gain)
    return Radio(
        source, link.name, samp_rate, center_freq, 8, "", lambda: knob, lambda: source.problem
    )
