"""What an open radio turns out to be, and what all kinds of radio share."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from ..config.source import SourceConfig
from ..core.errors import InputError

_LOCK_WAIT_S = 3.0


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
    """A source block, and the rate and frequency that it reports having set.

    A radio that is taken up again after a failure has a `problem`, which says why it is down.
    One that never confirms its settings measures its `delivered_rate`.
    """

    block: Any
    name: str
    samp_rate: float
    center_freq: float
    bits: int
    antenna: str
    knob: Callable[[], Knob]
    problem: Callable[[], str] = str
    delivered_rate: Callable[[], float | None] = lambda: None

    @property
    def title(self) -> str:
        """Its name, its rate and its tuning."""
        title = f"{self.name} at {self.samp_rate / 1e6:.6g} MS/s, "
        title += f"tuned to {self.center_freq / 1e6:.6f} MHz"
        return f"{title}, on {self.antenna}" if self.antenna else title


def device_keys(device: str) -> dict[str, str]:
    """Read a device string. A bare word is a key with no value."""
    pairs = (part.partition("=") for part in device.split(",") if part.strip())
    return {key.strip(): value.strip() for key, _, value in pairs}


def device_string(keys: dict[str, str]) -> str:
    """Write one."""
    return ",".join(f"{key}={value}" for key, value in keys.items())


def overall_gain_db(
    name: str, options: SourceConfig, default_db: float, limits_db: tuple[float, float]
) -> float:
    """Return the gain that is asked of a radio with one stage."""
    gain_db = options.gain.get("", default_db)
    if set(options.gain) - {""} or not limits_db[0] <= gain_db <= limits_db[1]:
        raise InputError(f"{name} has one gain, from {limits_db[0]:g} to {limits_db[1]:g} dB")
    return gain_db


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
