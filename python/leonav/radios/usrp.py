"""USRPs, through gr-uhd."""

from __future__ import annotations

import time
from typing import Any

from ..config.source import SourceConfig
from ..core.errors import InputError
from .radio import Knob, Radio, device_keys, device_string, wait_for_reference

_RATE = 4e6
_GAIN_SHARE = 0.6
_GPS_WAIT_S = 120.0
# UHD's 16 USB frames hold 8 ms at that rate, and these an eighth of a second.
_USB_FRAMES = "256"
_NO_BIAS = "a USRP has no bias tee; power the antenna through an external one"
_PLACES = {"type", "addr", "addr0", "resource", "mgmt_addr"}


def _address(device: str) -> str:
    keys = device_keys(device.partition(",")[2])
    if any(key.lower().startswith("bias") and keys[key] not in ("0", "false") for key in keys):
        raise InputError(_NO_BIAS)
    # With no type and no address, UHD broadcasts on the network to look for a radio.
    if not _PLACES & keys.keys():
        keys = {"type": "b200", **keys}
    if keys.get("type") == "b200":
        keys.setdefault("num_recv_frames", _USB_FRAMES)
    return device_string(keys)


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


def _knob(source: Any) -> Knob:
    span, value = source.get_gain_range(0), round(source.get_gain(0))
    return Knob("", value, span.start(), span.stop(), 1.0, lambda db: source.set_gain(db, 0))


def open_usrp(options: SourceConfig) -> Radio:
    """Open and set up a radio."""
    from gnuradio import uhd

    if options.bias_tee:
        raise InputError(_NO_BIAS)
    address = _address(options.device or "")
    source = uhd.usrp_source(address, uhd.stream_args(cpu_format="fc32", args="", channels=[0]))
    if options.clock != "internal":
        source.set_clock_source(options.clock, 0)
    if options.clock == "external" and "ref_locked" in source.get_mboard_sensor_names(0):
        wait_for_reference("usrp", lambda: source.get_mboard_sensor("ref_locked", 0).to_bool())
    source.set_samp_rate(options.rate_hz or _RATE)
    rate = source.get_samp_rate()
    source.set_bandwidth(rate, 0)  # a B2xx starts at 56 MHz, open to every neighbour
    source.set_center_freq(options.center_for(rate), 0)
    if options.antenna:
        source.set_antenna(options.antenna, 0)
    if not options.gain:
        source.set_normalized_gain(_GAIN_SHARE, 0)
    for stage, gain_db in options.gain.items():
        source.set_gain(gain_db, *([stage] if stage else []), 0)
    if options.clock == "gpsdo":
        source.set_time_source("gpsdo", 0)
        source.set_time_next_pps(uhd.time_spec(_gps_seconds(source) + 1.0))
        time.sleep(1.2)
    else:
        source.set_time_now(uhd.time_spec(time.time()), 0)
    tuned_hz = source.get_center_freq(0)
    return Radio(source, "usrp", rate, tuned_hz, 16, source.get_antenna(0), lambda: _knob(source))
