"""What one message of an instrument says, with its values checked."""

from __future__ import annotations

from dataclasses import dataclass, field

from ...constants import DAY_S
from ...records import GnssPosition, Heading, Reading, Speed

_FASTEST_M_S = 400.0


@dataclass
class Line:
    """What a line says. Its readings have no time yet.

    `stamp_unix` is a logger's time for it. `day_s` is a GNSS receiver's time of day, and
    `midnight_unix` its date.
    """

    readings: list[Reading] = field(default_factory=list)
    sender: str = ""
    has_checksum: bool = True
    stamp_unix: float | None = None
    day_s: float | None = None
    midnight_unix: float | None = None

    def at(self, unix: float, stated_unix: float | None) -> list[Reading]:
        """Return the readings with their time. A position also gets its sender and stated time."""
        return [
            one._replace(unix=unix, sender=self.sender, stated_unix=stated_unix)
            if isinstance(one, GnssPosition)
            else one._replace(unix=unix)
            for one in self.readings
        ]

    def set_time(self, unix: float) -> None:
        """Give it a GNSS receiver's date and time."""
        self.day_s, self.midnight_unix = unix % DAY_S, unix // DAY_S * DAY_S


def number(value: object, largest: float) -> float | None:
    """Return a field's value, or None if it is empty or absurd."""
    if isinstance(value, bool) or not isinstance(value, (int, float)):
        return None
    return float(value) if abs(value) <= largest else None


def headings(true_deg: object, magnetic_deg: object = None) -> list[Reading]:
    """Return the true heading, or else the magnetic one, if either is sound."""
    for value, is_magnetic in ((true_deg, False), (magnetic_deg, True)):
        if (heading_deg := number(value, 360)) is not None:
            return [Heading(0.0, heading_deg, is_magnetic)]
    return []


def speeds(unit_m_s: float, ahead: object, starboard: object = None) -> list[Reading]:
    """Return a speed through the water, if it is sound."""
    along, across = (number(value, _FASTEST_M_S / unit_m_s) for value in (ahead, starboard))
    return [] if along is None else [Speed(0.0, along * unit_m_s, (across or 0.0) * unit_m_s)]


def positions(lat: object, lon: object, step_deg: float = 0.0) -> list[Reading]:
    """Return a position, if it is sound. Receivers with no fix often send zeros."""
    lat_deg, lon_deg = number(lat, 90), number(lon, 180)
    if lat_deg is None or lon_deg is None or lat_deg == lon_deg == 0:
        return []
    return [GnssPosition(0.0, lat_deg, lon_deg, step_deg=step_deg)]
