"""The paper's four estimators behind one interface, for any model with a linear transition.

They keep the floating-point type of the mean that they are given.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from functools import cache
from typing import Any, Protocol

import numpy as np
from scipy.linalg import get_lapack_funcs

from ...core.records import Array


class Update(Protocol):
    """Values that were measured, their independent errors, and how the state explains them."""

    @property
    def values(self) -> Array:
        """The measured vector."""

    @property
    def sigmas(self) -> Array:
        """One standard deviation for each value."""

    def expected(self, states: Array) -> Array:
        """Return one row of expected values for each row of states."""

    def jacobian(self, state: Array) -> Array:
        """Return the derivatives of the expected values. The cubature filters never ask."""


@cache
def _lower_triangle(size: int, dtype: np.dtype[Any]) -> Array:
    return np.tri(size, dtype=dtype)


@cache
def _lapack(name: str, dtype: np.dtype[Any]) -> Any:
    return get_lapack_funcs(name, dtype=dtype)


def tria(*blocks: Array) -> Array:
    """Return the lower-triangular S with S S' = A A', where A is the blocks side by side."""
    wide = np.concatenate(blocks, axis=1)
    factored = _lapack("geqrf", wide.dtype)(wide.T, overwrite_a=True)[0]
    return factored[: len(wide)].T * _lower_triangle(len(wide), wide.dtype)


def _cubature_points(root: Array) -> Array:
    """Return the 2n centred points, as columns, divided by the square root of 2n."""
    return np.concatenate([root, -root], axis=1) / math.sqrt(2)


def _through(measurement: Update, mean: Array, points: Array) -> tuple[Array, Array]:
    """Pass centred points through the model. Return the innovation and the scaled deviations."""
    scale = math.sqrt(points.shape[1])
    expected = measurement.expected((mean[:, None] + scale * points).T)
    centre = expected.sum(axis=0) / len(expected)
    return measurement.values - centre, (expected - centre).T / scale


class Estimator(ABC):
    """A state's mean and covariance, started from the mean and a square root of the covariance."""

    # These are the last update's, before its gate.
    innovation: Array
    innovation_variance: Array

    def __init__(self, mean: Array, root: Array) -> None:
        self.mean = mean
        self._covariance = (root @ root.T).astype(mean.dtype)

    @property
    def covariance(self) -> Array:
        """The covariance of the mean's error."""
        return self._covariance

    def covariance_of(self, states: Array) -> Array:
        """Return the joint covariance of some of the states."""
        return self.covariance[states[:, None], states]

    def predict(self, transition: Array, noise_root: Array) -> None:
        """Apply x = F x + G w for unit noise w. F may add or drop states."""
        self.mean = transition @ self.mean
        self._covariance = transition @ self._covariance @ transition.T + noise_root @ noise_root.T

    def reweigh(self, information: Array, centre: Array | float = 0.0) -> None:
        """Add prior information about a centre to each state, or take it away if negative."""
        change = np.eye(len(self.mean)) + self._covariance * information
        solved = np.linalg.solve(change, np.column_stack([self.mean - centre, self._covariance]))
        self.mean, self._covariance = centre + solved[:, 0], (solved[:, 1:] + solved[:, 1:].T) / 2

    @abstractmethod
    def update(self, measurement: Update, gate: float = math.inf) -> Array:
        """Use the values within `gate` sigmas of what is expected, and return a mask of them."""

    def _plausible(self, innovation: Array, variance: Array, gate: float) -> Array:
        self.innovation, self.innovation_variance = innovation, np.abs(variance)
        return np.abs(innovation) <= gate * np.sqrt(np.abs(variance))

    def _correct(self, innovation: Array, p_xy: Array, p_yy: Array, gate: float) -> Array:
        used = self._plausible(innovation, p_yy.diagonal(), gate)
        p_yy = p_yy[used][:, used]
        gain = np.linalg.solve(p_yy, p_xy[:, used].T).T
        self.mean = self.mean + gain @ innovation[used]
        self._covariance = self._covariance - gain @ p_yy @ gain.T
        return used


class ICKF(Estimator):
    """The square-root cubature filter (Arasaratnam and Haykin, 2009).

    It carries S, where P = S S', and renews it by QR decomposition in both updates. P is never
    formed or factored, so it cannot become indefinite.
    """

    # These are the last innovations that passed the gate, and the root of their covariance.
    used_innovation: tuple[Array, Array]

    def __init__(self, mean: Array, root: Array) -> None:
        self.mean = mean
        self.root = root.astype(mean.dtype)

    @property
    def covariance(self) -> Array:
        return self.root @ self.root.T

    def covariance_of(self, states: Array) -> Array:
        rows = self.root[states]
        return rows @ rows.T

    def predict(self, transition: Array, noise_root: Array) -> None:
        self.mean = transition @ self.mean
        # The transition is linear, so its cubature points are F S and their mirror images.
        self.root = tria(transition @ self.root, noise_root)

    def reweigh(self, information: Array, centre: Array | float = 0.0) -> None:
        # In the coordinates that S whitens, the information was the identity.
        whitened = np.eye(len(self.mean)) + (self.root.T * information) @ self.root
        self.root = tria(np.linalg.solve(np.linalg.cholesky(whitened), self.root.T).T)
        self.mean = self.mean - self.root @ (self.root.T @ (information * (self.mean - centre)))

    def update(self, measurement: Update, gate: float = math.inf) -> Array:
        points = _cubature_points(self.root)
        innovation, deviations = _through(measurement, self.mean, points)
        sigmas = measurement.sigmas
        used = self._plausible(innovation, (deviations**2).sum(axis=1) + sigmas**2, gate)
        if used.any():
            deviations, sigmas = deviations[used], sigmas[used]
            s_yy = tria(deviations, np.diag(sigmas))
            self.used_innovation = innovation[used], s_yy
            two_triangular_solves = _lapack("potrs", s_yy.dtype)
            gain = two_triangular_solves(s_yy, deviations @ points.T, lower=True)[0].T
            self.mean = self.mean + gain @ innovation[used]
            self.root = tria(points - gain @ deviations, gain * sigmas)
        return used


class CKF(Estimator):
    """The cubature filter. It raises LinAlgError once rounding has made P indefinite."""

    def update(self, measurement: Update, gate: float = math.inf) -> Array:
        points = _cubature_points(np.linalg.cholesky(self._covariance))
        innovation, deviations = _through(measurement, self.mean, points)
        p_yy = deviations @ deviations.T + np.diag(measurement.sigmas**2)
        return self._correct(innovation, points @ deviations.T, p_yy, gate)


class EKF(Estimator):
    """The extended Kalman filter."""

    def update(self, measurement: Update, gate: float = math.inf) -> Array:
        jacobian = measurement.jacobian(self.mean)
        innovation = measurement.values - measurement.expected(self.mean[None])[0]
        p_xy = self._covariance @ jacobian.T
        p_yy = jacobian @ p_xy + np.diag(measurement.sigmas**2)
        return self._correct(innovation, p_xy, p_yy, gate)


class LSM(Estimator):
    """Newton least squares on each measurement alone, started from the last answer."""

    _design: Array | None = None

    @property
    def covariance(self) -> Array:
        if self._design is None:
            return self._covariance
        inverse = np.linalg.pinv(self._design)
        return inverse @ inverse.T

    def predict(self, transition: Array, noise_root: Array) -> None:
        self.mean = transition @ self.mean

    def update(self, measurement: Update, gate: float = math.inf) -> Array:
        sigmas, before = measurement.sigmas, math.inf
        for _ in range(20):
            design = measurement.jacobian(self.mean) / sigmas[:, None]
            miss = (measurement.values - measurement.expected(self.mean[None])[0]) / sigmas
            step = np.linalg.lstsq(design, miss, rcond=1e-15)[0]
            self.mean = self.mean + step
            change = np.abs(design @ step).max()
            if change < 0.01 or before <= change < 100:  # settled, or down to rounding
                break
            before = change
        self._design = design
        return np.ones(len(measurement.values), bool)


SOLVERS: dict[str, type[Estimator]] = {"ickf": ICKF, "ckf": CKF, "ekf": EKF, "lsm": LSM}
