"""The whole model: which measurements there are, and which states each of them depends on."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from .height import ANY_HEIGHT, Height, KnownHeight
from .marginal_prior import MarginalPrior
from .measurement import Measurement
from .measurements import RangeRate, ReportedPosition, SmoothedPseudorange
from .motion import AtRest, Motion
from .oscillator import Oscillator, OscillatorWithBias
from .passes import OrbitError
from .rows import Rows
from .stations import SiteError
from .time_bias import ReportDelay, TimeBias


@dataclass(frozen=True)
class Model:
    """The receiver's motion and oscillator, and the priors that come from outside the window.

    The clock bias is a state of `oscillator` only once there are pseudoranges. Without them it is
    unobservable, and makes the normal equations ill-conditioned.

    A receiver at rest is known not to have been moved in any silence before `unmoved_until_s`.
    """

    height: KnownHeight = ANY_HEIGHT
    motion: Motion = field(default_factory=AtRest)
    delay: ReportDelay = field(default_factory=ReportDelay)
    marginal_prior: MarginalPrior | None = None
    oscillator: Oscillator = field(default_factory=Oscillator)
    unmoved_until_s: float = -math.inf

    def measured_by(self, rows: Rows) -> list[Measurement]:
        """Return the measurements in some rows. The receiver's own range rates come first."""
        satellite = [OrbitError.term(rows), *TimeBias.terms(rows)]
        site_m = rows.ephemerides[0].site_m
        if site_m:
            path = satellite + SiteError.terms(site_m, len(rows))
            motion_variances = AtRest().unresolved(rows)
        else:
            path = satellite + self.motion.terms(rows.time_s, rows.epoch_s)
            motion_variances = self.motion.unresolved(rows)
        oscillator = replace(self.oscillator, station=rows.station)
        measurements: list[Measurement] = [
            RangeRate(rows, path, self.delay, oscillator, motion_variances)
        ]
        ranging = np.flatnonzero([one.pseudorange is not None for one in rows.associated])
        if len(ranging) and isinstance(oscillator, OscillatorWithBias):
            measurements.append(
                SmoothedPseudorange(rows.take(ranging), [t.take(ranging) for t in path], self.delay)
            )
        if len(reporting := np.flatnonzero([one.report is not None for one in rows.associated])):
            measurements.append(ReportedPosition(rows, satellite, reporting, self.delay))
        return measurements + [one for base in rows.bases for one in self.measured_by(base)]

    def known_before(self, rows: Rows) -> list[Measurement]:
        """Return the priors that take the form of measurements: the height and the past."""
        epoch_s = rows.epoch_s[-1:]
        height = Height(self.height, epoch_s, self.motion.terms(epoch_s, epoch_s))
        return [height, *self.motion.anchors(epoch_s.item()), *filter(None, [self.marginal_prior])]
