"""What one message of an instrument says, with its values checked."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from ...core.constants import DAY_S
from ...core.records import GnssPosition, Heading, Reading, Speed

_FASTEST_M_S = 400.0
# Receivers give 99 or so when they have no value.
LARGEST_HDOP = 50.0


@dataclass
class Line:
    """What a line says. Its readings have no time yet.

    `stamp_unix` is a logger's time for it. `day_s` is a GNSS receiver's time of day, and
    `midnight_unix` its date. `hdop` and `is_void` hold for the later positions of the same
    receiver too, since those may come in messages of their own.
    """

    readings: list[Reading] = field(default_factory=list)
    sender: str = ""
    has_checksum: bool = True
    stamp_unix: float | None = None
    day_s: float | None = None
    midnight_unix: float | None = None
    hdop: float | None = None
    is_void: bool | None = None

    @property
    def receiver(self) -> str:
        """The device that sent it: an NMEA sentence's talker, or else its whole sender."""
        return self.sender[:2] if re.fullmatch("[A-Z0-9]{5}", self.sender) else self.sender

    def at(self, unix: float, stated_unix: float | None, sigma_s: float = 0.0) -> list[Reading]:
        """Return the readings with their time, whose error is `sigma_s`.

        A position also gets its sender and its stated time.
        """
        timed: list[Reading] = []
        for one in self.readings:
            if isinstance(one, GnssPosition):
                one = one._replace(sender=self.sender, stated_unix=stated_unix)
            elif isinstance(one, Speed):
                one = one._replace(time_sigma_s=sigma_s)
            timed.append(one._replace(unix=unix))
        return timed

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


def is_no_fix(lat_deg: float, lon_deg: float) -> bool:
    """Tell whether a position is the zeros that receivers and phones with no fix often give."""
    return lat_deg == lon_deg == 0


def positions(lat: object, lon: object, step_deg: float = 0.0) -> list[Reading]:
    """Return a position, if it is sound."""
    lat_deg, lon_deg = number(lat, 90), number(lon, 180)
    if lat_deg is None or lon_deg is None or is_no_fix(lat_deg, lon_deg):
        return []
    return [GnssPosition(0.0, lat_deg, lon_deg, step_deg=step_deg)]
