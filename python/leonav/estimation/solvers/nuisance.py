"""What a solution would be if a group of nuisance parameters had another prior sigma.

The group is rotated so that the data's information on it is diagonal. Each component is then a
scalar Gaussian problem, and every value of the sigma has its answer in closed form.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_matrix

from ...core.records import Array
from .least_squares import Linearised, Step
from .normal_equations import SchurComplement

# Information under this share of the prior's is rounding error.
_LEAST_INFORMATION = 1e-9


@dataclass(frozen=True)
class NuisanceGroup:
    """Parameters whose prior sigmas grow together, by a factor that is called their `scale`.

    `information` and `score` are what the data alone say of each component at a scale of one.
    `sensitivity` is the change in the constant states for a unit of each component. `scale` is the
    one at which the solution was made.
    """

    information: Array
    score: Array
    sensitivity: Array
    scale: float

    @classmethod
    def of_states(
        cls, model: Linearised, step: Step, sigmas: Array, columns: Array
    ) -> NuisanceGroup:
        """Return the group of some constant states. `sigmas` are the priors that gave the step."""
        cross = step.covariance_with(np.eye(len(sigmas))[:, columns]) / sigmas[columns]
        variances, axes = np.linalg.eigh(cross[columns] / sigmas[columns, None])
        variances = variances.clip(np.finfo(float).eps, 1 - _LEAST_INFORMATION)
        means = axes.T @ ((model.point[columns] + step.constants[columns]) / sigmas[columns])
        return cls(1 / variances - 1, means / variances, cross @ axes / variances, scale=1.0)

    @classmethod
    def left_out(
        cls,
        model: Linearised,
        reduced: SchurComplement,
        step: Step,
        residual: Array,
        design: csc_matrix,
    ) -> NuisanceGroup:
        """Return the group of parameters that the model lacks: Schmidt's consider parameters."""
        information, sensitivity = model.information_on(design, reduced, step)
        information, axes = np.linalg.eigh(information)
        score = axes.T @ (design.T @ (reduced.weight * residual))
        return cls(information.clip(0), score, sensitivity @ axes, scale=0.0)

    def _variances(self, scales: Array) -> Array:
        """Return the components' posterior variances, one row to a scale."""
        prior = scales[:, None] ** 2
        return prior / (1 + prior * self.information)

    def extra_costs(self, scales: Array) -> Array:
        """Return what each scale would add to -2 log of the marginal likelihood."""
        scales = np.append(scales, self.scale)
        log_determinant = np.log1p(scales[:, None] ** 2 * self.information).sum(axis=1)
        costs = log_determinant - self._variances(scales) @ self.score**2
        return costs[:-1] - costs[-1]

    def effects(self, scales: Array, read: Array) -> tuple[Array, Array]:
        """Return what each scale would add to the mean and the covariance of `read @ states`."""
        change = self._variances(scales) - self._variances(np.array([self.scale]))
        sensitivity = read @ self.sensitivity
        means = (change * self.score) @ sensitivity.T
        return means, (sensitivity * change[:, None]) @ sensitivity.T
