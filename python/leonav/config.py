"""The receiver's configuration. The commands, the blocks and the library all build one of these."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, field

from .errors import InputError
from .estimation.first_guess import DEFAULT_GRID_LEVEL
from .estimation.model.noise import Priors
from .estimation.model.sensors import Sensor
from .estimation.residuals import ResidualLog
from .orbits.source import Elements
from .records import DEFAULT_NEAR_KM, Near
from .truth import Truth

# A computer's clock that nobody has checked. Seven real recorders' starts were 0.2 to 1.7 s out.
DEFAULT_TIME_SIGMA_S = 1.0
# A wider circle holds several satellites' ground tracks, so it would name none of them.
MAX_NEAR_KM = 2000.0

# A path, or the address of a stream.
Location = str | os.PathLike[str] | None
Place = str | Sequence[float] | None


@dataclass(frozen=True)
class Config:
    """Everything that decides what becomes of some observations.

    Most fields are the options of `leonav locate`, which docs/commands.md describes.
    `further_sensors` and `priors` are the library's measurements and priors.
    `residuals` is told what becomes of each observation.
    `on_radio` says that a radio hears the bursts, so that a measured delay may be saved and used.
    `final_only` says that only the final result is wanted, so that the others may be spared.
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
    gnss: Location = None
    signalk_token: Location = None
    further_sensors: Sequence[Sensor] = ()
    filter_start: str = "solution"
    priors: Priors = field(default_factory=dict)
    truth: Truth | None = None
    residuals: ResidualLog | None = None
    on_radio: bool = False
    final_only: bool = False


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
