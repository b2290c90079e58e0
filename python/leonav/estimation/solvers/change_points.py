"""The test for change points, such as an oscillator's steps and a vessel's turns.

A change at one epoch adds unknowns with the prior N(0, s²) to the model. With the score g and the
information J that the rows have on them, twice the logarithm of its Bayes factor is

    g' (J + 1/s²)⁻¹ g - ln det(1 + s² J).
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...core.records import Array
from .least_squares import Linearised, Step
from .normal_equations import SchurComplement

# Rounding hides how much more the rows know of a change than its prior does, beyond this ratio.
_LEAST_VARIANCE_SHARE = 1e-4


class ChangePoint(NamedTuple):
    """A candidate that was selected, with its prior's sigma and its score."""

    candidate: int
    sigma: float
    score: Array


def _log_bayes_factors(score: Array, information: Array, sigmas: Array) -> Array:
    """Return twice the log Bayes factors, by candidate and by sigma."""
    strengths, axes = np.linalg.eigh(information)
    widening = 1 + sigmas[..., None] ** 2 * strengths.clip(0)[:, None]
    along = np.einsum("nij,ni->nj", axes, score)[:, None]
    return ((along * sigmas[..., None]) ** 2 / widening - np.log(widening)).sum(axis=-1)


class ChangePointTest:
    """Weighs candidate changes on a solution, which may allow for some of them already.

    `design` has what a unit of each change adds to all rows: `width` columns to a candidate.
    `score` has one row for each candidate.
    """

    def __init__(
        self,
        model: Linearised,
        reduced: SchurComplement,
        step: Step,
        residual: Array,
        design: Array,
        width: int,
    ) -> None:
        self._columns = np.arange(design.shape[1]).reshape(-1, width)
        self.score = (design.T @ (reduced.weight * residual)).reshape(-1, width)
        self._information = model.information_on(design, reduced, step)[0]

    def of_known(self, candidate: int, sigma: float, information: Array | None = None) -> float:
        """Return twice the log Bayes factor of a change that the solution allows for.

        A caller may give the rows' `information` on the change, if it has a more precise value.
        """
        if information is None:
            own = self._columns[candidate]
            information = self._information[np.ix_(own, own)]
        # This gives the score and the information that it would have if it were not allowed for.
        strengths, axes = np.linalg.eigh(information)
        undo = axes / np.maximum(1 - sigma**2 * strengths, _LEAST_VARIANCE_SHARE) @ axes.T
        score, information = undo @ self.score[candidate], undo @ information
        return _log_bayes_factors(score[None], information[None], np.array([sigma])).item()

    def select(
        self, sigmas_for: Callable[[Array, Array], Array], threshold: float, most: int
    ) -> list[ChangePoint]:
        """Take the likeliest change, allow for it in the others, and go on (forward selection).

        `sigmas_for` gives the priors to try, from the candidates' scores and information.
        """
        columns, score, information = self._columns, self.score.ravel(), self._information
        selected = []
        for _ in range(most):
            own_information = information[columns[:, :, None], columns[:, None]]
            sigmas = sigmas_for(score[columns], own_information)
            factors = _log_bayes_factors(score[columns], own_information, sigmas)
            if not factors.max() >= threshold:
                break
            best = np.unravel_index(factors.argmax(), factors.shape)
            sigma, own = float(np.broadcast_to(sigmas, factors.shape)[best]), columns[best[0]]
            selected.append(ChangePoint(int(best[0]), sigma, score[own]))
            shared = information[own]
            gain = np.linalg.solve(shared[:, own] + np.eye(len(own)) / sigma**2, shared).T
            score, information = score - gain @ score[own], information - gain @ shared
        return selected
