"""Check samples for clipping, and make them finite and of a size that float32 can square."""

from __future__ import annotations

import numpy as np

from ..records import Array, Notice

_LOOKED_AT = 16_384
_LIMIT = 1e12


class Conditioner:
    """Looks at each chunk of one stream."""

    def __init__(self) -> None:
        self._scale: float | None = None
        self._clipped = False

    def inspect(self, samples: Array) -> list[Notice]:
        """Scale the samples in place if they need it, and report the first clipping."""
        some = np.ascontiguousarray(samples[:: len(samples) // _LOOKED_AT | 1])
        levels = np.abs(some.view(np.float32))
        if not np.isfinite(levels.max(initial=0)):
            levels = levels[np.isfinite(levels)]
        peak = float(levels.max(initial=0))
        if self._scale is None and peak > 0:
            typical = float(np.median(levels[levels > 0]))
            self._scale = (
                1.0 if 1e-6 < typical < 1e6 else 2.0 ** -np.clip(round(np.log2(typical)), -120, 120)
            )
        if self._scale not in (None, 1.0):
            with np.errstate(all="ignore"):
                samples *= np.float32(self._scale)
        if self._clipped or peak == 0:
            return []
        # Clipping piles samples up at the top, where a healthy distribution thins out.
        at_top, near_top, upper = (
            np.count_nonzero(levels >= part * peak) for part in (0.99, 0.9, 0.75)
        )
        self._clipped = at_top > max(12, 5e-4 * len(levels), near_top - at_top) and upper > at_top
        return [Notice("clipping", "the samples are clipped: lower the gain")] * self._clipped

    def repair(self, samples: Array) -> Notice:
        """Zero the samples that are not finite, or absurdly large."""
        parts = samples.view(np.float32)
        parts[~(np.abs(parts) < _LIMIT)] = 0
        text = (
            "some samples are not finite numbers and count as zero; if many are, check the format"
        )
        return Notice("not-finite", text)
