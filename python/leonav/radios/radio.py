"""What is asked of a radio, and what it turns out to be."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from ..errors import InputError

_LOCK_WAIT_S = 3.0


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
class Knob:
    """The gain that is best varied, with its setting and its range, and the `others` as set."""

    stage: str
    value: float
    low: float
    high: float
    step: float
    turn: Callable[[float], object]
    others: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Radio:
    """A source block, and the rate and frequency that it reports having set."""

    block: Any
    name: str
    samp_rate: float
    center_freq: float
    bits: int
    antenna: str
    knob: Callable[[], Knob]


def device_keys(device: str) -> dict[str, str]:
    """Read a device string. A bare word is a key with no value."""
    pairs = (part.partition("=") for part in device.split(",") if part.strip())
    return {key.strip(): value.strip() for key, _, value in pairs}


def device_string(keys: dict[str, str]) -> str:
    """Write one."""
    return ",".join(f"{key}={value}" for key, value in keys.items())


def wait_for_reference(name: str, is_locked: Callable[[], bool]) -> None:
    """Refuse a radio that does not lock to its external reference, since it would run free."""
    deadline = time.monotonic() + _LOCK_WAIT_S
    while not is_locked():
        if time.monotonic() > deadline:
            raise InputError(
                f"{name} does not lock to the external reference; check its cable and its level, "
                "or use --clock internal"
            )
        time.sleep(0.05)
