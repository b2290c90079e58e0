"""Open a radio through gr-soapy or gr-uhd, with settings that suit Iridium."""

from __future__ import annotations

import os
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from ..errors import InputError
from ..iridium.channels import default_center_hz

_BUFFER_S = 1.0
_GPS_WAIT_S = 120.0


@dataclass(frozen=True)
class _Preset:
    samp_rate: float = 2.048e6
    gains: dict[str, float] = field(default_factory=dict)
    bias_key: str = "biastee"
    bits: int = 16


# Below 8 MS/s a HackRF's filters let aliases in.
_PRESETS = {
    "hackrf": _Preset(8e6, {"AMP": 0, "LNA": 32, "VGA": 24}, "bias_tx", 8),
    "rtlsdr": _Preset(2.048e6, {"TUNER": 40}, bits=8),
    "airspy": _Preset(2.5e6, {"LNA": 12, "MIX": 10, "VGA": 10}),
}
_USRP_RATE = 4e6
_USRP_GAIN_SHARE = 0.6


@dataclass(frozen=True)
class RadioOptions:
    """What the user asks for. None leaves a choice to us. The gain "" is the overall one."""

    device: str
    samp_rate: float | None = None
    center_freq: float | None = None
    gains: dict[str, float] = field(default_factory=dict)
    bias_tee: bool = False
    antenna: str | None = None
    clock: str = "internal"


@dataclass(frozen=True)
class Radio:
    """A source block, and the rate and frequency that it reports having set."""

    block: Any
    name: str
    samp_rate: float
    center_freq: float
    bits: int


@contextmanager
def _driver_errors(name: str) -> Iterator[None]:
    """Turn a driver's failure into one line. What it printed is shown only if it succeeds."""
    sys.stderr.flush()
    with tempfile.TemporaryFile() as chatter:
        saved = os.dup(2)
        os.dup2(chatter.fileno(), 2)
        try:
            yield
        except InputError:
            raise
        except (RuntimeError, ValueError, LookupError) as error:
            cause = " ".join(str(error).split())
            hint = "is it plugged in, and its driver installed? " if "no " in cause.lower() else ""
            raise InputError(f"cannot use {name}: {hint}({cause[:200]})") from None
        finally:
            os.dup2(saved, 2)
            os.close(saved)
        chatter.seek(0)
        sys.stderr.write(chatter.read().decode(errors="replace"))


def _nearest_rate(ranges: Any, wanted: float) -> float:
    allowed = [min(max(wanted, one.minimum()), one.maximum()) for one in ranges]
    return float(min(allowed, key=lambda rate: abs(rate - wanted), default=wanted))


def _open_soapy(options: RadioOptions) -> Radio:
    from gnuradio import soapy

    first, _, rest = options.device.partition(",")
    device = options.device if "=" in first else ",".join(filter(None, [f"driver={first}", rest]))
    keys = dict(part.strip().partition("=")[::2] for part in device.split(","))
    preset = _PRESETS.get(keys.get("driver", ""), _Preset())
    source = soapy.source(device, "fc32", 1, "", "", [""], [""])
    if options.clock != "internal":
        if options.clock not in source.list_clock_sources():
            raise InputError(
                f"{first} has no {options.clock} clock to select; a HackRF takes CLKIN by itself"
            )
        source.set_clock_source(options.clock)
    rate = _nearest_rate(source.get_sample_rate_range(0), options.samp_rate or preset.samp_rate)
    if options.samp_rate and abs(rate / options.samp_rate - 1) > 1e-6:
        raise InputError(
            f"{first} cannot sample at {options.samp_rate:.10g} S/s; the nearest is {rate:.10g}"
        )
    source.set_sample_rate(0, rate)
    rate = source.get_sample_rate(0)
    if keys.get("driver") == "hackrf":
        source.set_bandwidth(0, max(1.75e6, 0.875 * rate))  # setting the rate has just reset it
    source.set_frequency(0, options.center_freq or default_center_hz(rate))
    if options.antenna:
        source.set_antenna(0, options.antenna)
    gains = options.gains if "" in options.gains else preset.gains | options.gains
    if not gains:
        span = source.get_gain_range(0)
        gains = {"": span.minimum() + 0.7 * (span.maximum() - span.minimum())}
    for stage, gain_db in gains.items():
        source.set_gain(0, *([stage] if stage else []), gain_db)
    if options.bias_tee:
        source.write_setting(preset.bias_key, "true")  # any other spelling turns it off
    return Radio(source, first, rate, source.get_frequency(0), preset.bits)


def _gps_seconds(source: Any) -> int:
    """Wait for a GPSDO's lock and for the start of a second, and return that second."""
    deadline, last = time.monotonic() + _GPS_WAIT_S, None
    while time.monotonic() < deadline:
        try:
            if all(
                source.get_mboard_sensor(name, 0).to_bool() for name in ("gps_locked", "ref_locked")
            ):
                second = source.get_mboard_sensor("gps_time", 0).to_int()
                if last is not None and second != last:
                    return int(second)
                last = second
        except ValueError:
            pass  # the GPSDO's serial line drops a reply now and then
        time.sleep(0.05)
    raise InputError(
        f"the USRP's GPSDO did not lock within {_GPS_WAIT_S:.0f} s; try --clock internal"
    )


def _open_usrp(options: RadioOptions) -> Radio:
    from gnuradio import uhd

    if options.bias_tee:
        raise InputError("a USRP has no bias tee; power the antenna through an external one")
    # Naming a USB type keeps UHD from broadcasting on the network to look for a radio.
    address = options.device.partition(",")[2] or "type=b200"
    source = uhd.usrp_source(address, uhd.stream_args(cpu_format="fc32", args="", channels=[0]))
    if options.clock != "internal":
        source.set_clock_source(options.clock, 0)
    source.set_samp_rate(options.samp_rate or _USRP_RATE)
    rate = source.get_samp_rate()
    source.set_center_freq(options.center_freq or default_center_hz(rate), 0)
    if options.antenna:
        source.set_antenna(options.antenna, 0)
    if not options.gains:
        source.set_normalized_gain(_USRP_GAIN_SHARE, 0)
    for stage, gain_db in options.gains.items():
        source.set_gain(gain_db, *([stage] if stage else []), 0)
    if options.clock == "gpsdo":
        source.set_time_source("gpsdo", 0)
        source.set_time_next_pps(uhd.time_spec(_gps_seconds(source) + 1.0))
        time.sleep(1.2)
    else:
        source.set_time_now(uhd.time_spec(time.time()), 0)
    return Radio(source, "usrp", rate, source.get_center_freq(0), 16)


def open_radio(options: RadioOptions) -> Radio:
    """Open and set up a radio, or raise one plain error."""
    name = options.device.partition(",")[0]
    with _driver_errors(name):
        radio = _open_usrp(options) if name == "usrp" else _open_soapy(options)
    # The detector works in chunks, and the radio must not overflow meanwhile.
    radio.block.set_min_output_buffer(0, min(int(radio.samp_rate * _BUFFER_S), 1 << 23))
    return radio
