"""What is unknown of each pass: the quantities `orbit` and `transmitter`."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ...orbits.hill import ALONG, state_partials
from ...records import Arc, Array
from .noise import Noise, Size
from .rows import Rows
from .states import Block, Term

# A factor on all orbits' errors. A geomagnetic storm raises it.
ORBITS = Size("orbits' errors", 1.0, 0.4, 0.8, 5.0)
# A manoeuvre moves a satellite along its track, and by these shares of that in other ways.
_MANOEUVRE = np.array([0.05, 1, 0, 0.05, 0.02, 0])


@dataclass(frozen=True)
class OrbitError(Block):
    """The weights of Hill's six free motions, in metres, by which a satellite is off its arc."""

    flight: int
    epoch_s: float
    arc: Arc = field(compare=False)
    width = 6

    @classmethod
    def of(cls, arc: Arc) -> OrbitError:
        """Return the block of an arc."""
        return cls(arc.flight, arc.epoch_s, arc)

    @classmethod
    def term(cls, rows: Rows) -> Term:
        """Return the change in each row's satellite's position and velocity."""
        basis = state_partials(rows.states(), rows.since_epoch_s)
        return Term("orbit", [cls.of(arc) for arc in rows.arcs], rows.pass_index, basis)

    @property
    def _predicted(self) -> bool:
        return self.arc.source != "broadcast"

    @property
    def sizes(self) -> tuple[Size, ...]:
        return (ORBITS,) * self._predicted

    @property
    def long_tailed(self) -> int | None:
        return ALONG if self._predicted else None

    def sigmas(self, noise: Noise) -> Array:
        usual = self.arc.sigmas_m * (noise[ORBITS] if self._predicted else 1.0)
        return np.hypot(usual, usual[ALONG] * (noise.factor(self) ** 2 - 1) ** 0.5 * _MANOEUVRE)


@dataclass(frozen=True)
class Transmitter(Block):
    """A satellite's frequency error during one pass, as an error of range rate."""

    flight: int
    usual_m_s: float
    width = 1

    @classmethod
    def of(cls, arc: Arc) -> Transmitter:
        """Return the block of an arc."""
        return cls(arc.flight, arc.offset_sigma_m_s)

    @classmethod
    def term(cls, rows: Rows) -> Term:
        """Return the error in each row."""
        blocks = [cls.of(arc) for arc in rows.arcs]
        return Term("transmitter", blocks, rows.pass_index, np.ones((len(rows), 1, 1)))

    @property
    def sizes(self) -> tuple[Size, ...]:
        """One size is learned for each family of satellites, which its usual size names."""
        usual = self.usual_m_s
        return (Size("transmitters' offsets, m/s", usual, 1.4, usual / 3, 300 * usual),)

    @property
    def long_tailed(self) -> int | None:
        return 0

    def sigmas(self, noise: Noise) -> Array:
        return np.array([noise[self.sizes[0]] * noise.factor(self)])
