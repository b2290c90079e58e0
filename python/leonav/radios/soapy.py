"""Radios that SoapySDR drives. docs/first-fix.md says what was checked of each."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from ..config.source import SourceConfig
from ..core.errors import InputError
from .radio import Knob, Radio, device_keys, device_string, wait_for_reference
from .soapy_readback import read_back


@dataclass(frozen=True)
class _Preset:
    samp_rate: float = 2.048e6
    gains: dict[str, float] = field(default_factory=dict)
    bits: int = 16
    # The stage that `check` varies, and its step. "" is the overall gain.
    varied: tuple[str, float] = ("", 1.0)
    # The stage that an overall gain is taken off, where the driver counts reductions.
    reduction: str = ""
    sets_own_filter: bool = False
    reads_bias_back: bool = True


# Below 8 MS/s a HackRF's filters let aliases in.
_PRESETS = {
    "hackrf": _Preset(8e6, {"AMP": 0, "LNA": 32, "VGA": 24}, bits=8, varied=("VGA", 2.0)),
    "rtlsdr": _Preset(bits=8, varied=("TUNER", 1.0), sets_own_filter=True),
    "airspy": _Preset(2.5e6, {"LNA": 12, "MIX": 10, "VGA": 10}, varied=("VGA", 1.0)),
    "sdrplay": _Preset(6e6, {"RFGR": 0, "IFGR": 40}, reduction="IFGR"),
    "bladerf": _Preset(4e6, reads_bias_back=False),  # its driver always answers "false"
}
_OSMOSDR_NAMES = {"rtl": "rtlsdr", **{name: name for name in _PRESETS}}
# A HackRF's one bias tee is called bias_tx. Elsewhere "tx" would be another port's.
_BIAS_KEY = re.compile(r"bias(_tx|_?t(ee)?(_rx|_ctrl)?)?", re.IGNORECASE)
_GAIN_SHARE = 0.7
_FILTER_SHARE = 0.85
# `default_center_hz` keeps the wanted channels within this share of the rate.
_SHARE_USED = 0.75


def _parsed(device: str) -> tuple[dict[str, str], bool]:
    """Return SoapySDR's keys for a string in its form, ours or gr-osmosdr's, and any bias asked."""
    keys = device_keys(device)
    first, value = next(iter(keys.items()), ("", ""))
    if "driver" not in keys and (not value or first in _OSMOSDR_NAMES):
        if value not in ("", "0") and len(value) < 4:
            raise InputError(f"choose one of several radios by its serial: {first},serial=...")
        keys = {"driver": _OSMOSDR_NAMES.get(first, first), **keys}
        keys |= {"serial": value} if len(value) >= 4 else {}
        del keys[first]
    asked = [keys.pop(key).lower() for key in list(keys) if _BIAS_KEY.fullmatch(key)]
    if unclear := set(asked) - {"0", "1", "true", "false"}:
        raise InputError(f"a bias tee of {unclear.pop()!r} is neither 0 nor 1; use --bias-tee")
    return keys, bool({"1", "true"} & set(asked))


def _nearest(ranges: Any, wanted: float) -> float:
    allowed = [min(max(wanted, one.minimum()), one.maximum()) for one in ranges]
    return float(min(allowed, key=lambda value: abs(value - wanted), default=wanted))


def _set_clock(source: Any, name: str, clock: str) -> None:
    names = [clock, "ref_in"] if clock == "external" else [clock]
    if not (offered := [one for one in names if one in source.list_clock_sources()]):
        hint = "; it takes CLKIN by itself" if name == "hackrf" else ""
        raise InputError(f"{name} has no {clock} clock to select{hint}")
    source.set_clock_source(offered[0])


def _set_band(source: Any, name: str, preset: _Preset, options: SourceConfig) -> float:
    """Set the rate, the analogue filter and the tuning. Return the rate that the radio has."""
    rate = _nearest(source.get_sample_rate_range(0), options.rate_hz or preset.samp_rate)
    if options.rate_hz and abs(rate / options.rate_hz - 1) > 1e-6:
        raise InputError(
            f"{name} cannot sample at {options.rate_hz:.10g} S/s; the nearest is {rate:.10g}"
        )
    source.set_sample_rate(0, rate)
    usable = rate = float(source.get_sample_rate(0))
    if not preset.sets_own_filter and (filters := source.get_bandwidth_range(0)):
        width_hz = _nearest(filters, _FILTER_SHARE * rate)
        source.set_bandwidth(0, width_hz)  # afterwards, since setting the rate can reset it
        usable = min(rate, width_hz / _SHARE_USED)
    source.set_frequency(0, options.center_for(usable))
    return rate


def _knob(source: Any, preset: _Preset, stage: str, drivers_name: str) -> Knob:
    which = list(filter(None, [drivers_name or preset.reduction]))
    span = source.get_gain_range(0, *which)
    low, high, step = span.minimum(), span.maximum(), preset.varied[1]
    if preset.reduction and not stage:
        value = high - preset.gains[preset.reduction]
        return Knob(
            stage, value, 0, high - low, step, lambda db: source.set_gain(0, *which, high - db)
        )
    value = round(low + _GAIN_SHARE * (high - low), 1)
    return Knob(stage, value, low, high, step, lambda db: source.set_gain(0, *which, db))


def _set_gains(source: Any, name: str, preset: _Preset, asked: Mapping[str, float]) -> Knob:
    if source.has_gain_mode(0):
        source.set_gain_mode(0, False)  # an AGC would move within a burst
    stages = {stage.upper(): stage for stage in source.list_gains(0)} | {"": ""}
    asked = {stage.upper(): gain_db for stage, gain_db in asked.items()}
    gains = asked if "" in asked and not preset.reduction else {**preset.gains, **asked}
    for stage, gain_db in (gains or {"": _knob(source, preset, "", "").value}).items():
        if stage not in stages:
            known = ", ".join(filter(None, stages))
            raise InputError(f"{name} has no gain stage {stage}; it has {known}")
        knob = _knob(source, preset, stage, stages[stage])
        if not knob.low <= gain_db <= knob.high:  # gr-soapy would only log that
            limits = f"{knob.low:g} to {knob.high:g}"
            raise InputError(
                f"{name}'s {stage or 'overall'} gain runs from {limits}, not {gain_db:g}"
            )
        knob.turn(gain_db)
    varied = "" if "" in asked or preset.reduction else preset.varied[0] or [*gains, ""][0]
    knob = _knob(source, preset, varied, stages[varied])
    others = {stage: db for stage, db in gains.items() if stage not in (varied, preset.reduction)}
    return replace(knob, value=gains.get(varied, knob.value), others=others)


def _set_bias(source: Any, device: str, name: str, preset: _Preset) -> None:
    keys = [info.key for info in source.get_setting_info() if _BIAS_KEY.fullmatch(info.key)]
    if not keys:
        raise InputError(f"{name}'s driver offers no bias tee; use an external one")
    key = min(keys, key=lambda key: key.endswith("tx"))
    source.write_setting(key, "true")  # any other spelling turns it off
    tuned_hz = source.get_frequency(0)
    if preset.reads_bias_back and read_back(device, "Setting", key, tuned_hz) == "false":
        raise InputError(f"{name}'s bias tee did not turn on; use an external one")


def open_soapy(options: SourceConfig) -> Radio:
    """Open and set up a radio."""
    from gnuradio import soapy

    keys, bias_tee = _parsed(options.device or "")
    device, name = device_string(keys), keys.get("driver", "the radio")
    preset = _PRESETS.get(name, _Preset())
    if name == "rtlsdr":
        samp_rate, gain_db = options.reception.rtl_sdr
        preset = replace(preset, samp_rate=samp_rate, gains={"TUNER": gain_db})
    source = soapy.source(device, "fc32", 1, "", "", [""], [""])
    if options.clock != "internal":
        _set_clock(source, name, options.clock)
    if options.antenna:
        source.set_antenna(0, options.antenna)
    rate = _set_band(source, name, preset, options)
    tuned_hz = source.get_frequency(0)
    if options.clock != "internal" and "ref_locked" in source.list_sensors():
        wait_for_reference(
            name, lambda: read_back(device, "Sensor", "ref_locked", tuned_hz) != "false"
        )
    knob = _set_gains(source, name, preset, options.gain)
    if bias_tee or options.bias_tee:
        _set_bias(source, device, name, preset)
    antenna = source.get_antenna(0) if len(source.list_antennas(0)) > 1 else ""
    return Radio(source, name, rate, tuned_hz, preset.bits, antenna, lambda: knob)
