"""The whole model: which measurements there are, and which states each of them depends on."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from .height import ANY_HEIGHT, Height, KnownHeight
from .measurement import Measurement
from .measurements import Range, RangeRate, ReportedPosition
from .memory import Memory
from .motion import AtRest, Motion
from .oscillator import Oscillator, PhasedOscillator
from .passes import OrbitError
from .rows import Rows
from .stations import SiteError
from .timing import ReportDelay, TimeError


@dataclass(frozen=True)
class Model:
    """What is taken for granted of the receiver, and what is remembered.

    Ranges count once `oscillator` has a phase. Unmeasured, that would only cost digits.
    A receiver at rest is known not to have been moved in any silence before `unmoved_until_s`.
    """

    height: KnownHeight = ANY_HEIGHT
    motion: Motion = field(default_factory=AtRest)
    delay: ReportDelay = field(default_factory=ReportDelay)
    memory: Memory | None = None
    oscillator: Oscillator = field(default_factory=Oscillator)
    unmoved_until_s: float = -math.inf

    def measured_by(self, rows: Rows) -> list[Measurement]:
        """Return what sightings measure. The range rates come first."""
        satellite = [OrbitError.term(rows), *TimeError.terms(rows)]
        site_m = rows.arcs[0].site_m
        if site_m:
            path, swaying = (
                satellite + SiteError.terms(site_m, len(rows)),
                AtRest().unresolved(rows),
            )
        else:
            path = satellite + self.motion.terms(rows.time_s, rows.knot_s)
            swaying = self.motion.unresolved(rows)
        oscillator = replace(self.oscillator, station=rows.station)
        measurements: list[Measurement] = [RangeRate(rows, path, self.delay, oscillator, swaying)]
        ranging = np.flatnonzero([one.arrival is not None for one in rows.sightings])
        if len(ranging) and isinstance(oscillator, PhasedOscillator):
            measurements.append(
                Range(rows.take(ranging), [t.take(ranging) for t in path], self.delay)
            )
        if len(reporting := np.flatnonzero([one.report is not None for one in rows.sightings])):
            measurements.append(ReportedPosition(rows, satellite, reporting, self.delay))
        return measurements + [one for base in rows.bases for one in self.measured_by(base)]

    def known_before(self, rows: Rows) -> list[Measurement]:
        """Return what is known apart from sightings. A filter has it from its start."""
        knot_s = rows.knot_s[-1:]
        height = Height(self.height, knot_s, self.motion.terms(knot_s, knot_s))
        return [height, *self.motion.anchors(knot_s.item()), *filter(None, [self.memory])]
