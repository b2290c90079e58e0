"""What is known of the receiver apart from the Doppler curves that are to be associated."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from ..core.alarms import GNSS_DISAGREES, active_alarms
from ..core.records import DEFAULT_NEAR_KM, Array, Fix, Near
from ..core.times import parse_utc
from ..earth.geodesy import enu_axes
from ..estimation.model.height import KnownHeight
from ..estimation.window import WINDOW_S

_VELOCITY_EVERY_S = 2.0


class Aiding:
    """The rough place, the known height, and the present fix and velocity under way.

    `fix` is the latest result if that is a fix of a receiver that moves. A receiver at rest needs
    none, since the search's own solution is as good. Its association, and so its final result, is
    then the same whether or not the fixes on the way are computed.

    Unless the user has given a rough place, GNSS gives one while it is in use, and then holdover.
    That place is dropped if GNSS is found false and nothing holds over.
    """

    def __init__(self, near: Near | None, height: KnownHeight) -> None:
        self.near, self.height = near, height
        self.fix: Fix | None = None
        self._has_users_place = near is not None
        # Rows of Unix time, Earth-fixed displacement and Earth-fixed velocity.
        self._track: deque[Array] = deque(maxlen=round(2 * WINDOW_S / _VELOCITY_EVERY_S))
        self._table = np.zeros((0, 7))

    @property
    def has_place_from_gnss(self) -> bool:
        """Whether the rough place is GNSS's, and so not to be trusted."""
        return self.near is not None and not self._has_users_place

    def take(self, result: Fix) -> None:
        """Take the positioner's latest result."""
        self.fix = None
        if not self._has_users_place:
            self._take_place(result)
        if result.speed_m_s is None or result.course_deg is None or not result.time_utc:
            return
        self.fix, unix = result, parse_utc(result.time_utc)
        if self._track and unix < self._track[-1][0] + _VELOCITY_EVERY_S - 0.1:
            return
        course_rad, (east, north, _) = math.radians(result.course_deg), enu_axes(self.position_m)
        velocity = result.speed_m_s * (math.sin(course_rad) * east + math.cos(course_rad) * north)
        # Fixes jump by kilometres as they improve, so the displacement is the velocity's integral.
        displacement = np.zeros(3)
        if self._track:
            last = self._track[-1]
            displacement = last[1:4] + (last[4:] + velocity) / 2 * (unix - last[0])
        self._track.append(np.concatenate([[unix], displacement, velocity]))

    def _take_place(self, result: Fix) -> None:
        if result.position_source in ("gnss", "holdover"):
            self.near = Near(result.lat_deg or 0.0, result.lon_deg or 0.0, 1e3 * DEFAULT_NEAR_KM)
        elif GNSS_DISAGREES in active_alarms(result.alarms):
            self.near = None

    @property
    def position_m(self) -> Array:
        """The Earth-fixed position of the present fix."""
        assert self.fix
        return np.array(self.fix.ecef_m)

    def motion(self, unix: Array, since_unix: float) -> Array | None:
        """Return the receiver's displacement since a time and its velocity, if it is known to move.

        Before the first fix and after the last, the receiver is taken to hold its velocity.
        """
        if not self._track:
            return None
        if not len(self._table) or self._table[-1, 0] != self._track[-1][0]:
            self._table = np.array(self._track)
        states = self._states(unix)
        states[..., :3] -= self._states(np.array([since_unix]))[0, :3]
        return states

    def _states(self, unix: Array) -> Array:
        known_unix, *columns = self._table.T
        states = np.stack([np.interp(unix, known_unix, column) for column in columns], axis=-1)
        beyond_s = unix - unix.clip(known_unix[0], known_unix[-1])
        states[..., :3] += states[..., 3:] * beyond_s[..., None]
        return states
