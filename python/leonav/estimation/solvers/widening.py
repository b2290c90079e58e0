"""Widen the heavy-tailed priors of the state blocks that all the other data contradict."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.records import Array
from ..model.heavy_tails import stacked
from ..model.noise import Noise
from ..model.states import Layout
from .least_squares import Linearised
from .normal_equations import SchurComplement

# Components of a heavy-tailed prior count as alike if their sigmas are within this ratio.
_ALIKE_FACTORS = 10.0
# A change this small in the logarithm of a factor is not worth another round.
_SETTLED = 0.15


class HeavyTails:
    """The blocks of a layout that have heavy-tailed priors. Arrays have one row for each block.

    `columns` are those of the elements with the tails. `nominal` has their variances before the
    widening, from the constants' prior `sigmas`.
    """

    def __init__(self, layout: Layout, sigmas: Array) -> None:
        tails = {block: block.tail for block in layout.constants if block.tail}
        self.blocks = list(tails)
        self.columns = np.array([layout.columns(b)[t.element] for b, t in tails.items()], np.intp)
        self.nominal = sigmas[self.columns] ** 2
        self.factors, self._log_odds = stacked(list(tails.values()))

    def evidence(self, mean: Array, variance: Array, prior: Array) -> Array:
        """Return the posterior log odds of each factor, up to a constant in each row.

        `mean` and `variance` are the elements' estimates under the prior variances `prior`.
        """
        # This is what the data and the other priors say of each element, without its own prior.
        precision = np.maximum(1 / variance - 1 / prior, 1e-9 / variance)
        total = 1 / precision[:, None] + self.nominal[:, None] * self.factors**2
        alone = mean / variance / precision
        return self._log_odds - (np.log(total) + alone[:, None] ** 2 / total) / 2


def learn_tails(model: Linearised, reduced: SchurComplement, noise: Noise) -> Noise:
    """Widen the priors that all the other data contradict, the clearest case first."""
    noise = replace(noise, widened={})
    sigmas = model.prior_sigmas(noise)
    tails = HeavyTails(model.layout, sigmas)
    blocks, columns, factors = tails.blocks, tails.columns, np.ones(len(tails.blocks))
    for _ in range(len(blocks) + 4):
        step = model.solve(reduced, sigmas)
        mean = model.point[columns] + step.constants[columns]
        variance = step.covariance.diagonal()[columns]
        evidence = tails.evidence(mean, variance, sigmas[columns] ** 2)
        odds = np.exp(evidence - evidence.max(axis=1, keepdims=True))
        # The mean precision is the best single Gaussian only among components that are alike. One
        # that is far narrower than the likeliest would rule that mean, however unlikely it is.
        likeliest = np.take_along_axis(tails.factors, odds.argmax(axis=1)[:, None], axis=1)
        odds[tails.factors < likeliest / _ALIKE_FACTORS] = 0
        wanted = np.sqrt(odds.sum(axis=1) / (odds / tails.factors**2).sum(axis=1))
        urgency = np.abs(np.log(wanted / factors))
        if urgency.max(initial=0) < _SETTLED:
            break
        clarity = evidence.max(axis=1) - evidence[:, 0] + urgency
        clearest = int(np.where(urgency >= _SETTLED, clarity, -1).argmax())
        factors[clearest], block = wanted[clearest], blocks[clearest]
        noise = replace(noise, widened={**noise.widened, block: float(wanted[clearest])})
        sigmas[model.layout.columns(block)] = block.sigmas(noise)
    return noise
