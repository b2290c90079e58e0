"""Test GNSS against the sensors and the Doppler shifts, by solution separation.

One filter follows GNSS. Every few minutes a copy of it begins to *coast*: it goes on with the
sensors and the bursts, and gets no more GNSS. A spoofer who begins after that cannot teach it. If
GNSS leaves a coasting filter, either GNSS is false or the vessel has done what no sensor reported.
The Doppler shifts tell which, since they fit only one of the two filters.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from ..estimation.solvers.solution import Solution
from ..records import GnssPosition
from .aided_filter import AidedFilter
from .epochs import Epoch
from .holdover import Holdover

# Two filters coast, and the younger is at most this old. At first they are renewed sooner, since
# each knows more than the one before.
_RENEW_S, _FIRST_RENEW_S = 150.0, 10.0
# GNSS has left a filter at so many sigmas, beyond what multipath in a harbour can give.
_LEFT_SIGMAS, _MULTIPATH_M = 5.0, 20.0
# GNSS that is lost is taken to have been sound if it was within so many sigmas.
_SOUND_SIGMAS = 3.0
# So many times the limit is a jump, which nothing but a false position explains.
_JUMP = 5.0
# This is twice the log Bayes factor with which the Doppler shifts decide.
_DECISIVE = 20.0
# GNSS must be away for the first time before anything is decided. If the Doppler shifts have not
# decided by the second, sound sensors are believed. With no sensors, GNSS is believed by the third.
_CONFIRM_S, _SENSORS_DECIDE_S, _UNDECIDED_S = 3.0, 20.0, 90.0


@dataclass(frozen=True)
class Separation:
    """How far GNSS is from a filter, with that distance's sigma."""

    distance_m: float
    sigma_m: float

    @property
    def limit_m(self) -> float:
        """The largest distance that is no cause for doubt."""
        return _LEFT_SIGMAS * self.sigma_m + _MULTIPATH_M

    @property
    def excess(self) -> float:
        """The distance over the limit."""
        return self.distance_m / self.limit_m


class GnssMonitor:
    """Holds the filter that follows GNSS, and those that coast. `separation` is the worst one's."""

    def __init__(self, aided: AidedFilter) -> None:
        self.aided, self._began_s = aided, aided.epoch_s
        self._coasting = [aided.copy()]
        self.separation = Separation(0.0, math.inf)
        self._left_s = math.inf
        self._looks_sound = True

    @property
    def is_in_doubt(self) -> bool:
        """Whether GNSS has left a coasting filter, and nothing has been decided yet."""
        return self._left_s < math.inf

    @property
    def oldest(self) -> AidedFilter:
        """The filter that has had no GNSS for longest."""
        return self._coasting[0]

    def is_jump(self, reading: GnssPosition, age_s: float, now_s: float) -> bool:
        """Tell whether a position is so far from the last ones that it must not be passed on."""
        return Separation(*self.aided.state_at(now_s).separation(reading, age_s)).excess > _JUMP

    def for_holdover(self) -> Holdover:
        """Return the filters to go on with now that GNSS has stopped."""
        return Holdover(self.aided, self.oldest) if self._looks_sound else Holdover(self.oldest)

    def retune(self, solution: Solution) -> None:
        """Give every filter the noise that the positioner has learned."""
        for one in (self.aided, *self._coasting):
            one.retune(solution)

    def advance(self, epoch: Epoch) -> None:
        """Give every filter an epoch's bursts."""
        for one in (self.aided, *self._coasting):
            one.advance(epoch)

    def accepts(self, reading: GnssPosition, time_s: float, has_sensors: bool) -> bool:
        """Test a GNSS position of this epoch, and use it unless it is shown to be false.

        `has_sensors` means that the motion is known without GNSS, by sensors or by being at rest.
        """
        now_s = self.aided.epoch_s
        separations = {
            one: Separation(*one.state_at(now_s).separation(reading, now_s - time_s))
            for one in self._coasting
        }
        worst = max(separations, key=lambda one: separations[one].excess)
        self.separation = separations[worst]
        self._looks_sound = all(
            one.distance_m < _SOUND_SIGMAS * one.sigma_m for one in separations.values()
        )
        self._left_s = min(self._left_s, now_s) if self.separation.excess > 1 else math.inf
        is_jump = self.separation.excess > _JUMP
        if now_s - self._left_s >= _CONFIRM_S:
            pairs = zip(reversed(worst.costs), reversed(self.aided.costs), strict=False)
            for_gnss, away_s = sum(own - aided for own, aided in pairs), now_s - self._left_s
            if for_gnss > _DECISIVE or (not has_sensors and away_s > _UNDECIDED_S):
                self._coasting, self._left_s = [self.aided.copy()], math.inf
                self._looks_sound = True
            elif is_jump or for_gnss < -_DECISIVE or (has_sensors and away_s > _SENSORS_DECIDE_S):
                return False
        if not is_jump:
            self.aided.aid(reading, time_s)
            self._renew(now_s)
        return True

    def _renew(self, now_s: float) -> None:
        renew_s = min(_RENEW_S, _FIRST_RENEW_S + (now_s - self._began_s) / 3)
        if now_s - self._coasting[-1].aided_s >= renew_s and not self.is_in_doubt:
            self._coasting = [self._coasting[-1], self.aided.copy()]
