"""The symbols' delay less the carrier's. That is twice the ionosphere's, with no geometry."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.priors import NoiseParameter
from ...core.records import Array
from . import ionosphere
from .measurement import Measurement, Quantities, Variances
from .noise import Noise
from .rows import Rows
from .states import StateBlock, Term
from .stations import LARGEST_MISMATCH_M_S

SIGMAS = NoiseParameter("code_minus_carrier_sigma_factor", 1.0, 0.5, 0.5, 100.0)
# One oscillator seems to make a satellite's carrier and its symbols. Real records show that only to
# some tens of m/s.
DRIFTS = NoiseParameter("code_minus_carrier_drift_m_s", 0.1, 2.3, 0.005, 1000.0)


@dataclass(frozen=True)
class _ArcZero(StateBlock):
    """The unknown zero of one arc of unbroken phase."""

    arc: int
    width = 1

    def sigmas(self, noise: Noise) -> Array:
        return np.array([1e4])


@dataclass(frozen=True)
class _TunerMismatch(StateBlock):
    """How much faster a radio's tuner runs than its sample clock, as a range rate."""

    receiver: str | None
    width = 1
    persistent = True

    def sigmas(self, noise: Noise) -> Array:
        return np.array([LARGEST_MISMATCH_M_S])


@dataclass(frozen=True)
class _TransmitterMismatch(StateBlock):
    """The same of a satellite's carrier and its symbol clock, during one pass."""

    flight: int
    width = 1

    @property
    def parameters(self) -> tuple[NoiseParameter, ...]:
        return (DRIFTS,)

    def sigmas(self, noise: Noise) -> Array:
        return np.array([noise[DRIFTS]])


def _term(blocks: list[StateBlock], weight: Array) -> Term:
    """Return the term in which each row reads its own entry of a list of blocks."""
    numbers = {block: number for number, block in enumerate(dict.fromkeys(blocks))}
    index = np.array([numbers[block] for block in blocks])
    return Term("bias", list(numbers), index, weight[:, None, None])


class CodeMinusCarrierRange(Measurement):
    """Twice 40.3 M(E) TEC / f², plus the arc's zero and the two ends' mismatches times its age."""

    row_attributes = ("_states", "_m_per_tecu")

    def __init__(self, rows: Rows, receiver: list[Term]) -> None:
        values = np.array([one.code_minus_carrier for one in rows.associated])
        self.observed, self._sigma_m, age_s, arc = values.T
        self.epoch_s, self.series = rows.epoch_s, arc.astype(int)
        self._states, self._m_per_tecu = rows.nominal_states, ionosphere.metres_per_tecu(rows)
        flights = rows.per_row([ephemeris.flight for ephemeris in rows.ephemerides]).tolist()
        self.terms = [
            *receiver,
            *ionosphere.terms(rows),
            _term([_ArcZero(one) for one in self.series.tolist()], np.ones(len(rows))),
            _term([_TunerMismatch(one.receiver) for one in rows.associated], age_s),
            _term([_TransmitterMismatch(one) for one in flights], age_s),
        ]

    def _by_content(self, quantities: Quantities) -> Array:
        factor, _ = ionosphere.slant_factor(quantities["receiver"][..., :3], self._states)
        return 2 * self._m_per_tecu * factor

    def expected(self, quantities: Quantities) -> Array:
        delay_m = self._by_content(quantities) * quantities["ionosphere"][..., 0]
        return delay_m + quantities["bias"][..., 0]

    def partials(self, quantities: Quantities) -> Quantities:
        by_content, count = self._by_content(quantities), len(self.observed)
        return {
            "receiver": np.zeros((count, 6)),  # a kilometre changes the delay by under a metre
            "ionosphere": np.stack([by_content, np.zeros(count)], axis=1),
            "bias": np.ones((count, 1)),
        }

    def variances(self, quantities: Quantities) -> Variances:
        return {SIGMAS: self._sigma_m**2}
