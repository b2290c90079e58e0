"""The whole model: which measurements there are, and which states each of them depends on."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from ...core.records import Array
from .code_minus_carrier import CodeMinusCarrierRange
from .height import ANY_HEIGHT, Height, KnownHeight
from .marginal_prior import MarginalPrior
from .measurement import Measurement
from .measurements import RangeRate, ReportedPosition, SmoothedPseudorange
from .motion import AtRest, Motion
from .noise import Priors
from .oscillator import Oscillator, OscillatorWithBias
from .passes import CommonLead, OrbitError
from .rows import EPOCH_S, Rows
from .sensors import Sensor, Span
from .stations import BandScale, SiteError
from .time_bias import ReportDelay, TimeBias


@dataclass(frozen=True)
class Model:
    """The receiver's motion, its further sensors, and the priors from outside the window.

    `ranging` names the radios that give pseudoranges. Only their oscillators have a clock bias,
    which is otherwise unobservable, and makes the normal equations ill-conditioned.

    `delay` is that of reported positions, and `ephemeris_delay` that of broadcast ephemerides.

    `offset_s` is Unix time less the timeline's, for the `sensors`. A receiver at rest is known not
    to have been moved in any silence before `unmoved_until_s`. `priors` are the user's, of the
    noise parameters. `band_scales` are of the stations whose tuner and sample clock disagree.
    """

    height: KnownHeight = ANY_HEIGHT
    motion: Motion = field(default_factory=AtRest)
    delay: ReportDelay = field(default_factory=ReportDelay)
    ephemeris_delay: ReportDelay | None = None
    marginal_prior: MarginalPrior | None = None
    ranging: frozenset[str | None] = frozenset()
    sensors: tuple[Sensor, ...] = ()
    offset_s: float = 0.0
    unmoved_until_s: float = -math.inf
    priors: Priors = field(default_factory=dict)
    band_scales: tuple[BandScale, ...] = ()

    def oscillators(self, rows: Rows) -> list[Oscillator]:
        """Return the oscillator of each radio that measured some rows."""
        if rows.station:  # a base's pseudoranges are of use only beside the receiver's own
            return [OscillatorWithBias(rows.station) if self.ranging else Oscillator(rows.station)]
        return [
            OscillatorWithBias(0, name) if name in self.ranging else Oscillator(0, name)
            for name in rows.receivers
        ]

    def measured_by(self, rows: Rows) -> list[Measurement]:
        """Return the measurements in some rows. The receiver's own range rates come first."""
        of_orbit = OrbitError.term(rows)
        satellite = [of_orbit, *CommonLead.terms(rows, of_orbit), *TimeBias.terms(rows)]
        site_m = rows.ephemerides[0].site_m
        if site_m:
            path = satellite + SiteError.terms(site_m, len(rows))
            motion_variances = AtRest().unresolved(rows)
        else:
            path = satellite + self.motion.terms(rows.time_s, rows.epoch_s)
            motion_variances = self.motion.unresolved(rows)
        oscillators = self.oscillators(rows)
        delays = [self.delay, *filter(None, [self.ephemeris_delay])]
        scales = [one.term(rows) for one in self.band_scales if one.station == rows.station]
        measurements: list[Measurement] = [
            RangeRate(rows, path + scales, delays, oscillators, motion_variances)
        ]
        has_pseudorange = np.array([one.pseudorange is not None for one in rows.associated])
        for oscillator in (one for one in oscillators if isinstance(one, OscillatorWithBias)):
            (ranging,) = (has_pseudorange & rows.is_from(oscillator.receiver)).nonzero()
            if len(ranging):
                own_path = [term.take(ranging) for term in path]
                measurements.append(
                    SmoothedPseudorange(rows.take(ranging), own_path, [self.delay], oscillator)
                )
        (compared,) = np.array([bool(one.code_minus_carrier) for one in rows.associated]).nonzero()
        if len(compared):
            receiver = [term.take(compared) for term in path if term.quantity == "receiver"]
            measurements.append(CodeMinusCarrierRange(rows.take(compared), receiver))
        (reporting,) = np.array([one.report is not None for one in rows.associated]).nonzero()
        if len(reporting):
            measurements.append(ReportedPosition(rows, satellite, reporting, self.delay))
        return measurements + [one for base in rows.bases for one in self.measured_by(base)]

    def sensed(self, after_s: float, epochs_s: Array) -> list[Measurement]:
        """Return the further sensors' measurements, from a time to the last of some epochs."""
        span = Span(after_s, epochs_s, self.offset_s, self.motion)
        return [one for sensor in self.sensors for one in sensor.measurements(span)]

    def known_before(self, rows: Rows) -> list[Measurement]:
        """Return the priors that take the form of measurements: the height and the past."""
        epoch_s = rows.epoch_s[-1:]
        height = Height(self.height, epoch_s, self.motion.terms(epoch_s, epoch_s))
        return [height, *self.motion.anchors(epoch_s.item()), *filter(None, [self.marginal_prior])]

    def of_window(self, rows: Rows) -> list[Measurement]:
        """Return all the measurements of a batch solution over some rows."""
        sensed = self.sensed(rows.epoch_s[0] - EPOCH_S / 2, np.unique(rows.epoch_s))
        return [*self.measured_by(rows), *sensed, *self.known_before(rows)]
