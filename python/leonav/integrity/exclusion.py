"""Fault exclusion: when the data contradict the model, find a part without which they do not."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from ..core.records import Ephemeris
from ..estimation.candidates import Candidate, cold_starts, solve_from
from ..estimation.model.assembly import Model
from ..estimation.model.noise import Noise
from ..estimation.model.rows import Rows
from ..estimation.solvers.replay import SET_AFTER_S
from ..estimation.solvers.solution import THOROUGH
from ..estimation.window import Window
from .plausibility import hidden_passes
from .verdict import judge

# Elements decay with age, so those this much older than any that gave a fix are suspect.
_OLDER_DAYS = 0.5


@dataclass(frozen=True)
class Exclusion:
    """Passes to leave out. `reason` is "base", "hidden", "stale" or "contradicted"."""

    reason: str
    ephemerides: list[Ephemeris]

    @property
    def pass_ids(self) -> set[int]:
        """The passes' ids."""
        return {ephemeris.pass_id for ephemeris in self.ephemerides}


def _passes_over(rows: Rows, now_s: float) -> list[Ephemeris]:
    still_heard = rows.pass_index[rows.time_s > now_s - SET_AFTER_S]
    return [
        ephemeris for index, ephemeris in enumerate(rows.ephemerides) if index not in still_heard
    ]


def _suspects(
    rows: Rows, last_fix: Candidate | None, best: Candidate | None
) -> Iterator[Exclusion]:
    if rows.bases:
        yield Exclusion(
            "base", [ephemeris for base in rows.bases for ephemeris in base.ephemerides]
        )
    if place := last_fix or best:
        hidden = hidden_passes(rows, place.position_m, rows.nominal_states)
        if 0 < len(hidden) <= len(rows.ephemerides) / 2:
            yield Exclusion("hidden", hidden)
    # A stale pass may fit at first, so only those that are over can vouch for their elements' age.
    if last_fix and (over := _passes_over(last_fix.rows, float(rows.time_s[-1]))):
        limit_days = max(ephemeris.age_days or 0.0 for ephemeris in over) + _OLDER_DAYS
        if stale := [
            ephemeris for ephemeris in rows.ephemerides if (ephemeris.age_days or 0.0) > limit_days
        ]:
            yield Exclusion("stale", stale)


def exclusion(
    model: Model,
    window: Window,
    rows: Rows,
    last_fix: Candidate | None,
    best: Candidate | None,
    grid_level: int,
) -> Exclusion | None:
    """Return the first group of suspect passes without which the window's rows are sound."""
    for suspect in _suspects(rows, last_fix, best):
        if rest := window.rows(without=suspect.pass_ids):
            candidates = solve_from(model, rest, cold_starts(rest, grid_level), Noise(), THOROUGH)
            if judge(rest, candidates).sound:
                return suspect
    return None
