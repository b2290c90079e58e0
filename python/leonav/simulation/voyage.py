"""A boat, a car or a ship under way: its true track, and what its instruments say of it.

The track is integrated in latitude and longitude, and shares nothing with the receiver's model.
"""

from __future__ import annotations

import heapq
from collections.abc import Collection, Iterator
from itertools import accumulate

import numpy as np

from ..core.constants import EARTH_FLATTENING, EARTH_RADIUS_M, KNOT_M_S
from ..core.errors import InputError
from ..core.interpolation import cubic
from ..core.records import Array, Site
from ..core.times import format_utc
from ..earth.geodesy import ecef_from_geodetic
from ..transport.files import open_output
from ..transport.nmea import angle, framed, tagged

VOYAGE_FAULTS = {
    "compass": "the compass is a further 10° wrong",
    "low-log": "the log or the odometer reads 20 % low",
    "late-sensors": "the sensors' times are 5 s late",
    "silent-sensors": "the sensors say nothing for five minutes, from the middle of the run",
    "no-log": "the boat has a compass and no log",
    "log-fails": "the log falls silent from the middle of the run",
    "turn": "the vessel turns by 30° in half a minute, in the middle of the run",
    "stream": "the vessel enters a stream of two knots within a minute, in the middle of the run",
    "fouled-log": "weed slows the log to 40 %, from the middle of the run",
    "at-anchor": "the boat lies at anchor, and sheers on 40 m of chain",
    "weighs-anchor": "the boat lies at anchor, and sails from the middle of the run",
    "gnss-drag": "the GNSS position is dragged 2 km in five minutes, from the middle of the run",
    "gnss-spoof": "the GNSS position is 20 km off for a minute, from the middle of the run",
    "gnss-jam": "the GNSS receiver gives no position from the middle of the run",
}

_STEP_S, _SPARE_S = 0.25, 30.0
_NEAREST_POLE_DEG = 88.0
_CHAIN_M = 40.0
# The least and the most that a car's heading drifts, in degrees per root second.
_GYRO_WALKS_DEG = 0.03, 0.12


def _leaky_sum(values: Array, kept: float) -> Array:
    return np.fromiter(accumulate(values.tolist(), lambda total, one: kept * total + one), float)


class Voyage:
    """One seeded history. `motion` may be "static", which has a GNSS receiver and no more.

    Horizontal vectors are complex, north + i east, so that an angle is a bearing.
    """

    def __init__(
        self,
        motion: str,
        site: Site,
        duration_s: float,
        seed: int = 0,
        faults: Collection[str] = (),
    ) -> None:
        self.motion, self._faults, self._duration_s = motion, set(faults), duration_s
        self._rng = rng = np.random.default_rng([seed, 9])
        self._time_s = time_s = np.arange(-_SPARE_S, duration_s + _SPARE_S, _STEP_S)
        kinds = {"static": self._rest, "boat": self._sail, "car": self._drive, "ship": self._steam}
        self._speed_m_s, self._heading, leeway, drift_m_s, slope = kinds[motion]()
        self._heading += rng.uniform(0, 2 * np.pi)
        if "turn" in faults:
            turned = ((time_s - duration_s / 2) / 30).clip(0, 1)
            self._heading += rng.choice([-1, 1]) * np.radians(30) * turned
        if "stream" in faults:
            entered = ((time_s - duration_s / 2) / 60).clip(0, 1)
            drift_m_s = drift_m_s + 2 * KNOT_M_S * entered * np.exp(2j * np.pi * rng.random())
        velocity_m_s = self._speed_m_s * np.exp(1j * (self._heading + leeway)) + drift_m_s
        if motion == "boat" and self._faults & {"at-anchor", "weighs-anchor"}:
            under_way = ((time_s - duration_s / 2) / 60).clip(0, 1) * ("weighs-anchor" in faults)
            velocity_m_s = under_way * velocity_m_s + (1 - under_way) * self._sheer()
            self._speed_m_s = under_way * self._speed_m_s
        height_m = site[2] + self._summed(self._speed_m_s * slope)
        self._lat_deg, self._lon_deg = self._integrated(site, velocity_m_s, height_m)
        self._places_m = ecef_from_geodetic(self._lat_deg, self._lon_deg, height_m)
        self._seed = seed

    def _summed(self, rate: Array) -> Array:
        total = (np.cumsum(rate) - rate / 2) * _STEP_S
        return total - total[round(_SPARE_S / _STEP_S)]

    def _integrated(self, site: Site, velocity_m_s: Array, height_m: Array) -> tuple[Array, Array]:
        lat, e2 = (
            np.full(len(height_m), np.radians(site[0])),
            EARTH_FLATTENING * (2 - EARTH_FLATTENING),
        )
        for _ in range(3):
            across_m = EARTH_RADIUS_M / np.sqrt(1 - e2 * np.sin(lat) ** 2)
            meridian_m = across_m**3 * (1 - e2) / EARTH_RADIUS_M**2
            lat = np.radians(site[0]) + self._summed(velocity_m_s.real / (meridian_m + height_m))
        if velocity_m_s.any() and np.degrees(np.abs(lat)).max() > _NEAREST_POLE_DEG:
            raise InputError(f"a voyage must stay below {_NEAREST_POLE_DEG:.0f}° of latitude")
        east = self._summed(velocity_m_s.imag / ((across_m + height_m) * np.cos(lat)))
        return np.degrees(lat), (site[1] + np.degrees(east) + 180) % 360 - 180

    def _wander(self, sigma: float, memory_s: float) -> Array:
        """Return a Gauss-Markov history, smoothed over a few seconds."""
        kept, kicks = np.exp(-_STEP_S / memory_s), self._rng.standard_normal(len(self._time_s))
        kicks[1:] *= np.sqrt(1 - kept**2)
        return self._eased(sigma * _leaky_sum(kicks, kept), 2.0)

    def _eased(self, values: Array, lag_s: float) -> Array:
        for _ in range(2):
            kept = np.exp(-_STEP_S / lag_s)
            values = values[0] + (1 - kept) * _leaky_sum(values - values[0], kept)
        return values

    def _leg(self, shortest_s: float, longest_s: float) -> Array:
        """Return the number of the leg that each instant is in."""
        count = int(np.ptp(self._time_s) / shortest_s) + 2
        return np.cumsum(self._rng.uniform(shortest_s, longest_s, count)).searchsorted(self._time_s)

    def _water(self, current_m_s: float) -> Array:
        """Return a current, and a masthead's sway in the waves."""
        current = self._wander(current_m_s, 5400) + 1j * self._wander(current_m_s, 5400)
        periods_s, phases, bearings = self._rng.uniform([5, 0, 0], [11, 7, 7], (3, 3)).T
        waves = np.sin(2 * np.pi * self._time_s[:, None] / periods_s + phases)
        return current + 0.25 * waves @ np.exp(1j * bearings)

    def _sheer(self) -> Array:
        """Return the velocity of a boat that swings to and fro about her anchor."""
        period_s, widest_rad, phase, wind_rad = self._rng.uniform([120, 0.5, 0, 0], [360, 1, 7, 7])
        swing_rad = widest_rad * np.sin(2 * np.pi * self._time_s / period_s + phase)
        bearing_rad = wind_rad + swing_rad + self._eased(self._wander(0.4, 900), 20.0)
        return np.gradient(_CHAIN_M * np.exp(1j * bearing_rad), _STEP_S)

    def _rest(self) -> tuple[Array, ...]:
        return tuple(np.zeros((5, len(self._time_s))))

    def _sail(self) -> tuple[Array, ...]:
        leg = self._leg(150, 600)
        tack = self._eased((-1.0) ** leg, 5.0)
        heading = tack * np.radians(45) + self._wander(0.4, 1500) + self._wander(0.05, 10)
        speed_m_s = (2.8 + self._wander(0.7, 300)).clip(0.3) * (0.6 + 0.4 * tack**2)
        return speed_m_s, heading, np.radians(3) * tack, self._water(0.45), 0 * tack

    def _drive(self) -> tuple[Array, ...]:
        rng, leg, street = self._rng, self._leg(30, 180), self._leg(40, 240)
        speed_m_s = self._eased(rng.choice([0, 8, 14, 14, 22, 28.0], leg[-1] + 1)[leg], 4.0)
        corners = rng.choice([-1.57, -0.4, 0, 0.4, 1.57], street[-1] + 1)
        bends, slope = self._wander(0.1, 60), self._wander(0.015, 60)
        # Some roads are straight, which hides a heading's drift, and some climb for kilometres.
        is_straight, climb = rng.random() < 0.5, rng.choice([0, 0.01]) * self._wander(1.0, 600)
        heading = self._eased(np.cumsum(corners)[street], 3.0) + (0 if is_straight else bends)
        return speed_m_s, heading, 0 * heading, 0 * heading, slope + climb

    def _steam(self) -> tuple[Array, ...]:
        yaw = self._wander(0.006, 100)
        return self._rng.uniform(4, 10) + 0 * yaw, yaw, 0 * yaw, self._water(0.3), 0 * yaw

    def position_m(self, time_s: Array | float) -> Array:
        """Return Earth-fixed positions, one row to a time."""
        index = (np.atleast_1d(time_s) + _SPARE_S) / _STEP_S
        return cubic(self._places_m, index.clip(1, len(self._places_m) - 3))

    def readings(self) -> tuple[Array, Array, Array]:
        """Return the sensors' stamps in seconds from the start, speeds and true headings (°)."""
        rng, every = np.random.default_rng([self._seed, 10]), round(1 / _STEP_S)
        time_s, speed_m_s, heading = (
            values[::every] for values in (self._time_s, self._speed_m_s, self._heading)
        )
        roughness = 1.0 if self.motion == "boat" else 0.3
        scale = (1 + rng.normal(0, 0.05 * roughness)) * (0.8 if "low-log" in self._faults else 1)
        if "fouled-log" in self._faults:
            speed_m_s = speed_m_s * np.where(time_s > self._duration_s / 2, 0.4, 1.0)
        speed_m_s = scale * speed_m_s + 0.05 * rng.standard_normal(len(time_s)) * (speed_m_s > 0.1)
        wrong_deg = rng.normal(0, 2) + 1.5 * np.sin(heading + rng.uniform(0, 7))
        wrong_deg = roughness * (wrong_deg + rng.standard_normal(len(time_s)))
        if self.motion == "car":  # its heading comes from a gyroscope, which drifts
            wrong_deg += rng.uniform(*_GYRO_WALKS_DEG) * np.cumsum(rng.standard_normal(len(time_s)))
        heading_deg = np.degrees(heading) + wrong_deg + 10 * ("compass" in self._faults)
        since_s = time_s - self._duration_s / 2
        said = ~((since_s > 0) & (since_s < 300) & ("silent-sensors" in self._faults))
        time_s = time_s + 5 * ("late-sensors" in self._faults)
        return time_s[said], speed_m_s[said], heading_deg[said] % 360

    @property
    def has_instruments(self) -> bool:
        """Whether the scene calls for a record of its sensors or of its GNSS receiver."""
        return self.motion != "static" or any(one.startswith("gnss-") for one in self._faults)

    def write_instruments(self, path: str, start_unix: float) -> None:
        """Write the NMEA of all that is on board: any sensors, and a GNSS receiver."""
        sensors = self.sensor_lines(start_unix) if self.motion in ("boat", "car") else iter(())
        with open_output(path) as file:
            file.writelines(heapq.merge(sensors, self.gnss_lines(start_unix)))

    def track_lines(self, start_unix: float) -> Iterator[str]:
        """Yield the true track as CSV, a row to a second."""
        yield "time_utc,lat_deg,lon_deg\n"
        for row in np.flatnonzero((self._time_s % 1 == 0) & (self._time_s >= 0)):
            utc = format_utc(start_unix + self._time_s[row])
            yield f"{utc},{self._lat_deg[row]:.7f},{self._lon_deg[row]:.7f}\n"

    def sensor_lines(self, start_unix: float) -> Iterator[str]:
        """Yield the sensors' readings as NMEA, with tag blocks."""
        for time_s, speed_m_s, heading_deg in zip(*self.readings(), strict=True):
            knots = f"{speed_m_s / KNOT_M_S:.2f}"
            yield tagged(start_unix + time_s, framed("HDT", f"{heading_deg:.1f}", "T", talker="HE"))
            has_failed = "log-fails" in self._faults and time_s > self._duration_s / 2
            if not (has_failed or "no-log" in self._faults):
                yield tagged(start_unix + time_s, framed("VHW,,T,,M", knots, "N,,K", talker="VW"))

    def _gnss_offset_m(self, since_s: float) -> float:
        """Return how far the GNSS position is off, some time after the middle of the run."""
        if "gnss-spoof" in self._faults and 0 < since_s < 60:
            return 20e3
        return 2000 * min(max(since_s / 300, 0), 1) if "gnss-drag" in self._faults else 0.0

    def gnss_lines(self, start_unix: float) -> Iterator[str]:
        """Yield what a GNSS receiver on board says, as NMEA."""
        rng = np.random.default_rng([self._seed, 11])
        direction = np.exp(1j * rng.uniform(0, 7))
        for row in range(0, len(self._time_s), round(1 / _STEP_S)):
            time_s, lat_deg, lon_deg = self._time_s[row], self._lat_deg[row], self._lon_deg[row]
            if "gnss-jam" in self._faults and time_s > self._duration_s / 2:
                return
            off_m = direction * self._gnss_offset_m(time_s - self._duration_s / 2)
            off_deg = (off_m + complex(*rng.normal(0, 3, 2))) / 111_195
            lon_deg = (lon_deg + off_deg.imag / np.cos(np.radians(lat_deg)) + 180) % 360 - 180
            place = angle(lat_deg + off_deg.real, 2, "NS"), angle(lon_deg, 3, "EW")
            utc = format_utc(start_unix + time_s)
            time, date = utc[11:22].replace(":", ""), utc[8:10] + utc[5:7] + utc[2:4]
            yield tagged(start_unix + time_s, framed("RMC", time, "A", *place, ",", date, ",,A"))
