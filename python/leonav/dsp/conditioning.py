"""Check samples for clipping, and make them finite and of a size that float32 can square."""

from __future__ import annotations

import numpy as np

from ..core.findings import Finding
from ..core.records import Array, Notice
from ..core.wording import notice

_LOOKED_AT = 1000
_LIMIT = 1e12
# The warning of clipping ends after so many batches without any, which last 10 to 30 s.
_BATCHES_TO_CLEAR = 30
_CLIPPED = notice("clipping", Finding("clipped"))
_NOT_FINITE = notice("not-finite", Finding("not_finite"))


def _finite_levels(samples: Array) -> Array:
    levels = np.abs(samples.view(np.float32))
    return levels[np.isfinite(levels) & (levels > 0)]


class Conditioner:
    """Looks at each batch of one stream."""

    def __init__(self) -> None:
        self._scale: float | None = None
        self._seen: list[Array] = []
        self._repaired, self._since_clipped = False, _BATCHES_TO_CLEAR
        self._said: set[Notice] = set()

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
        """Return the warnings that have begun to apply, and withdraw those that have ceased to."""
        seen, self._seen = self._seen, []
        is_clipped = self._looks_clipped(_finite_levels(np.concatenate(seen)))
        self._since_clipped = 0 if is_clipped else self._since_clipped + 1
        holds = {_CLIPPED: self._since_clipped < _BATCHES_TO_CLEAR, _NOT_FINITE: self._repaired}
        before, self._said = self._said, {one for one in holds if holds[one]}
        changed = (one for one in holds if holds[one] != (one in before))
        return [one if holds[one] else notice(one.code, None) for one in changed]
