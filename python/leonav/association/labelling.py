"""Once the place is roughly known, give each burst to the satellite on whose curve it lies."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ..core.records import Array, Segment, TimeOffset
from ..estimation.model.geometry import range_rate_m_s, sine_of_elevation
from ..orbits.elements import ElementSet
from .constellation import Constellation
from .search import LOWEST_SINE, Fit
from .tracklets import Detection, LabelledPass, Tracklet

# The gate is twice what the search allows a whole curve. The positioner rejects what slips through.
_GATE_M_S = 45.0
# A satellite counts as risen once so many bursts lie on its curve and agree with each other.
_BURSTS_TO_RISE, _AGREEING_M_S = 5, 8.0
# The satellites above the horizon are listed at this interval.
_VISIBILITY_STEP_S = 60.0

# A satellite, and a whole pass or a single detection that is that satellite's.
Label = tuple[ElementSet, LabelledPass | Detection]


class Labeller:
    """Gates detections against the curves that one fit predicts.

    `risen` holds the satellites that have been heard. Only those can take a single detection.
    """

    def __init__(
        self,
        fit: Fit,
        sky: Constellation,
        time_offsets: Mapping[Segment, TimeOffset],
        risen: set[ElementSet],
    ) -> None:
        self._fit, self._sky, self._time_offsets = fit, sky, time_offsets
        self.risen = risen | {elements for elements in fit.satellites if elements}

    def _offset_s(self, segment: Segment) -> float:
        """Return Unix time less a segment's time, with the bias that the fit has found."""
        time_offset, biases_s = self._time_offsets.get(segment), self._fit.time_bias_s
        if time_offset is None:
            return 0.0
        if time_offset in biases_s:
            return time_offset.offset_s + biases_s[time_offset]
        if time_offset.stated:  # a new segment on the same clock has the same bias
            return time_offset.offset_s + biases_s[max(biases_s, key=lambda one: one.segment)]
        return time_offset.offset_s

    def _residuals_m_s(self, detections: Sequence[Detection]) -> tuple[list[ElementSet], Array]:
        """Return the satellites that are up, and each detection's residual from each of them."""
        sky, position_m = self._sky, self._fit.position_m
        offsets_s = {one: self._offset_s(one) for one in {one.segment for one in detections}}
        time_s, rate_m_s, offset_s = np.array(
            [(one.time_s, one.measurement.rate_m_s, offsets_s[one.segment]) for one in detections]
        ).T
        unix = time_s + offset_s
        steps_unix = np.unique(unix // _VISIBILITY_STEP_S + 0.5) * _VISIBILITY_STEP_S
        everyone = sky.states(np.arange(len(sky.sets))[:, None], steps_unix)
        up = np.flatnonzero((sine_of_elevation(position_m, everyone) > LOWEST_SINE).any(axis=1))
        states = sky.states(up[:, None], unix)
        residual = rate_m_s - range_rate_m_s(position_m, states) - self._fit.oscillator_m_s(time_s)
        is_visible = (sine_of_elevation(position_m, states) > LOWEST_SINE) & sky.covers(unix)
        return [sky.sets[index] for index in up], np.where(is_visible, residual, np.inf)

    def _has_risen(self, elements: ElementSet, gated_m_s: Array) -> bool:
        """Tell whether a satellite has risen, given the residuals that are within its gate."""
        is_new = elements not in self.risen and len(gated_m_s) >= _BURSTS_TO_RISE
        if is_new and np.median(np.abs(np.diff(gated_m_s))) < _AGREEING_M_S:
            self.risen.add(elements)
        return elements in self.risen

    def label(self, tracklets: Sequence[Tracklet], untracked: list[Detection]) -> list[Label]:
        """Return labels in order of time. Their detections leave `waiting` or `untracked`."""
        groups = [*(tracklet.unlabelled for tracklet in tracklets), untracked]
        detections = [one for group in groups for one in group]
        if not detections:
            return []
        sets, residuals_m_s = self._residuals_m_s(detections)
        # This has a row for each satellite and a column for each detection. The parts are views.
        in_gate = np.abs(residuals_m_s) < _GATE_M_S
        ends = np.cumsum([len(group) for group in groups[:-1]], dtype=int)
        parts = np.split(in_gate, ends, axis=1)
        for tracklet, part in zip(tracklets, parts, strict=False):
            # A curve that only crosses a predicted one is not that satellite's.
            if part.shape[1] == len(tracklet.detections):
                part[2 * part.sum(axis=1) <= part.shape[1]] = False
        for elements, row, residuals in zip(sets, in_gate, residuals_m_s, strict=True):
            row &= self._has_risen(elements, residuals[row])
        in_gate &= in_gate.sum(axis=0) == 1

        passes: list[Label] = []
        singles: list[tuple[ElementSet, Detection]] = []
        owners = [*(tracklet.owner for tracklet in tracklets), None]
        for owner, group, part in zip(owners, groups, parts, strict=True):
            if owner is None:
                singles += [(sets[s], group[n]) for s, n in zip(*np.nonzero(part), strict=True)]
                group[:] = [group[n] for n in np.flatnonzero(~part.any(axis=0))]
            elif part.any():
                passes.append((sets[part.sum(axis=1).argmax()], owner))
        return [*passes, *sorted(singles, key=lambda label: label[1].time_s)]
