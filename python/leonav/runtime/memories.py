"""What a live run saves for the next: its state, its last fix, and each radio's oscillator."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from functools import partial

from ..core.records import Fix
from ..core.times import parse_utc
from ..estimation.candidates import Candidate
from ..transport.outlet import Outlet
from . import last_fix
from .saved_state import SavedState
from .source import Source

_SAVE_EVERY_S = 60.0
# A stream's fix is of the present, and so worth saving, if the host's clock is this near its time.
_PRESENT_S = 600.0


class Memories:
    """Saves from a thread of its own, so that a slow disk cannot delay an alarm."""

    def __init__(self, sources: Sequence[Source], state: SavedState | None) -> None:
        self._crystals = {one.reception.signal.name: one.crystal for one in sources if one.crystal}
        self._state, self._saved_s = state, -math.inf
        self._outlet = Outlet[Callable[[], object]](
            "the cache", lambda work: work(), str, live=True
        )

    def _is_of_the_present(self, fix: Fix) -> bool:
        return bool(fix.time_utc and abs(parse_utc(fix.time_utc) - time.time()) < _PRESENT_S)

    def take(self, fix: Fix, candidate: Candidate | None) -> None:
        """Take the latest result, and the batch solution behind it."""
        if self._state:
            self._outlet.put(partial(self._state.take, fix))
        if fix.status != "fix" or not (
            fix.final or time.monotonic() > self._saved_s + _SAVE_EVERY_S
        ):
            return
        self._saved_s = time.monotonic()
        if self._crystals or self._is_of_the_present(fix):
            self._outlet.put(partial(last_fix.save, fix))
        errors_ppm = candidate.oscillators_ppm if candidate else {}
        for name in errors_ppm.keys() & self._crystals.keys():
            self._outlet.put(partial(self._crystals[name].save, errors_ppm[name]))

    def close(self) -> None:
        """Wait until all is saved, unless the disk has stalled."""
        self._outlet.finish()
