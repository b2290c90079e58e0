"""A script's own measurement of the receiver, such as an altimeter's."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.errors import InputError
from ..core.records import Array
from ..core.times import plausible_unix
from ..earth.geodesy import geodetic_from_ecef
from ..estimation.model import measurement
from ..estimation.model.measurement import Quantities, Variances
from ..estimation.model.noise import Noise
from ..estimation.model.sensors import Span
from ..estimation.model.states import StateBlock, Term

# The steps of the numerical derivatives by position and by velocity, in m and m/s.
_STEPS = np.array([1.0, 1.0, 1.0, 0.01, 0.01, 0.01])


@dataclass(frozen=True)
class Receiver:
    """The receiver as a solver supposes it, with one entry for each of some readings.

    `ecef_m` and `velocity_m_s` are Earth-fixed, and have three columns. `unix` has the readings'
    times, and `index` their places in the arrays that were given.
    """

    ecef_m: Array
    velocity_m_s: Array
    unix: Array
    index: Array

    @cached_property
    def _geodetic(self) -> Array:
        return np.apply_along_axis(geodetic_from_ecef, -1, self.ecef_m)

    @property
    def lat_deg(self) -> Array:
        """The latitude."""
        return self._geodetic[:, 0]

    @property
    def lon_deg(self) -> Array:
        """The longitude."""
        return self._geodetic[:, 1]

    @property
    def height_m(self) -> Array:
        """The height above the WGS-84 ellipsoid."""
        return self._geodetic[:, 2]


def _unix(times: Any) -> Array:
    """Return Unix seconds, given those or dates. A date with no zone is UTC."""
    values = np.atleast_1d(getattr(times, "values", times))  # pandas holds its dates in UTC
    if values.dtype.kind in "MO":
        return (values.astype("datetime64[us]") - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    return values.astype(float)


class Measurement:
    """Readings of anything that depends on the receiver's position and velocity.

    Args:
        unix: The readings' times, as Unix seconds or as dates in UTC.
        observed: The readings. One that is NaN is left out.
        sigma: Each reading's independent error, or one value for all.
        expected: A function that returns what the readings would be, without error. Its argument
            has `lat_deg`, `lon_deg`, `height_m`, `ecef_m`, `velocity_m_s`, `unix` and `index`,
            with one entry for each value that is wanted.
        bias_sigma: The size of an error that all readings share. It becomes a state.

    An altimeter is `Measurement(unix, heights_m, 2.0, lambda receiver: receiver.height_m, 5.0)`.
    """

    def __init__(
        self,
        unix: ArrayLike,
        observed: ArrayLike,
        sigma: ArrayLike,
        expected: Callable[[Receiver], ArrayLike],
        bias_sigma: float = 0.0,
    ) -> None:
        try:
            numbers = (np.asarray(one, float) for one in (observed, sigma))
            self.unix, self.observed, self.sigma = np.broadcast_arrays(_unix(unix), *numbers)
        except (TypeError, ValueError):
            raise InputError("a measurement needs one time and one sigma for each number") from None
        if not (callable(expected) and np.issubdtype(type(bias_sigma), np.number)):
            raise InputError("a measurement's expected must be a function, and bias_sigma a number")
        self.is_known = np.isfinite(self.unix + self.observed + self.sigma)
        if self.unix.ndim != 1 or not self.is_known.any():
            raise InputError("a measurement needs a list of readings, not all of them NaN")
        if not ((self.sigma[self.is_known] > 0).all() and 0 <= bias_sigma < np.inf):
            raise InputError("a measurement's sigmas must be above zero")
        if not plausible_unix(self.unix[self.is_known].min()):
            raise InputError("a measurement's times must be Unix seconds or dates")
        self.expected, self.bias_sigma = expected, bias_sigma


class Readings:
    """A `Measurement` as one run's `Sensor`."""

    def __init__(self, owner: Measurement) -> None:
        self._owner, self.was_used = owner, False

    def measurements(self, span: Span) -> list[measurement.Measurement]:
        """Return the readings in a span of time."""
        owner = self._owner
        index = np.flatnonzero(owner.is_known & span.holds(owner.unix))
        self.was_used |= len(index) > 0
        return [_Rows(owner, index[owner.unix[index].argsort()], span)] if len(index) else []


@dataclass(frozen=True)
class _Bias(StateBlock):
    owner: Measurement
    width = 1
    persistent = True

    def sigmas(self, noise: Noise) -> Array:
        return np.array([self.owner.bias_sigma])


class _Rows(measurement.Measurement):
    """Some of a script's readings, with numerical derivatives."""

    row_attributes = ("_index",)

    def __init__(self, owner: Measurement, index: Array, span: Span) -> None:
        self._owner, self._index, unix = owner, index, owner.unix[index]
        self.observed, self.epoch_s = owner.observed[index], span.epoch_s(unix)
        self.terms = span.receiver(unix)
        if owner.bias_sigma:
            self.terms.append(Term.shared("bias", _Bias(owner), np.ones((len(index), 1, 1))))

    def _of_states(self, states: Array) -> Array:
        """Call the script's function once, with the states of all leading axes end to end."""
        index = np.broadcast_to(self._index, states.shape[:-1]).ravel()
        flat = states.reshape(-1, 6)
        receiver = Receiver(flat[:, :3], flat[:, 3:], self._owner.unix[index], index)
        values = np.asarray(self._owner.expected(receiver), float)
        if values.shape != index.shape or not np.isfinite(values).all():
            raise InputError("a measurement's function must return one number for each entry")
        return values.reshape(states.shape[:-1])

    def expected(self, quantities: Quantities) -> Array:
        bias = quantities["bias"][..., 0] if self._owner.bias_sigma else 0.0
        return self._of_states(quantities["receiver"]) + bias

    def partials(self, quantities: Quantities) -> Quantities:
        states, steps = quantities["receiver"], np.diag(_STEPS)[:, None]
        change = self._of_states(states + steps) - self._of_states(states - steps)
        return {"receiver": change.T / (2 * _STEPS), "bias": np.ones((len(states), 1))}

    def variances(self, quantities: Quantities) -> Variances:
        return {None: self._owner.sigma[self._index] ** 2}
