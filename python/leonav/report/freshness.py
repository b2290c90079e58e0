"""How old a result has grown by the host's clock, for outputs that go on showing it."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace

from ..core.findings import Finding
from ..core.records import Fix
from ..core.wording import findings_of, no_fix, with_warnings

# A running receiver gives a result at least every five seconds of input, and each second under way.
OVERDUE_S = 7.0
# Nobody is reckoning the way while no result comes, and nobody is checking GNSS.
_LOST_UNDER_WAY_S = 15.0
_VERDICT_HOLDS_S = 20.0


def aged(fix: Fix, waited_s: float) -> Fix:
    """Return a result as it must be shown when no newer one has come for a time."""
    if fix.lat_deg is None or waited_s < OVERDUE_S:
        return fix
    if fix.final:
        return replace(fix, age_s=round((fix.age_s or 0.0) + waited_s, 1))
    if fix.speed_m_s is not None and waited_s > _LOST_UNDER_WAY_S:
        kept = "elapsed_s", "solver", "alarms", "gnss_receivers"
        reason = Finding("no_results", waited_s=waited_s)
        lost = no_fix(reason, **{name: getattr(fix, name) for name in kept})
        return with_warnings(lost, findings_of(fix, "warning"))
    if fix.gnss_check == "agrees" and waited_s > _VERDICT_HOLDS_S:
        fix = replace(fix, gnss_check=None, gnss_distance_m=None, gnss_detectable_m=None)
        fix = replace(fix, gnss_position=None)
    return replace(fix, age_s=round((fix.age_s or 0.0) + waited_s, 1))


class LatestResult:
    """The last result that came. Any thread may read it."""

    def __init__(self, fix: Fix, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self.take(fix)

    def take(self, fix: Fix) -> None:
        """Replace it."""
        self._entry = fix, self._clock()

    @property
    def as_given(self) -> Fix:
        """The result as it came."""
        return self._entry[0]

    @property
    def waited_s(self) -> float:
        """The time since it came."""
        return self._clock() - self._entry[1]

    @property
    def now(self) -> Fix:
        """The result at its present age."""
        fix, came_s = self._entry
        return aged(fix, self._clock() - came_s)
