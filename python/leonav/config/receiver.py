"""The options of the matcher and the positioner."""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from ..core.errors import InputError
from ..core.records import DEFAULT_NEAR_KM, Near
from ..estimation.first_guess import DEFAULT_GRID_LEVEL
from ..estimation.geosot import MAX_LEVEL
from ..estimation.model.noise import Priors
from ..estimation.model.platforms import MOTIONS
from ..estimation.model.sensors import Sensor
from ..estimation.solvers.filters import SOLVERS
from ..io.truth import truth_from
from ..navigation.gnss.memory import Memory
from ..navigation.positioner import FILTER_STARTS
from ..navigation.residuals import ResidualLog
from ..navigation.truth import Truth
from ..orbits.propagation import ORBIT_MODELS
from ..orbits.source import Elements
from ..signals.registry import RECEPTIONS
from . import values
from .option import Declared, Option, option
from .values import Choice, Number

MATCHING, POSITIONING = "orbits and time", "positioning"
# Beyond this the next satellite of a plane could be taken for the right one.
_MAX_TIME_SIGMA_S = 30.0
# Each receiver costs three filters.
_MAX_GNSS_RECEIVERS = 8
_matching, _positioning = partial(option, group=MATCHING), partial(option, group=POSITIONING)


@dataclass(frozen=True)
class Config(Declared):
    """Everything that decides what becomes of some observations.

    The last fields are no options. `further_sensors` and `priors` are the library's, and
    `residuals` is told what becomes of each observation. `on_radio` names the signals that a radio
    hears. `final_only` says that only the final result is wanted, so that the others may be spared.
    `memory` is what a live run takes over from the one before it.
    """

    tle: Elements = _matching(
        values.elements,
        "element sets in any form, or none for the orbits that the satellites broadcast (default: "
        "Iridium NEXT's from CelesTrak)",
        "FILE",
    )
    orbit_model: str = _matching(
        Choice(ORBIT_MODELS), "refined restores the gravity that SGP4 omits", default="refined"
    )
    offline: bool = _matching(values.switch, "never use the network", default=False)
    # The default suits a clock that nobody has checked. Seven real ones were 0.2 to 1.7 s out.
    time_sigma_s: float = _matching(
        Number(0, _MAX_TIME_SIGMA_S, is_above=True),
        "how well the input's start is known, one sigma; time from the sky overrides it",
        "S",
        default=1.0,
        unit="s",
    )
    position_delay_s: Mapping[str, float] | None = _matching(
        values.delays,
        "how long before its burst a ring alert's position holds (default: as measured); or "
        "SIGNAL=S, the same for another signal's ephemerides",
        "S",
        unit="s",
        repeats=True,
    )
    corrections: str | None = _matching(
        values.text, "a base station's file, or its tcp://HOST:PORT", "SOURCE"
    )
    near: Near | None = _matching(
        values.near,
        f"the antenna is within that distance of this place, or within {DEFAULT_NEAR_KM:g} km; on "
        "a live run, last takes the last fix",
        "LAT,LON[,KM]",
    )

    solver: str = _positioning(
        Choice(SOLVERS), "the filter that gives the fix; lsm is least squares alone", default="ickf"
    )
    grid_level: int = _positioning(
        Number(1, MAX_LEVEL, is_whole=True),
        "the first guess's finest GeoSOT level",
        "N",
        default=DEFAULT_GRID_LEVEL,
    )
    height_m: float | None = _positioning(
        Number(*values.HEIGHTS_M),
        "a known height above the WGS-84 ellipsoid",
        "M",
        unit="m",
        rival="altitude",
    )
    altitude_m: float | None = _positioning(
        Number(*values.HEIGHTS_M), "a known height above sea level", "M", unit="m", rival="height"
    )
    motion: str = _positioning(
        Choice(MOTIONS),
        "a boat or a car has sensors; a ship holds its course and speed",
        default="static",
    )
    sensors: str | None = _positioning(
        values.text,
        "speed and heading: a file, a serial port as /dev/ttyUSB0[:BAUD], tcp://HOST:PORT, "
        "udp://HOST:PORT, gpsd://HOST:PORT, or a Signal K server's http://HOST:PORT",
        "SOURCE",
    )
    check_gnss: str | None = _positioning(
        values.text,
        "a GNSS receiver's positions, from such a source, to be judged and never used",
        "SOURCE",
    )
    gnss: Sequence[str] = _positioning(
        values.each(values.text, _MAX_GNSS_RECEIVERS),
        "a GNSS receiver's positions, from such a source, used while they agree; give one for "
        "each receiver, the best first",
        "SOURCE",
        default=(),
        repeats=True,
    )
    # It may name a file, which is read only once the other options have been checked.
    truth: Truth | None = _positioning(
        lambda given: given,
        "where the antenna really was, or a file with its track; results gain error_m",
        "LAT,LON,H",
    )
    filter_start: str = _positioning(
        Choice(FILTER_STARTS),
        "where the filter begins: at the least-squares solution, or as in the paper at the first "
        "guess's cell of the grid",
        default="solution",
    )
    signalk_token: str | None = _positioning(
        values.text,
        "a file with a Signal K server's access token; if there is no such file, access is "
        "requested and the token is kept there",
        "FILE",
    )

    further_sensors: Sequence[Sensor] = ()
    priors: Priors = field(default_factory=dict)
    residuals: ResidualLog | None = None
    on_radio: Collection[str] = ()
    final_only: bool = False
    memory: Memory = field(default_factory=Memory)

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "truth", truth_from(self.truth))
        if self.gnss and self.check_gnss and self.gnss != [self.check_gnss]:
            raise InputError("--gnss judges its receiver too, so give it or --check-gnss, not both")

    @classmethod
    def from_arguments(cls, arguments: Mapping[str, Any], **others: Any) -> Config:
        """Return a configuration from values by their options' names, `DELAYS` among them."""
        delay = cls.options()["position_delay"]
        delays_s = delay.value(arguments.get(delay.name), delay.name) or {}
        for signal_name, one in DELAYS.items():
            if (delay_s := one.value(arguments.get(one.name), one.name)) is not None:
                delays_s[signal_name] = delay_s
        return cls.from_names({**arguments, delay.name: delays_s}, **others)

    @property
    def uses_elements(self) -> bool:
        """Whether element sets are in use."""
        return not (isinstance(self.tle, str) and self.tle.lower() == "none")

    @property
    def has_live_gnss(self) -> bool:
        """Whether a GNSS receiver's positions come as they are made."""
        return not all(map(os.path.isfile, self.gnss))

    @property
    def files(self) -> list[str]:
        """The names of all that is read."""
        tle = self.tle if isinstance(self.tle, str) and self.uses_elements else None
        names = tle, self.corrections, self.sensors, self.check_gnss, *self.gnss
        return list(filter(None, [*names, self.truth.path if self.truth else None]))


# Blocks and the library have an argument of its own for each further signal's delay.
DELAYS = {
    one.signal.name: Option(
        f"{one.signal.name}_delay",
        values.delay_of(one),
        f"how long before it is sent an ephemeris of {one.title} holds (default: as estimated)",
        unit="s",
        group=MATCHING,
    )
    for one in RECEPTIONS[1:]
}
