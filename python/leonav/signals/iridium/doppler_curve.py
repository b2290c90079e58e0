"""Follow one Doppler curve from burst to burst, with no knowledge of its orbit."""

from __future__ import annotations

import math

# Iridium's shift only ever falls, by up to 350 Hz/s, and that rate changes by up to 2.6 Hz/s².
_FIRST_SLOPE_HZ_S, _FIRST_SLOPE_SIGMA_HZ_S, _FIRST_BEND_SIGMA_HZ_S2 = -160.0, 60.0, 1.2
# White noise on the third derivative, enough for a pass overhead.
_JERK_HZ2_S5 = 0.05
# Added to each burst's sigma, so that an oscillator's small step does not end the curve.
_FLOOR_HZ = 15.0
_GATE_SIGMAS = 4.0
# On a flatter curve than this a skip does not show. Two satellites' slopes seldom agree so well.
_STEEP_HZ_S, _SAME_SLOPE = 30.0, 0.3


class Curve:
    """A Kalman filter of the shift, its slope and its bend.

    It runs for every burst and track, so it is written out in scalars.
    """

    def __init__(self, time_s: float, shift_hz: float, sigma_hz: float) -> None:
        self._time_s = time_s
        self._mean = shift_hz, _FIRST_SLOPE_HZ_S, 0.0
        # The covariance's upper triangle, row by row.
        self._covariance = (
            *(sigma_hz**2 + _FLOOR_HZ**2, 0.0, 0.0),
            *(_FIRST_SLOPE_SIGMA_HZ_S**2, 0.0),
            _FIRST_BEND_SIGMA_HZ_S2**2,
        )

    def _predicted(self, time_s: float) -> tuple[tuple[float, ...], tuple[float, ...]]:
        t = time_s - self._time_s
        half, q = t * t / 2, _JERK_HZ2_S5 * abs(t)
        shift, slope, bend = self._mean
        aa, ab, ac, bb, bc, cc = self._covariance
        new_ac, new_bc, with_b = ac + t * bc + half * cc, bc + t * cc, ab + t * bb + half * bc
        new_aa = aa + t * ab + half * ac + t * with_b + half * new_ac
        covariance = (
            *(new_aa + q * half * half / 5, with_b + t * new_ac + q * half * t / 4),
            new_ac + q * half / 3,
            *(bb + t * (bc + new_bc) + q * t * t / 3, new_bc + q * t / 2),
            cc + q,
        )
        return (shift + t * slope + half * bend, slope + t * bend, bend), covariance

    def at(self, time_s: float) -> tuple[float, float]:
        """Return the shift at a time, and its sigma."""
        mean, covariance = self._predicted(time_s)
        return mean[0], math.sqrt(abs(covariance[0]))

    def skipped_s(self, later: Curve) -> float | None:
        """Return how far ahead on this curve another is, if it has much the same slope."""
        (shift, slope, _), _ = self._predicted(later._time_s)
        later_shift, later_slope, _ = later._mean
        if max(slope, later_slope) > -_STEEP_HZ_S or abs(later_slope / slope - 1) > _SAME_SLOPE:
            return None
        return 2 * (later_shift - shift) / (slope + later_slope)

    def misfit(self, time_s: float, shift_hz: float, sigma_hz: float) -> float:
        """Return -2 log of a burst's likelihood, or infinity if it is outside the gate."""
        mean, covariance = self._predicted(time_s)
        variance = covariance[0] + sigma_hz**2 + _FLOOR_HZ**2
        squared = (shift_hz - mean[0]) ** 2 / variance
        return squared + math.log(variance) if squared < _GATE_SIGMAS**2 else math.inf

    def extend(self, time_s: float, shift_hz: float, sigma_hz: float) -> bool:
        """Take in a burst if it is inside the gate, and tell whether it was."""
        (shift, slope, bend), (aa, ab, ac, bb, bc, cc) = self._predicted(time_s)
        variance, innovation = aa + sigma_hz**2 + _FLOOR_HZ**2, shift_hz - shift
        if innovation**2 >= _GATE_SIGMAS**2 * variance:
            return False
        a, b, c = aa / variance, ab / variance, ac / variance
        self._time_s = time_s
        self._mean = shift + a * innovation, slope + b * innovation, bend + c * innovation
        self._covariance = (
            *(aa - a * aa, ab - a * ab, ac - a * ac),
            *(bb - b * ab, bc - b * ac),
            cc - c * ac,
        )
        return True
