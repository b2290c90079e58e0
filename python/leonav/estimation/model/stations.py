"""A station's states apart from its oscillator: its pseudoranges' biases, and a base's site."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from ...core.constants import C_M_S
from ...core.records import Array, AssociatedMeasurement
from ...earth.geodesy import enu_axes
from .heavy_tails import DEFAULT_TAIL, HeavyTail
from .noise import Noise
from .rows import Rows
from .states import LARGEST_INITIAL_SIGMA_M, StateBlock, Term

# A tuner that is corrected alone can be some 60 ppm from the sample clock. Under 2 ppm, that moves
# no ring alert by a tenth of a hertz.
LARGEST_MISMATCH_M_S, _HARMLESS_M_S = 1e4, 600.0


@dataclass(frozen=True)
class _OfStamps(StateBlock):
    """A scalar bias of a station's pseudoranges."""

    station: int
    which: int
    width = 1
    sigma: ClassVar[float]

    @classmethod
    def term(cls, station: int, which: Array, weight: Array | float = 1.0) -> Term:
        """Return what the block that each row names adds to it."""
        numbers = sorted(set(which.tolist()))
        blocks, index = [cls(station, int(one)) for one in numbers], np.searchsorted(numbers, which)
        return Term("clock", blocks, index, (np.ones(len(which)) * weight)[:, None, None])

    def sigmas(self, noise: Noise) -> Array:
        return np.array([self.sigma])


class ArcBias(_OfStamps):
    """The unknown zero of the pseudoranges in one continuous arc of samples."""

    sigma = 3e7
    largest_initial_sigma = 1e5


class SlotOffset(_OfStamps):
    """A slot's offset from its nominal place in the frame, which is known to some microseconds."""

    sigma = 6e3


class RateMismatch(_OfStamps):
    """How much faster the sample clock runs than the tuner, as a range rate.

    One oscillator drives both, but a tuner moves in steps, and a driver may correct it alone.
    """

    sigma = LARGEST_MISMATCH_M_S


@dataclass(frozen=True)
class BandScale(StateBlock):
    """The error with which frequencies are counted across the band, beyond the tuner's.

    The sample clock does that counting, so in a radio it equals the `RateMismatch`. In a log whose
    frequencies were rescaled afterwards it is zero. `mismatch_m_s` is roughly that mismatch.
    """

    station: int
    mismatch_m_s: float = field(compare=False)
    width = 1

    def term(self, rows: Rows) -> Term:
        """Return what it adds to each range rate."""
        above = np.array([one.detuning - one.rate_m_s / C_M_S for one in rows.associated])
        has_frames = rows.per_row([one.signal.is_disciplined for one in rows.ephemerides])
        return Term.shared("transmitter", self, (above * has_frames)[:, None, None])

    def sigmas(self, noise: Noise) -> Array:
        return np.array([self.mismatch_m_s])


def band_scales(rows: Rows) -> tuple[BandScale, ...]:
    """Return a block for each station whose pseudoranges run far from their range rates."""
    blocks = []
    for own in (rows, *rows.bases):
        latest: dict[tuple[int, ...], AssociatedMeasurement] = {}
        mismatches_m_s = []
        for one in own.associated:
            if not (now := one.pseudorange):
                continue
            before = latest.get(key := (one.pass_id, now.slot, now.arc))
            latest[key] = one
            if before and (then := before.pseudorange) and now.age_s > then.age_s:
                travelled_m = (one.rate_m_s + before.rate_m_s) / 2 * (one.time_s - before.time_s)
                gained_m = now.range_m - then.range_m - travelled_m
                mismatches_m_s.append(gained_m / (now.age_s - then.age_s))
        if mismatches_m_s and (size_m_s := abs(np.median(mismatches_m_s))) > _HARMLESS_M_S:
            blocks.append(BandScale(own.station, float(size_m_s)))
    return tuple(blocks)


@dataclass(frozen=True)
class SiteError(StateBlock):
    """How far a base is from its stated site: to the east, to the north, or up."""

    site_m: tuple[float, ...]
    axis: int
    width = 1
    persistent = True
    linear_within = 300.0
    largest_initial_sigma = LARGEST_INITIAL_SIGMA_M
    sigma_m: ClassVar[float] = 3.0

    @classmethod
    def all_of(cls, site_m: tuple[float, ...]) -> list[SiteError]:
        """Return a site's three blocks."""
        return [cls(site_m, axis) for axis in range(3)]

    @classmethod
    def terms(cls, site_m: tuple[float, ...], count: int) -> list[Term]:
        """Return what they add to the receiver's state in so many rows."""
        axes = np.hstack([enu_axes(np.array(site_m)), np.zeros((3, 3))])
        return [
            Term.shared("receiver", block, np.tile(axis[:, None], (count, 1, 1)))
            for block, axis in zip(cls.all_of(site_m), axes, strict=True)
        ]

    @property
    def tail(self) -> HeavyTail | None:
        return DEFAULT_TAIL

    def sigmas(self, noise: Noise) -> Array:
        return np.array([self.sigma_m * noise.scale(self)])
