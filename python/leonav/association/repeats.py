"""Leave out bursts that were heard before, since a repeat would pass for new evidence.

Two logs of one antenna overlap, a file is given twice, or a File Source loops. Their clocks may say
anything, so a repeat is known by its content.
"""

from __future__ import annotations

import math
from collections import deque
from itertools import pairwise

from ..core.findings import Finding
from ..core.records import Notice, Observation
from ..core.wording import notice

_MARKS_KEPT = 60_000
# So many frequencies and gaps in a row never come again by chance.
_RUN, _MOST_HELD = 5, 30
_FINE_SIGMA_HZ = 0.05
# Bursts this close behind a known repeat are taken for repeats too.
_STILL_REPEATING_S = 2.0
_SAY_EVERY_S = 2.0


def _marks(run: deque[Observation]) -> list[int]:
    """Return what identifies the last burst of a run: its header, and the run's pattern."""
    one, marks = run[-1], []
    if one.xyz or one.frame is not None:
        marks.append(hash((one.sat_id, one.beam, one.xyz, one.frame)))
    # A continuous carrier's rows are evenly spaced, so only fine frequencies tell passes apart.
    digits = 2 if (one.sigma_hz or math.inf) < _FINE_SIGMA_HZ else 0
    frequencies = tuple(round(heard.frequency_hz, digits) for heard in run)
    if len(set(frequencies)) >= _RUN - 1:
        # The odd fraction keeps round gaps away from the edge between two whole numbers.
        gaps_ms = (round(1e3 * (b.time_s - a.time_s) + 0.137) for a, b in pairwise(run))
        marks.append(hash((*frequencies, *gaps_ms)))
    return marks


class Repeats:
    """Passes on what is new. Where an input begins anew, a few bursts wait for the verdict."""

    def __init__(self) -> None:
        self._known: set[int] = set()
        self._order: deque[int] = deque()
        self._run: deque[Observation] = deque(maxlen=_RUN)
        self._held: list[Observation] | None = None
        self._repeat_s = self._said_s = -math.inf
        self._count = self._said = 0

    def push(self, one: Observation) -> list[Observation | Notice]:
        """Take one burst."""
        out: list[Observation | Notice] = []
        last = self._run[-1] if self._run else one
        if one.segment != last.segment or one.time_s < last.time_s - 1:
            out, self._held, self._repeat_s = [*(self._held or [])], [], -math.inf
            self._run.clear()
        self._run.append(one)
        marks = _marks(self._run)
        if not self._known.isdisjoint(marks) or (not marks and self._repeat_s == last.time_s):
            self._repeat_s = one.time_s
        if abs(one.time_s - self._repeat_s) < _STILL_REPEATING_S:
            self._count, self._held = self._count + 1 + len(self._held or []), None
            if abs(one.time_s - self._said_s) >= _SAY_EVERY_S:
                self._said_s = one.time_s
                out += self._news()
            return out
        self._remember(marks)
        if self._held is None:
            return [*out, one]
        self._held.append(one)
        judged = len(self._held) >= (_RUN if marks else _MOST_HELD)
        return out + self.finish() if judged else out

    def finish(self) -> list[Observation | Notice]:
        """Return the bursts that are waiting, and the last count of repeats."""
        held, self._held = self._held or [], None
        return [*held, *self._news()]

    def _remember(self, marks: list[int]) -> None:
        self._known.update(marks)
        self._order.extend(marks)
        while len(self._order) > _MARKS_KEPT:
            self._known.discard(self._order.popleft())

    def _news(self) -> list[Notice]:
        news, self._said = self._count > self._said, self._count
        return [notice("repeats", Finding("repeated_input", count=self._count))] if news else []
