"""A result's `health`, from the front ends' latest reports."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ..core.constants import RESULT_CARRIER_HZ
from ..core.records import Fix, Health, Tick

# Samples have stopped once a report is so late. A tick may be a second or two ahead of one.
LATE_S = 3.0


def health_fields(health: Health) -> dict[str, Any]:
    """Return a report as a result gives it."""
    levels = health.levels or {}
    own = "bursts_per_s", "snr_db", "overflows", "load", "cause", "verdict", "change"
    return {
        "signal": health.signal,
        "level_dbfs": levels.get("noise_dbfs"),
        "peak_dbfs": levels.get("peak_dbfs"),
        "clipped": levels.get("clipped_share", 0.0),
        **{name: getattr(health, name) for name in own},
    }


def stalled(fields: dict[str, Any], silent_s: float) -> dict[str, Any]:
    """Return a front end's health when its samples have stopped."""
    return {
        **fields,
        **dict.fromkeys(["level_dbfs", "peak_dbfs", "snr_db", "load"]),
        "clipped": 0.0,
        "bursts_per_s": 0.0,
        "cause": "stalled",
        "verdict": f"no samples have come for {silent_s:.0f} s",
        "change": "check the radio's cable and its power, and that no other program has it",
    }


def _of_the_radio(fix: Fix, health: Health) -> Fix:
    """Return a result with its radio's whole errors, of which the front end took some out.

    The solution's offset holds at the carrier. The tuner works only up to the band's centre, and
    the sample clock counts the rest of the way.
    """
    if fix.tuner_ppm is None:
        return fix
    if fix.sample_clock_ppm is None:
        return replace(fix, tuner_ppm=round(fix.tuner_ppm + health.known_ppm, 4))
    apart_ppm = (fix.tuner_ppm - fix.sample_clock_ppm) * RESULT_CARRIER_HZ / health.center_freq
    clock_ppm = fix.sample_clock_ppm + health.known_ppm
    return replace(
        fix, tuner_ppm=round(clock_ppm + apart_ppm, 4), sample_clock_ppm=round(clock_ppm, 4)
    )


class LatestHealth:
    """Keeps each signal's last report, and the input's time at which it came."""

    def __init__(self) -> None:
        self._reports: dict[str, tuple[Health, float | None]] = {}
        self._now_s: float | None = None

    def take(self, record: object) -> None:
        """Note a report or a tick. Any other record is passed over."""
        if isinstance(record, Tick):
            self._now_s = record.input_s
        elif isinstance(record, Health):
            self._reports[record.signal] = record, self._now_s

    def _at_present(self, health: Health, came_s: float | None) -> dict[str, Any]:
        silent_s = 0.0 if came_s is None or self._now_s is None else self._now_s - came_s
        fields = health_fields(health)
        return stalled(fields, silent_s) if silent_s > health.next_s + LATE_S else fields

    def added_to(self, fix: Fix) -> Fix:
        """Return a result with its health, if it comes from samples."""
        if not self._reports:
            return fix
        first, *others = (self._at_present(*one) for _, one in sorted(self._reports.items()))
        fix = replace(fix, health={**first, "others": others} if others else first)
        return _of_the_radio(fix, self._reports[first["signal"]][0])
