"""What a positioner keeps only under way: the sensors, the times of its fixes, and its track."""

from __future__ import annotations

import math
from collections.abc import Iterator

from ...core.findings import Finding
from ...core.records import Fix
from ...estimation.candidates import Candidate, solve_from
from ...estimation.model.noise import Noise
from ...estimation.model.platforms import Platform
from ...estimation.model.reckoning import NoSensors
from ...estimation.model.under_way import UnderWay
from ...estimation.solvers.solution import THOROUGH
from ..clock import Clock
from ..feeds import Feed
from .instrument_watch import InstrumentWatch
from .odometry import Odometry
from .sensor_lag import better_lag_s
from .trajectory import SmoothedTrajectory

_TRIES_AT_THE_LAG = 4
# If the lag was out by more than this, the noise that was learned with it is wrong too.
_MISLEADING_S = 0.5
_WORTH_A_WARNING_S = 2.0


class MovingReceiver:
    """A platform with its sensors. `fixed_s` is the time of the latest of its fixes."""

    def __init__(self, platform: Platform, sensors: Feed | None, clock: Clock) -> None:
        self._odometry = sensors and Odometry(sensors, clock, sails=bool(platform.sails))
        self._watch = self._odometry and InstrumentWatch(self._odometry)
        self.motion = UnderWay(platform, self._odometry or NoSensors())
        self.trajectory, self.fixed_s = SmoothedTrajectory(), -math.inf

    def retimed(self, candidates: list[Candidate]) -> list[Candidate] | None:
        """Learn the sensors' lag. Return the candidates solved anew, if it has changed."""
        again, odometry = None, self._odometry
        for _ in range(_TRIES_AT_THE_LAG):
            if not (odometry and candidates and (lag_s := better_lag_s(candidates[0], odometry))):
                break
            best, misled = candidates[0], abs(lag_s - odometry.lag_s) > _MISLEADING_S
            before_s, odometry.lag_s = odometry.lag_s, lag_s
            starts = [one.solution.estimate for one in candidates]
            noise, sweeps = (Noise(), THOROUGH) if misled else (best.solution.noise, 1)
            candidates = solve_from(best.model, best.rows, starts, noise, sweeps)
            if not candidates or candidates[0].solution.cost > best.solution.cost:
                odometry.lag_s = before_s
                break
            again = candidates
        return again

    def enter(self, candidate: Candidate, is_new: bool) -> None:
        """Take a batch solution's fix. A new fix is not carried back over the time without one."""
        self.trajectory.enter(candidate)
        if is_new:
            self.fixed_s = max(self.fixed_s, float(candidate.rows.time_s[-1]))

    def seconds_until(self, time_s: float, offset_s: float) -> Iterator[float]:
        """Yield the whole seconds of UTC that have had no fix yet, on the timeline."""
        while (second_s := math.floor(self.fixed_s + offset_s + 1.5) - offset_s) <= time_s:
            self.fixed_s = second_s
            yield second_s

    def watch_log(self, time_s: float, fix: Fix) -> None:
        """Set the log beside the result for a moment."""
        if self._odometry and fix.speed_m_s is not None:
            self._odometry.watch_log(time_s, fix.speed_m_s)

    def watch_instruments(self, time_s: float, fix: Fix) -> None:
        """Set the log and the compass beside the best result for a moment."""
        odometry = self._odometry
        if (
            self._watch
            and odometry
            and not (odometry.failure(time_s) or odometry.has_compass_alone)
        ):
            self._watch.take(time_s, fix)

    def failure(self, time_s: float) -> Finding | None:
        """Return what has failed among the sensors at a moment."""
        if not (self._odometry and self._watch):
            return None
        return self._odometry.failure(time_s) or self._watch.fault

    @property
    def warnings(self) -> list[Finding | None]:
        """What is unusual about sensors that work: a clock that is seconds wrong, or no log."""
        if not (odometry := self._odometry):
            return []
        is_late = abs(odometry.lag_s) > _WORTH_A_WARNING_S
        return [
            Finding("sensors_late", lag_s=odometry.lag_s) if is_late else None,
            Finding("no_log") if odometry.has_compass_alone else None,
        ]
