"""Check samples for clipping, and make them finite and of a size that float32 can square."""

from __future__ import annotations

import numpy as np

from ..records import Array, Notice

_LOOKED_AT = 1000
_LIMIT = 1e12
_CLIPPED = Notice("clipping", "the samples are clipped: lower the gain")
_NOT_FINITE = Notice("not-finite", "some samples are not finite; if many are, check the format")


def _finite_levels(samples: Array) -> Array:
    levels = np.abs(samples.view(np.float32))
    return levels[np.isfinite(levels) & (levels > 0)]


class Conditioner:
    """Looks at each batch of one stream."""

    def __init__(self) -> None:
        self._scale: float | None = None
        self._seen: list[Array] = []
        self._clipped = self._repaired = False
        self._said: set[str] = set()

    def scaled(self, samples: Array) -> Array:
        """Return the samples at a workable size, and keep a few to look at."""
        some = samples[:: len(samples) // _LOOKED_AT | 1].copy()
        self._seen.append(some)
        if self._scale is None and len(levels := _finite_levels(some)):
            exponent = round(np.log2(np.median(levels)))
            self._scale = 1.0 if abs(exponent) < 20 else 2.0 ** -min(max(exponent, -120), 120)
        if self._scale in (None, 1.0):
            return samples
        with np.errstate(all="ignore"):
            return samples * np.float32(self._scale)

    def repaired(self, samples: Array) -> Array:
        """Return the samples with those zeroed that are not finite, or absurdly large."""
        self._repaired = True
        parts = samples.view(np.float32)
        return np.where(np.abs(parts) < _LIMIT, parts, np.float32(0)).view(np.complex64)

    def _looks_clipped(self, levels: Array) -> bool:
        """Clipping piles samples up at the top, where a healthy distribution thins out."""
        peak = levels.max(initial=0)
        at_top, near_top, upper = (np.count_nonzero(levels >= k * peak) for k in (0.99, 0.9, 0.75))
        if at_top <= max(12, 5e-4 * len(levels), near_top - at_top) or upper == at_top:
            return False
        # Quiet samples have few levels and none near the top, but the next holds more of them.
        below = levels[levels < 0.99 * peak]
        return bool(at_top > np.count_nonzero(below > 0.97 * below.max()))

    def notices(self) -> list[Notice]:
        """Return each warning once, when it first applies."""
        seen, self._seen = self._seen, []
        self._clipped = self._clipped or self._looks_clipped(_finite_levels(np.concatenate(seen)))
        conditions = (_CLIPPED, self._clipped), (_NOT_FINITE, self._repaired)
        due = [notice for notice, holds in conditions if holds]
        new = [notice for notice in due if notice.code not in self._said]
        self._said.update(notice.code for notice in new)
        return new
