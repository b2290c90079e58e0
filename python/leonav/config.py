"""The receiver's configuration. The commands, the blocks and the library all build one of these."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from .core.errors import InputError
from .core.records import DEFAULT_NEAR_KM, Near
from .estimation.first_guess import DEFAULT_GRID_LEVEL
from .estimation.model.noise import Priors
from .estimation.model.sensors import Sensor
from .navigation.gnss.memory import Memory
from .navigation.residuals import ResidualLog
from .navigation.truth import Truth
from .orbits.source import Elements

# A computer's clock that nobody has checked. Seven real recorders' starts were 0.2 to 1.7 s out.
DEFAULT_TIME_SIGMA_S = 1.0
# A wider circle holds several satellites' ground tracks, so it would name none of them.
MAX_NEAR_KM = 2000.0
# Each receiver costs three filters.
MAX_GNSS_RECEIVERS = 8

# A path, or the address of a stream.
Location = str | os.PathLike[str] | None
Locations = Location | Sequence[Location]
Place = str | Sequence[float] | None


@dataclass(frozen=True)
class Config:
    """Everything that decides what becomes of some observations.

    Most fields are the options of `leonav locate`, which docs/commands.md describes.
    `further_sensors` and `priors` are the library's measurements and priors.
    `residuals` is told what becomes of each observation.
    `on_radio` says that a radio hears the bursts, so that a measured delay may be saved and used.
    `final_only` says that only the final result is wanted, so that the others may be spared.
    `memory` is what a live run takes over from the one before it.
    """

    tle: Elements = None
    orbit_model: str = "refined"
    offline: bool = False
    time_sigma_s: float = DEFAULT_TIME_SIGMA_S
    position_delay_s: float | None = None
    orbcomm_delay_s: float | None = None
    corrections: Location = None
    near: Near | None = None
    solver: str = "ickf"
    grid_level: int = DEFAULT_GRID_LEVEL
    height_m: float | None = None
    altitude_m: float | None = None
    motion: str = "static"
    sensors: Location = None
    check_gnss: Location = None
    gnss: Locations = None
    signalk_token: Location = None
    further_sensors: Sequence[Sensor] = ()
    filter_start: str = "solution"
    priors: Priors = field(default_factory=dict)
    truth: Truth | None = None
    residuals: ResidualLog | None = None
    on_radio: bool = False
    final_only: bool = False
    memory: Memory = field(default_factory=Memory)


def gnss_sources(given: Locations) -> list[str]:
    """Return one GNSS receiver's source, or several, as a list. An empty one is left out."""
    listed: list[Any] = list(given) if isinstance(given, (list, tuple)) else [given]
    if not all(isinstance(one, (str, os.PathLike)) for one in listed if one):
        raise InputError("gnss must be a path or an address, or a list of them")
    sources = list(dict.fromkeys(os.fspath(one) for one in listed if one))
    if len(sources) > MAX_GNSS_RECEIVERS:
        raise InputError(f"at most {MAX_GNSS_RECEIVERS} GNSS receivers can be judged at once")
    return sources


def near_from(place: Place) -> Near | None:
    """Read LAT,LON or LAT,LON,KM, as text or as numbers. An empty value means no place."""
    if place is None or (isinstance(place, str) and not place.strip()):
        return None
    wrong = InputError(f"{place!r} is not LAT,LON or LAT,LON,KM, in degrees and kilometres")
    try:
        numbers = [float(part) for part in (place.split(",") if isinstance(place, str) else place)]
    except (TypeError, ValueError):
        raise wrong from None
    if len(numbers) == 2:
        numbers.append(DEFAULT_NEAR_KM)
    if len(numbers) != 3 or not (abs(numbers[0]) <= 90 and abs(numbers[1]) <= 360):
        raise wrong
    lat_deg, lon_deg, radius_km = numbers
    if not 0 < radius_km <= MAX_NEAR_KM:
        raise InputError(
            f"a place's radius must be above 0 and at most {MAX_NEAR_KM:.0f} km, not {radius_km:g}"
        )
    return Near(lat_deg, (lon_deg + 180) % 360 - 180, 1e3 * radius_km)
