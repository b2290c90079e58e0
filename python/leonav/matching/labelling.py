"""Once the place is roughly known, give each burst to the satellite on whose curve it lies."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ..navigation.model.geometry import range_rate_m_s, sine_of_elevation
from ..orbits.elements import ElementSet
from ..records import Array, Timing
from .curve_search import LOWEST_SINE, Constellation, Fit
from .fragments import Fragment
from .passes import Pass
from .timeline import Placed

# Twice what the search allows a whole curve. The positioner rejects what slips through.
_GATE_M_S = 45.0
# A satellite has risen once so many bursts lie on its curve and agree with each other.
_BURSTS_TO_RISE, _AGREEING_M_S = 5, 8.0
_GLANCE_S = 60.0

# A satellite, and a whole pass or a single burst that is that satellite's.
Label = tuple[ElementSet, Pass | Placed]


class Labeller:
    """Predicts the curves of one fit. `risen` are the satellites that it has heard."""

    def __init__(
        self, fit: Fit, sky: Constellation, timings: Mapping[int, Timing], risen: set[ElementSet]
    ) -> None:
        self._fit, self._sky, self._timings = fit, sky, timings
        self.risen = risen | {elements for elements in fit.satellites if elements}

    def _offset_s(self, segment: int) -> float:
        if (timing := self._timings.get(segment)) is None:
            return 0.0
        latest = max(self._fit.late_s, key=lambda one: one.segment)
        return timing.offset_s + self._fit.late_s.get(
            timing, self._fit.late_s[latest] * timing.stated
        )

    def _misses_m_s(self, bursts: Sequence[Placed]) -> tuple[list[ElementSet], Array]:
        """Return the satellites that are up, and how far each burst is from each one's curve."""
        sky, position_m = self._sky, self._fit.position_m
        offsets_s = {segment: self._offset_s(segment) for segment in {b.segment for b in bursts}}
        time_s, rate_m_s, offset_s = np.array(
            [(one.time_s, one.heard.rate_m_s, offsets_s[one.segment]) for one in bursts]
        ).T
        unix = time_s + offset_s
        everyone = sky.states(
            np.arange(len(sky.sets))[:, None], np.unique(unix // _GLANCE_S + 0.5) * _GLANCE_S
        )
        up = np.flatnonzero((sine_of_elevation(position_m, everyone) > LOWEST_SINE).any(axis=1))
        states = sky.states(up[:, None], unix)
        miss = rate_m_s - range_rate_m_s(position_m, states) - self._fit.oscillator_m_s(time_s)
        seen = (sine_of_elevation(position_m, states) > LOWEST_SINE) & sky.covers(unix)
        return [sky.sets[index] for index in up], np.where(seen, miss, np.inf)

    def label(self, fragments: Sequence[Fragment], strays: list[Placed]) -> list[Label]:
        """Return labels in order of time. Their bursts leave `waiting`, or the list of strays."""
        groups = [*(fragment.unlabelled for fragment in fragments), strays]
        if not (bursts := [one for group in groups for one in group]):
            return []
        sets, miss = self._misses_m_s(bursts)
        near = np.abs(miss) < _GATE_M_S
        by_group = np.split(
            near, np.cumsum([len(group) for group in groups[:-1]], dtype=int), axis=1
        )
        for fragment, own in zip(fragments, by_group, strict=False):
            # A curve that only crosses a predicted one is not that satellite's.
            if own.shape[1] == len(fragment.bursts):
                own[2 * own.sum(axis=1) <= own.shape[1]] = False
        for elements, row, residuals in zip(sets, near, miss, strict=True):
            enough = elements not in self.risen and row.sum() >= _BURSTS_TO_RISE
            if enough and np.median(np.abs(np.diff(residuals[row]))) < _AGREEING_M_S:
                self.risen.add(elements)
            row &= elements in self.risen
        near &= near.sum(axis=0) == 1

        passes: list[Label] = []
        singles: list[tuple[ElementSet, Placed]] = []
        owners = [*(fragment.owner for fragment in fragments), None]
        for owner, group, own in zip(owners, groups, by_group, strict=True):
            if owner is None:
                singles += [(sets[s], group[n]) for s, n in zip(*np.nonzero(own), strict=True)]
                group[:] = [
                    one for one, gone in zip(group, own.any(axis=0), strict=True) if not gone
                ]
            elif own.any():
                passes.append((sets[own.sum(axis=1).argmax()], owner))
        return [*passes, *sorted(singles, key=lambda label: label[1].time_s)]
