"""What is known of the receiver's height, as a measurement."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...geodesy import enu_axes, geodetic_from_ecef
from ...geoid import undulation_m
from ...records import Array
from .measurement import Measurement, Quantities, Variances
from .noise import Noise
from .states import WIDEST_START_M, Block, Term
from .tails import Tail

# A height that is stated or assumed can be grossly wrong: it is in feet, or the boat is on a
# mountain lake. These are the sigmas of such errors, and the odds of each.
_GROSS_ERRORS_M = 300.0, 3000.0
_ODDS_IF_STATED, _ODDS_IF_ASSUMED = 0.003, 0.015
# The rest of the height's variance is its `HeightError`'s.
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
        return KnownHeight(10.0, 45.0, gross_odds=_ODDS_IF_ASSUMED)  # sea less ellipsoid: to 100 m
    return KnownHeight(10.0, 20.0, above_sea=True, gross_odds=_ODDS_IF_ASSUMED)


@dataclass(frozen=True)
class HeightError(Block):
    """How far the receiver is above its known height."""

    known: KnownHeight
    width = 1
    widest_start = WIDEST_START_M

    @property
    def tail(self) -> Tail | None:
        if not (odds := self.known.gross_odds):
            return None
        factors = (sigma_m / self.known.sigma_m for sigma_m in _GROSS_ERRORS_M)
        return Tail((1.0, *factors), (1 - 2 * odds, odds, odds))

    def sigmas(self, noise: Noise) -> Array:
        return np.array([self.known.sigma_m * noise.factor(self)])


class Height(Measurement):
    """The receiver is at its known height, apart from the `HeightError`."""

    def __init__(self, known: KnownHeight, knot_s: Array, receiver: list[Term]) -> None:
        error = Term.shared("height error", HeightError(known), np.ones((len(knot_s), 1, 1)))
        self._known, self.knot_s, self.terms = known, knot_s, [*receiver, error]
        self.observed = np.zeros(len(knot_s))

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
