"""The marginal prior: what the passes that have left the window say of the persistent states."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...core.records import Array
from .measurement import Measurement, Quantities, Variances
from .states import StateBlock, Term

# Directions with less than this share of the strongest information hold only rounding errors.
_NEGLIGIBLE = 1e-9


class MarginalPrior(Measurement):
    """Pseudo-measurements of unit variance, equivalent to an information matrix and vector."""

    def __init__(
        self,
        blocks: Sequence[StateBlock],
        point: Array,
        information: Array,
        vector: Array,
        scale: Array,
    ) -> None:
        """Factor the information about `point`. `scale` makes metres and seconds comparable."""
        strengths, axes = np.linalg.eigh(information * np.outer(scale, scale))
        kept = strengths > _NEGLIGIBLE * max(strengths[-1], 1.0)
        roots, axes = np.sqrt(strengths[kept]), axes[:, kept].T
        design = roots[:, None] * axes / scale
        self.observed = design @ point + axes @ (vector * scale) / roots
        self.epoch_s = np.zeros(len(design))
        parts = np.split(design[:, None], np.cumsum([block.width for block in blocks]), axis=2)
        self.terms = [Term.shared("sum", *pair) for pair in zip(blocks, parts, strict=False)]

    def expected(self, quantities: Quantities) -> Array:
        return quantities["sum"][..., 0]

    def partials(self, quantities: Quantities) -> Quantities:
        return {"sum": np.ones((len(self.observed), 1))}

    def variances(self, quantities: Quantities) -> Variances:
        return {None: np.ones(len(self.observed))}
