"""The priors of a boat, a car and a ship. All three use one dynamic model, `UnderWay`."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

from ...core.errors import InputError
from ...core.priors import NoiseParameter


class Sails(NamedTuple):
    """What only a boat has: the velocity that her sensors miss for some seconds, and the changes
    of her speed over some minutes, which matter when she has no log."""

    leeway: NoiseParameter
    speed_change: NoiseParameter


@dataclass(frozen=True)
class Platform:
    """The priors of one kind of vehicle. Each is one sigma.

    The *current* is the velocity that the sensors do not see, which for a ship is all of it. It
    starts within `current_m_s`, and wanders by `current_walk`. `antenna_motion` is the antenna's
    quick motion about the track, as from roll. `agility` is the velocity's random walk, in m/s per
    root second, while there is no reading. `slope` is the road's, and a platform with none is
    afloat. `heading_walk` is the random walk of the heading bias. The speed's scale factor wanders
    by `scale_share` of that. Hardly any current is beyond `strongest_current_m_s`.
    """

    name: str
    speed_m_s: float
    current_m_s: float
    current_walk: NoiseParameter
    antenna_motion: NoiseParameter
    agility: float = 0.0
    slope: NoiseParameter | None = None
    heading_walk: NoiseParameter | None = None
    scale_share: float = 1.0
    sails: Sails | None = None
    strongest_current_m_s: float = math.inf

    @property
    def has_sensors(self) -> bool:
        """Whether it has a speed and a heading for dead reckoning."""
        return self.heading_walk is not None


def _walk(median: float, lowest: float) -> NoiseParameter:
    return NoiseParameter("current_walk_m_s_per_root_s", median, 1.0, lowest, 1.0)


def _heading_walk(median: float, lowest: float) -> NoiseParameter:
    return NoiseParameter("heading_walk_rad_per_root_s", median, 1.0, lowest, 0.05)


def _antenna_motion(median: float) -> NoiseParameter:
    return NoiseParameter("antenna_motion_m_s", median, 1.2, 0.02, 5.0)


# Tidal streams reach a few knots, and change by a knot in an hour or in a few miles. On real yachts
# the log and the compass miss about 0.1 m/s for some seconds at a time. Once their errors on each
# heading are allowed for, those hardly wander.
BOAT = Platform(
    "boat",
    speed_m_s=4.0,
    current_m_s=0.8,
    current_walk=_walk(0.005, 0.002),
    antenna_motion=_antenna_motion(0.2),
    agility=0.2,
    heading_walk=_heading_walk(0.0002, 0.0001),
    sails=Sails(
        leeway=NoiseParameter("leeway_m_s", 0.12, 1.0, 0.01, 1.0),
        speed_change=NoiseParameter("speed_change_m_s", 0.6, 0.5, 0.1, 5.0),
    ),
    strongest_current_m_s=4.0,
)
# A gyroscope drifts, while an odometer's scale factor holds. If both wandered alike in the model,
# the constant scale factor would make the learned drift too small.
CAR = Platform(
    "car",
    speed_m_s=20.0,
    current_m_s=0.1,
    current_walk=_walk(0.002, 0.001),
    antenna_motion=_antenna_motion(0.1),
    agility=1.5,
    slope=NoiseParameter("road_slope", 0.01, 1.5, 0.001, 0.2),
    heading_walk=_heading_walk(0.001, 0.0007),
    scale_share=0.2,
)
SHIP = Platform(
    "ship",
    speed_m_s=12.0,
    current_m_s=12.0,
    current_walk=_walk(0.008, 0.004),
    antenna_motion=_antenna_motion(0.2),
)
# This follows GNSS where the user has declared no motion: it may swing at anchor, sail or drive.
UNDECLARED = Platform(
    "undeclared",
    speed_m_s=12.0,
    current_m_s=12.0,
    current_walk=_walk(0.05, 0.004),
    antenna_motion=_antenna_motion(0.15),
)
PLATFORMS = {platform.name: platform for platform in (BOAT, CAR, SHIP)}
MOTIONS = ("static", *PLATFORMS)


def platform_named(motion: str, has_sensors: bool) -> Platform | None:
    """Return the platform for one of `MOTIONS`, or None for rest. Refuse sensors that misfit it."""
    platform = PLATFORMS.get(motion)
    if has_sensors and not (platform and platform.has_sensors):
        raise InputError(f"--sensors needs --motion boat or car; {motion} takes no sensors")
    if platform and platform.has_sensors and not has_sensors:
        raise InputError(
            f"--motion {motion} needs --sensors for its heading and speed; with none, --motion "
            "ship suits a steady course"
        )
    return platform
