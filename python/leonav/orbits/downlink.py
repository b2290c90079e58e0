"""The satellites that send a signal, and their coming passes over a site."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import find_objects, label

from ..core.records import Array
from ..core.signal import Signal
from ..earth.geodesy import azimuth_elevation_deg
from .catalog import Catalog
from .elements import ElementSet
from .propagation import ecef_states

_STEP_S = 10.0
_LONGEST_PASS_S = 900.0


@dataclass(frozen=True)
class Downlink:
    """The satellites of a catalogue that send a signal. For `OTHER` that is all of them."""

    catalog: Catalog
    signal: Signal
    carrier_hz: float

    @cached_property
    def _norads(self) -> list[int]:
        by_norad = self.catalog.by_norad
        return [norad for norad in by_norad if any(map(self.signal.has_satellite, by_norad[norad]))]

    def sets(self, unix: float) -> list[ElementSet]:
        """Return the best set of each for a time."""
        return self.catalog.fresh(unix, self._norads)

    def working(self, unix: float) -> list[ElementSet]:
        """Return those that transmit, as spares do not."""
        return [one for one in self.sets(unix) if not self.signal.is_silent(one)]


@dataclass(frozen=True)
class ComingPass:
    """The time for which a satellite is high enough to hear. It may have risen already."""

    elements: ElementSet
    rise_unix: float
    set_unix: float
    max_elevation_deg: float
    azimuth_deg: float


def coming_passes(
    downlink: Downlink, site_m: Array, start_unix: float, duration_s: float
) -> list[ComingPass]:
    """Return the passes of the working satellites that touch a span, in order of rising."""
    unix = start_unix + np.arange(-_LONGEST_PASS_S, duration_s + _LONGEST_PASS_S, _STEP_S)
    passes = []
    for elements in downlink.working(start_unix):
        places_m = ecef_states(elements, unix, "sgp4")[:, :3]
        azimuth_deg, elevation_deg = azimuth_elevation_deg(site_m, places_m)
        for (up,) in find_objects(label(elevation_deg > downlink.signal.lowest_deg)[0]):
            top = up.start + elevation_deg[up].argmax()
            figures = unix[up.start], unix[up.stop - 1], elevation_deg[top], azimuth_deg[top]
            passes.append(ComingPass(elements, *map(float, figures)))
    wanted = (
        p for p in passes if p.set_unix > start_unix and p.rise_unix < start_unix + duration_s
    )
    return sorted(wanted, key=lambda one: one.rise_unix)
