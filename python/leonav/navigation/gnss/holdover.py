"""The position after GNSS, from a filter that it has calibrated."""

from __future__ import annotations

from collections import deque

from ...estimation.model.assembly import Model
from ...estimation.model.rows import EPOCH_S, Rows
from ...estimation.solvers.solution import Solution
from .aided_filter import AidedFilter

# By then holdover has forgotten GNSS, and the judge has the better defences against faults.
LONGEST_S = 1800.0


class Holdover:
    """A `filter` that gets no more GNSS.

    Only the judge's batch solution can find a change of velocity that no sensor has reported, and
    it does so minutes later. The filter then runs again from its start, and allows for that change.
    """

    def __init__(self, start: AidedFilter) -> None:
        self.filter, self._start = start.copy(), start.copy()
        self._steps: deque[tuple[Model, Rows | None]] = deque()
        self._manoeuvres_s: set[float] = set()

    def retune(self, solution: Solution) -> None:
        """Take the noise that the judge has learned, and any manoeuvres that it has found."""
        found_s = {
            time_s for _, time_s in solution.noise.manoeuvres if time_s > self._start.epoch_s
        }
        is_news, self._manoeuvres_s = found_s != self._manoeuvres_s, found_s
        if not is_news or len(self._steps) * EPOCH_S > LONGEST_S:
            self.filter.retune(solution)
            return
        self.filter = self._start.copy()
        self.filter.retune(solution)
        for model, rows in self._steps:
            self.filter.advance(self.filter.next_epoch(model, rows))

    def advance(self, model: Model, rows: Rows | None) -> None:
        """Give the filter the next epoch's measurements."""
        if len(self._steps) * EPOCH_S <= LONGEST_S:
            self._steps.append((model, rows))
        self.filter.advance(self.filter.next_epoch(model, rows))
