"""The receiver of a simulated sky: its place, its motion, its oscillator and its faults."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from functools import cached_property

import numpy as np

from ..core.constants import C_M_S, EARTH_RATE_RAD_S
from ..core.errors import InputError
from ..core.records import Array, Observation, Site
from ..earth.geodesy import azimuth_elevation_deg, ecef_from_geodetic
from ..navigation.truth import Truth
from ..orbits.catalog import Catalog
from ..orbits.earth import turn_axes
from .faults import Faults
from .oscillator import Oscillator
from .voyage import VOYAGE_FAULTS, Voyage


class Scene:
    """All that a seed decides at the receiver. A subclass adds the satellites' signals.

    With a `motion` other than static, the site is where its `voyage` begins. Each `station` is
    another receiver under the same satellites.
    """

    def __init__(
        self,
        catalog: Catalog,
        site: Site,
        start_unix: float,
        duration_s: float,
        *,
        oscillator: str = "tcxo",
        ppm: float | None = None,
        seed: int = 0,
        motion: str = "static",
        faults: Collection[str] = (),
        station: int = 0,
    ) -> None:
        catalog.check_age(start_unix)
        if motion not in ("static", "boat", "car", "ship"):
            raise InputError(f"the motion must be static, boat, car or ship, not {motion!r}")
        self.catalog, self.site, self.seed = catalog, site, seed
        self.start_unix, self.duration_s = start_unix, duration_s
        self.site_m = ecef_from_geodetic(*site)
        self.motion, self._voyage_faults = motion, VOYAGE_FAULTS.keys() & faults
        self._own_seed, self._rng = seed + (station << 32), np.random.default_rng([seed, 0])
        self.faults = Faults({*faults} - self._voyage_faults, duration_s, seed, station)
        own = np.random.default_rng([self._own_seed, 0]) if station else self._rng
        self.oscillator = Oscillator(oscillator, duration_s, own, ppm, self.faults.oscillator_hz)

    @cached_property
    def voyage(self) -> Voyage:
        """The receiver's track and its instruments."""
        return Voyage(self.motion, self.site, self.duration_s, self._own_seed, self._voyage_faults)

    def position_m(self, time_s: Array | float) -> Array:
        """Return where the receiver is, one row to a time."""
        if self.motion == "static":
            return np.tile(self.site_m, (np.size(time_s), 1))
        return self.voyage.position_m(time_s)

    @property
    def truth(self) -> Truth:
        """The site, or the track."""
        if self.motion == "static":
            return Truth(self.site_m[None])
        time_s = np.arange(self.duration_s + 1)
        return Truth(self.position_m(time_s), self.start_unix + time_s)

    def flight_s(self, satellite_m: Array, sent_s: Array) -> Array:
        """Return the time that signals take from where they were sent, through the troposphere."""
        site_m, delay_s = self.position_m(sent_s), np.zeros(len(sent_s))
        for _ in range(3):  # the receiver turns with the Earth while the signal is in flight
            turned_m = turn_axes(site_m, -EARTH_RATE_RAD_S * delay_s)
            delay_s = np.linalg.norm(satellite_m - turned_m, axis=1) / C_M_S
        sine = np.sin(np.radians(np.maximum(azimuth_elevation_deg(site_m[0], satellite_m)[1], 1)))
        mapping = 1 / (sine + 0.00143 / (sine / np.sqrt(1.0001 - sine**2) + 0.0445))  # Chao, 1974
        return delay_s + 2.4 * math.exp(-self.site[2] / 8000) * mapping / C_M_S

    def observations(self, start_unix: float | None) -> Iterator[Observation]:
        """Yield what is measured, stamped with the start that the receiver believes in."""
        raise NotImplementedError

    def samples(self, samp_rate: float, center_freq: float) -> Iterator[Array]:
        """Yield the scene as complex64 chunks."""
        raise NotImplementedError
