"""An ADALM-Pluto, through libiio's Python bindings."""

from __future__ import annotations

from typing import Any

from ..config.source import SourceConfig
from ..core.errors import InputError
from ..io.recordings.samples import SampleFormat
from ..transport.connections import TIMEOUT_S
from .link import LinkSource
from .radio import Knob, Radio, device_keys, overall_gain_db

# This is the address that a Pluto has on its own USB network. Naming it avoids any discovery.
_URI = "ip:192.168.2.1"
# Below the lower rate the AD9361 needs a filter of its own loaded. USB 2 carries about 5 MS/s.
_SAMP_RATE, _RATES = 4e6, (2_083_334, 61_440_000)
_GAIN_DB, _GAINS_DB = 55.0, (0.0, 70.0)
_FILTER_SHARE = 0.85
_SAMPLES_AT_ONCE = 1 << 18
# The converter's interface sets this bit of this register when it overflows. Writing it clears it.
_STATUS_REGISTER, _OVERFLOW = 0x80000088, 4


class _Pluto:
    format = SampleFormat("ci16", "<i2", full_scale=2048)

    def __init__(self, uri: str, samp_rate: float, center_freq: float, gain_db: float) -> None:
        self.name, self._uri, self._gain_db = f"pluto at {uri}", uri, gain_db
        self.samp_rate, self.center_freq = samp_rate, center_freq
        # The devices and the buffer live only as long as their context does.
        self._context: Any = None
        self._receiver: Any = None
        self._converter: Any = None
        self._buffer: Any = None

    def open(self) -> None:
        import iio

        try:
            self._context = iio.Context(self._uri)
        except OSError:
            raise OSError(
                "it does not answer; is it plugged in, and is that its address?"
            ) from None
        self._context.set_timeout(round(1e3 * TIMEOUT_S))
        chip, self._converter = map(self._context.find_device, ("ad9361-phy", "cf-ad9361-lpc"))
        if chip is None or self._converter is None:
            raise OSError("it has no AD9361 receiver")
        self._receiver, tuner = (
            chip.find_channel("voltage0"),
            chip.find_channel("altvoltage0", True),
        )
        rate, frequency = self._receiver.attrs["sampling_frequency"], tuner.attrs["frequency"]
        rate.value = str(round(self.samp_rate))
        try:
            frequency.value = str(round(self.center_freq))
        except OSError:
            raise OSError(
                f"it cannot tune to {self.center_freq / 1e6:.6g} MHz; a Pluto that runs as an "
                "AD9363 covers 325 to 3800 MHz, and one that is set up as an AD9364 begins at 70"
            ) from None
        self.samp_rate, self.center_freq = float(rate.value), float(frequency.value)
        # Another program may have left the FPGA dividing the rate by eight.
        if divided := self._converter.find_channel("voltage0").attrs.get("sampling_frequency"):
            divided.value = rate.value
        self._receiver.attrs["rf_bandwidth"].value = str(round(_FILTER_SHARE * self.samp_rate))
        self._receiver.attrs["gain_control_mode"].value = "manual"
        self.set_gain(self._gain_db)
        for name in ("voltage0", "voltage1"):  # I and Q
            self._converter.find_channel(name).enabled = True
        self._buffer = iio.Buffer(self._converter, _SAMPLES_AT_ONCE)
        self._converter.reg_write(_STATUS_REGISTER, _OVERFLOW)

    def read(self) -> tuple[bytes, bool]:
        self._buffer.refill()
        if has_overflowed := bool(self._converter.reg_read(_STATUS_REGISTER) & _OVERFLOW):
            self._converter.reg_write(_STATUS_REGISTER, _OVERFLOW)
        return self._buffer.read(), has_overflowed

    def close(self) -> None:
        self._buffer = None
        self._receiver = self._converter = None
        self._context = None

    def set_gain(self, gain_db: float) -> None:
        """Change the gain."""
        self._gain_db = gain_db
        if self._receiver:
            self._receiver.attrs["hardwaregain"].value = f"{gain_db:g}"


def open_pluto(options: SourceConfig) -> Radio:
    """Open and set up a Pluto. The device string is pluto, or pluto,uri=URI."""
    try:
        import iio
    except (ImportError, OSError):
        raise InputError("pluto needs libiio's Python bindings: install python3-libiio") from None
    if iio.version[0] >= 1:
        raise InputError("libiio 1.x has another interface; install libiio 0.x for a Pluto")
    if options.bias_tee or options.clock != "internal" or options.antenna:
        raise InputError("a Pluto has no bias tee, and no clock or antenna to select")
    samp_rate, keys = options.rate_hz or _SAMP_RATE, device_keys(options.device or "")
    if not _RATES[0] <= samp_rate <= _RATES[1]:
        raise InputError(f"pluto samples at {_RATES[0]} to {_RATES[1]} S/s, not {samp_rate:.10g}")
    gain_db = overall_gain_db("pluto", options, _GAIN_DB, _GAINS_DB)
    center_freq = options.center_for(samp_rate)
    link = _Pluto(keys.get("uri") or keys.get("pluto") or _URI, samp_rate, center_freq, gain_db)
    source, knob = LinkSource(link), Knob("", gain_db, *_GAINS_DB, 1.0, link.set_gain)
    band = link.samp_rate, link.center_freq
    return Radio(source, link.name, *band, 16, "", lambda: knob, lambda: source.problem)
