"""Element sets."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from sgp4.api import WGS72, Satrec

from ..core.constants import DAY_S
from ..core.records import Array

# CelesTrak's name for the elements that are wanted unless others are asked for.
DEFAULT_GROUP = "iridium-NEXT"
# Satellites that have no NORAD number, as in an SP3 file, are numbered from here.
UNCATALOGUED = 2_000_000_000

_SGP4_EPOCH_UNIX = -631_238_400.0  # 1949-12-31


def is_iridiums_shell(inclination_deg: float, mean_motion_rev_day: float) -> bool:
    """Tell whether an orbit is like those of Iridium's working satellites or their spares."""
    return abs(inclination_deg - 86.4) < 0.5 and 14.2 < mean_motion_rev_day < 14.9


@dataclass(frozen=True)
class ElementSet:
    """SGP4 mean elements. An `operator`'s set is fitted to its prediction for the next day."""

    norad: int
    name: str
    epoch_unix: float
    mean_motion_rev_day: float
    eccentricity: float
    inclination_deg: float
    node_deg: float
    perigee_deg: float
    mean_anomaly_deg: float
    bstar: float
    operator: bool = False

    @cached_property
    def model(self) -> Satrec:
        """The sgp4 package's propagator."""
        model = Satrec()
        # The catalogue number is left out because the package refuses those above 339999.
        model.sgp4init(
            WGS72,
            "i",
            0,
            (self.epoch_unix - _SGP4_EPOCH_UNIX) / DAY_S,
            self.bstar,
            0.0,
            0.0,
            self.eccentricity,
            math.radians(self.perigee_deg),
            math.radians(self.inclination_deg),
            math.radians(self.mean_anomaly_deg),
            self.mean_motion_rev_day * 2 * math.pi / 1440,
            math.radians(self.node_deg),
        )
        return model

    def teme_states(self, unix: Array) -> Array:
        """Return rows of TEME position (m) and velocity (m/s); NaN where SGP4 fails."""
        model = self.model
        whole = np.full(len(unix), model.jdsatepoch)
        fraction = model.jdsatepochF + (unix - self.epoch_unix) / DAY_S
        errors, position, velocity = model.sgp4_array(whole, fraction)
        return np.where(errors[:, None] == 0, 1e3 * np.hstack([position, velocity]), np.nan)

    def age_days(self, unix: float) -> float:
        """Return the distance in time from the epoch, before or after."""
        return abs(unix - self.epoch_unix) / DAY_S

    def along_sigma_m(self, unix: float) -> float:
        """Return how the error along the track has grown by a time, leaving out manoeuvres.

        For public sets it is the growth between successive ones. For the operator's it is assumed,
        and outside their day they decay fast.
        """
        days = (unix - self.epoch_unix) / DAY_S
        if not self.operator:
            return abs(days) * (180 + 60 * abs(days))
        outside = max(-days, days - 1, 0.0)
        return 80 * abs(days) + outside * (400 + 400 * outside)

    @property
    def catalogue_number(self) -> int | None:
        """The NORAD number, if the file gives one."""
        return self.norad if self.norad < UNCATALOGUED else None

    @property
    def is_starlink(self) -> bool:
        """Whether it is Starlink's, by its name or else by its shell."""
        if self.name:
            return "STARLINK" in self.name.upper()
        in_shell = any(abs(self.inclination_deg - one) < 0.3 for one in (43, 53, 70))
        return in_shell and 14.9 < self.mean_motion_rev_day < 15.9

    @property
    def label(self) -> str:
        """The name, or the catalogue number where the file gives none."""
        return self.name or f"NORAD {self.norad}"

    @property
    def is_spare(self) -> bool:
        """Whether it flies lower than Iridium's working satellites, as the silent spares do."""
        return self.mean_motion_rev_day >= 14.36

    @property
    def may_be_iridium(self) -> bool:
        """Whether the orbit is Iridium's and the name does not say debris."""
        in_shell = is_iridiums_shell(self.inclination_deg, self.mean_motion_rev_day)
        return in_shell and " DEB" not in self.name.upper()
