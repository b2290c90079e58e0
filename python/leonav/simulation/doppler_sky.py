"""The Doppler shifts of any constellation, as logged by a tracker that knows its satellites."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from heapq import merge
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import find_objects, label

from ..core.constants import C_M_S, RESULT_CARRIER_HZ
from ..core.errors import InputError
from ..core.records import Array, Observation
from ..earth.geodesy import azimuth_elevation_deg
from ..orbits.downlink import Downlink
from ..orbits.elements import ElementSet
from ..orbits.propagation import ecef_states
from .scene import Scene
from .true_paths import Ionosphere, true_positions_m

# The tracker follows so many satellites at once.
_CHANNELS, _ROW_EVERY_S = 14, 2.0
# Passes are sought at the first step, and tabulated at the second, with a margin at both ends.
_SEARCH_STEP_S, _KNOT_S, _MARGIN_S = 30.0, 2.0, 60.0
# The transmitters' offsets, one sigma, as they would be on Iridium's carrier: 2 parts in 10⁸.
_TRANSMITTER_HZ = 30.0
_OF_IRIDIUM_ALONE = {"position-delay", "steady-loss", "shared-clock", "collisions", "manoeuvres"}


@dataclass(frozen=True)
class Overflight:
    """One pass. Each spline takes the true time of emission, in seconds from the scene's start.

    `gained_s` is what the transmitter's clock has gained on the true time.
    """

    elements: ElementSet
    position_m: CubicSpline
    flight_s: CubicSpline
    ionosphere_s: CubicSpline
    gained_s: CubicSpline
    elevation_deg: CubicSpline
    heard_s: Array


def _tracked(overflights: Iterable[Overflight]) -> list[Overflight]:
    """Return the passes that find a channel free when they rise."""
    free_from_s, tracked = np.full(_CHANNELS, -np.inf), []
    for one in sorted(overflights, key=lambda one: one.heard_s[0]):
        if free_from_s.min() < one.heard_s[0]:
            free_from_s[free_from_s.argmin()] = one.heard_s[-1]
            tracked.append(one)
    return tracked


class DopplerSky(Scene):
    """A labelled table, with an ionosphere and with element errors that suit the constellation."""

    def __init__(self, downlink: Downlink, *scene: Any, **choices: Any) -> None:
        if unsuited := _OF_IRIDIUM_ALONE.intersection(choices.get("faults", ())):
            raise InputError(f"the fault {min(unsuited)} is simulated for Iridium's bursts alone")
        super().__init__(downlink.catalog, *scene, **choices)
        self.downlink = downlink
        self._ionosphere = Ionosphere(self.site_m, np.random.default_rng([self.seed, 9]))

    def carrier_hz(self, elements: ElementSet) -> float:
        """Return a satellite's carrier."""
        return self.downlink.carrier_hz

    def _overflight(self, elements: ElementSet, first_s: float, last_s: float) -> Overflight:
        sent_s = np.arange(first_s - _MARGIN_S, last_s + _MARGIN_S, _KNOT_S)
        rng, unix = np.random.default_rng([self.seed, 3, elements.norad]), self.start_unix + sent_s
        position_m = true_positions_m(elements, unix, rng)
        flaws = self.faults.of_satellite(elements.norad, _TRANSMITTER_HZ)
        error = CubicSpline(sent_s, flaws.error_hz(sent_s - sent_s.mean()) / RESULT_CARRIER_HZ)
        ionosphere_m = self._ionosphere.delay_m(position_m, unix, self.carrier_hz(elements))
        directions = azimuth_elevation_deg(self.position_m(sent_s.mean())[0], position_m)
        is_heard = (directions[1] > self.downlink.signal.lowest_deg) & ~self.faults.hidden(
            *directions
        )
        return Overflight(
            elements=elements,
            position_m=CubicSpline(sent_s, position_m),
            flight_s=CubicSpline(sent_s, self.flight_s(position_m, sent_s)),
            ionosphere_s=CubicSpline(sent_s, ionosphere_m / C_M_S),
            gained_s=error.antiderivative(),
            elevation_deg=CubicSpline(sent_s, directions[1]),
            heard_s=sent_s[is_heard & (sent_s >= 0) & (sent_s < self.duration_s)],
        )

    @cached_property
    def overflights(self) -> list[Overflight]:
        """The passes that are heard."""
        time_s, found = np.arange(0, self.duration_s + _SEARCH_STEP_S, _SEARCH_STEP_S), []
        middle_m = self.position_m(self.duration_s / 2)[0]
        for elements in self.downlink.working(self.start_unix + self.duration_s / 2):
            rough_m = ecef_states(elements, self.start_unix + time_s, "sgp4")[:, :3]
            is_up = (
                azimuth_elevation_deg(middle_m, rough_m)[1] > self.downlink.signal.lowest_deg - 2
            )
            for (up,) in find_objects(label(is_up)[0]):
                found.append(self._overflight(elements, time_s[up.start], time_s[up.stop - 1]))
        return _tracked(one for one in found if len(one.heard_s))

    def _rows(self, one: Overflight, start_unix: float | None) -> Iterator[Observation]:
        rng = np.random.default_rng([self._own_seed, 4, one.elements.norad, round(one.heard_s[0])])
        sent_s = one.heard_s[:: round(_ROW_EVERY_S / _KNOT_S)] + rng.uniform(0, _ROW_EVERY_S)
        carrier_hz, arrival_s = self.carrier_hz(one.elements), sent_s + one.flight_s(sent_s)
        stretch = 1 + one.flight_s(sent_s, 1) - one.ionosphere_s(sent_s, 1)
        ratio = (1 + one.gained_s(sent_s, 1)) / stretch / self.oscillator.rate(arrival_s)
        sigma_hz = round(self.downlink.signal.usual_sigma_m_s * carrier_hz / C_M_S, 4)
        frequencies_hz = carrier_hz * ratio + rng.normal(0, sigma_hz, len(sent_s))
        for time_s, frequency_hz in zip(
            self.oscillator.reading_s(arrival_s), frequencies_hz, strict=True
        ):
            yield Observation(
                time_s=float(time_s),
                frequency_hz=float(frequency_hz),
                sigma_hz=sigma_hz,
                start_unix=start_unix,
                carrier_hz=carrier_hz,
                norad=one.elements.norad,
                signal=self.downlink.signal.name,
            )

    def observations(self, start_unix: float | None) -> Iterator[Observation]:
        passes = (self._rows(one, start_unix) for one in self.overflights)
        return merge(*passes, key=lambda one: one.time_s)
