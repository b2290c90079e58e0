"""What is known of the receiver's height, as a measurement."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.errors import InputError
from ...core.records import Array
from ...earth.geodesy import enu_axes, geodetic_from_ecef
from ...earth.geoid import undulation_m
from .heavy_tails import HeavyTail
from .measurement import Measurement, Quantities, Variances
from .noise import Noise
from .platforms import Platform
from .states import LARGEST_INITIAL_SIGMA_M, StateBlock, Term

# A height that is stated or assumed can be grossly wrong: it is in feet, or the boat is on a
# mountain lake. These are the sigmas of such errors, and the odds of each.
_GROSS_ERRORS_M = 300.0, 3000.0
_ODDS_IF_STATED, _ODDS_IF_ASSUMED = 0.003, 0.015
_STATED_SIGMA_M, _ROAD_SIGMA_M = 10.0, 50.0
# The height measurement itself is nearly exact. The `HeightError` state holds its uncertainty.
_ROW_SIGMA_M = 1.0


@dataclass(frozen=True)
class KnownHeight:
    """What is known of the receiver's height, above the ellipsoid or above sea level."""

    height_m: float
    sigma_m: float
    above_sea: bool = False
    gross_odds: float = _ODDS_IF_STATED

    def excess_m(self, position_m: Array) -> float:
        """Return how far above that height a position is."""
        lat_deg, lon_deg, height_m = geodetic_from_ecef(position_m)
        return height_m - self.height_m - (undulation_m(lat_deg, lon_deg) if self.above_sea else 0)


# A receiver stands on the ground, somewhere between the sea and the high plateaus.
ANY_HEIGHT = KnownHeight(700.0, 2000.0, gross_odds=0.0)


def at_sea() -> KnownHeight:
    """Return the height of an antenna on a rail or a masthead, at any state of the tide."""
    try:
        undulation_m(0, 0)
    except InputError:
        # The geoid is within 100 m of the ellipsoid.
        return KnownHeight(10.0, 45.0, gross_odds=_ODDS_IF_ASSUMED)
    return KnownHeight(10.0, 20.0, above_sea=True, gross_odds=_ODDS_IF_ASSUMED)


def known_height(
    height_m: float | None, altitude_m: float | None, platform: Platform | None
) -> KnownHeight:
    """Return the prior for a height above the ellipsoid or above sea level, or for neither."""
    stated_m = altitude_m if height_m is None else height_m
    if stated_m is None:
        return at_sea() if platform and not platform.slope else ANY_HEIGHT
    if altitude_m is not None:
        undulation_m(0, 0)  # fail now if the geoid is missing
    sigma_m = _ROAD_SIGMA_M if platform and platform.slope else _STATED_SIGMA_M
    return KnownHeight(stated_m, sigma_m, above_sea=altitude_m is not None)


@dataclass(frozen=True)
class HeightError(StateBlock):
    """How far the receiver is above its known height."""

    known: KnownHeight
    width = 1
    largest_initial_sigma = LARGEST_INITIAL_SIGMA_M

    @property
    def tail(self) -> HeavyTail | None:
        if not (odds := self.known.gross_odds):
            return None
        factors = (sigma_m / self.known.sigma_m for sigma_m in _GROSS_ERRORS_M)
        return HeavyTail((1.0, *factors), (1 - 2 * odds, odds, odds))

    def sigmas(self, noise: Noise) -> Array:
        return np.array([self.known.sigma_m * noise.scale(self)])


class Height(Measurement):
    """The receiver is at its known height, apart from the `HeightError`."""

    def __init__(self, known: KnownHeight, epoch_s: Array, receiver: list[Term]) -> None:
        error = Term.shared("height error", HeightError(known), np.ones((len(epoch_s), 1, 1)))
        self._known, self.epoch_s, self.terms = known, epoch_s, [*receiver, error]
        self.observed = np.zeros(len(epoch_s))

    def expected(self, quantities: Quantities) -> Array:
        excess_m = np.apply_along_axis(self._known.excess_m, -1, quantities["receiver"][..., :3])
        return excess_m - quantities["height error"][..., 0]

    def partials(self, quantities: Quantities) -> Quantities:
        # The geoid's slope, under a ten-thousandth, is left out.
        up = np.array([enu_axes(state[:3])[2] for state in quantities["receiver"]])
        return {
            "receiver": np.hstack([up, np.zeros_like(up)]),
            "height error": -np.ones((len(up), 1)),
        }

    def variances(self, quantities: Quantities) -> Variances:
        return {None: np.full(len(self.observed), _ROW_SIGMA_M**2)}
