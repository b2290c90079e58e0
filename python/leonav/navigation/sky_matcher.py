"""Give Iridium bursts their passes, their orbits and their UTC."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..iridium.channels import RING_HZ
from ..iridium.headers import is_satellite_position
from ..iridium.system_time import frame_start_unix
from ..orbits import hill
from ..orbits.broadcast import REPORT_DELAY_SIGMA_S, ROUNDINGS
from ..orbits.elements import Catalog, check_age
from ..orbits.source import ElementSource
from ..records import Arc, Matched, Notice, Observation, Sighting, Timing
from . import dating
from .passes import Comparison, Pass, broadcast_arc, elements_arc
from .timeline import Placed, Timeline
from .tracks import Track, Tracker

DEFAULT_SIGMA_HZ = 5.0
_REVIEW_S = 20.0
_KEEP_S = 1800.0
_MAX_PASSES = 200
_MIN_REPORTS = 3
_KILOMETRES_OFF_M = 2000.0
# The frame grid's offset from UTC is unconfirmed below a millisecond.
_COUNTER_SIGMA_S = 0.0005
_ROUGH_TIME_SIGMA_S = 0.5


class SkyMatcher:
    """The part of the matcher that handles bursts, as opposed to rows that name their satellite."""

    def __init__(self, source: ElementSource, orbit_model: str, pass_ids: Iterator[int]) -> None:
        self.orbit_model = orbit_model
        self.tracker = Tracker()
        self.timeline = Timeline()
        self._source = source
        self._pass_ids = pass_ids
        self._passes: dict[tuple[Track, int], Pass] = {}
        self._segment = 0
        self._input_segment: int | None = None
        self._start_unix: float | None = None
        self._timing: Timing | None = None
        self._time_sigma_s = 0.0
        self._last_offset_s: float | None = None
        self._rounding = ROUNDINGS[0]
        self._searched_with = 0
        self._out: list[Matched] = []

    def push(self, observation: Observation) -> list[Matched]:
        """Take one burst."""
        if self._input_segment not in (None, observation.segment):
            self.tracker.lose_phase()
        self._input_segment, self._start_unix = observation.segment, observation.start_unix
        for assigned in self.tracker.assign(observation):
            for placed in self.timeline.place(assigned):
                self._sight(placed)
        out, self._out = self._out, []
        return out

    def finish(self) -> list[Matched]:
        """Release what is held back, and bring every orbit up to date."""
        for placed in self.timeline.flush():
            self._sight(placed)
        self._review_all()
        if self._last_offset_s is None and self._start_unix is not None and self._passes:
            self._catalog(self._start_unix, certain=True)
        out, self._out = self._out, []
        return out

    def _sight(self, placed: Placed) -> None:
        if placed.segment != self._segment:
            self._review_all()
            self._segment, self._timing, self._searched_with = placed.segment, None, 0
        self._date_by_counter()
        one = self._pass_of(placed)
        one.last_s = placed.time_s
        heard, observation = placed.heard, placed.heard.observation
        if observation.xyz and is_satellite_position(observation.xyz):
            one.report_s.append(placed.unique_word_s)
            one.report_xyz.append(observation.xyz)
        if placed.time_s - one.reviewed_s > _REVIEW_S:
            for other in self._current():
                if other is one or placed.time_s - other.last_s > _REVIEW_S:
                    self._review(other)
        self._out.append(
            Sighting(
                pass_id=one.pass_id,
                time_s=placed.time_s,
                input_s=observation.time_s,
                doppler_hz=(heard.ratio - 1) * RING_HZ,
                sigma_hz=observation.sigma_hz or DEFAULT_SIGMA_HZ,
                sigma_stated=observation.sigma_hz is not None,
                snr_db=observation.snr_db,
            )
        )

    def _pass_of(self, placed: Placed) -> Pass:
        key, now_s = (placed.track, placed.segment), placed.time_s
        if key not in self._passes:
            recent = [item for item in self._passes.items() if now_s - item[1].last_s < _KEEP_S]
            self._passes = dict(recent[-_MAX_PASSES:])
            sat_id = placed.track.sat_id
            self._passes[key] = Pass(next(self._pass_ids), placed.segment, sat_id, now_s, now_s)
        return self._passes[key]

    def _current(self) -> list[Pass]:
        return [one for one in self._passes.values() if one.segment == self._segment]

    def _review_all(self) -> None:
        for one in self._current():
            self._review(one)

    def _catalog(self, unix: float | None, certain: bool = False) -> Catalog | None:
        """Return the elements for a time. If that time is `certain`, refuse ones far from it."""
        catalog = self._source.catalog(unix)
        self._out.append(Notice("elements", "; ".join(self._source.warnings)))
        if catalog and certain and unix is not None:
            try:
                check_age(catalog.nearest_epoch_unix(unix), unix)
                self._out.append(Notice("age", ""))
            except InputError as error:
                severity = "error" if self._source.given else "warning"
                self._out.append(Notice("age", str(error), severity))
                return None
        return catalog

    def _set_timing(self, offset_s: float, sigma_s: float, source: str) -> None:
        self._time_sigma_s = sigma_s
        # The positioner weighs the same reports again, so it gets their result as a start only.
        prior_s = sigma_s if source == "broadcasts" else _ROUGH_TIME_SIGMA_S
        self._timing = Timing(self._segment, offset_s, prior_s, source, self._start_unix)
        self._last_offset_s = offset_s
        self._out.append(self._timing)

    def _date_by_counter(self) -> None:
        counter = self.timeline.counter
        if counter is None or self.timeline.segment != self._segment:
            return
        if self._timing and self._timing.source == "broadcasts":
            return
        near = self._start_unix
        catalog = self._source.catalog(None) if self._source.given else None
        if catalog:
            # The elements must be of the right era to be of any use; a clock need not be.
            epoch = catalog.nearest_epoch_unix(near or catalog.epochs_unix[-1])
            near = (
                epoch
                if near is None or abs(frame_start_unix(counter[0], epoch) - epoch) < 3e7
                else near
            )
        unix = frame_start_unix(counter[0], near)
        self._set_timing(unix - counter[1], _COUNTER_SIGMA_S, "broadcasts")
        self._catalog(unix, certain=True)
        for one in self._current():
            one.reports_seen, one.elements, one.elements_rejected = 0, None, False
        self._review_all()

    def _date_by_positions(self, one: Pass) -> None:
        guess = self._last_offset_s or self._start_unix
        catalog = self._catalog(None if guess is None else guess + one.last_s)
        orbit = one.fitted(self._rounding) if catalog else None
        if catalog is None or orbit is None:
            return
        offset = None if guess is None else dating.offset_near(catalog, orbit, guess)
        if offset is None:
            fits = [p.fitted(self._rounding) for p in self._current() if len(p.report_s) >= 20]
            orbits = [fit for fit in fits if fit]
            if max(1, self._searched_with) < len(orbits) <= 5:
                self._searched_with = len(orbits)
                offset = dating.offset_anywhere(catalog, orbits, guess)
        if offset is not None:
            self._set_timing(offset, 1.0, "ring alerts")
            for other in self._current():
                other.reports_seen = 0

    def _review(self, one: Pass) -> None:
        """Give a pass the best orbit that there is now."""
        if len(one.report_s) < _MIN_REPORTS or len(one.report_s) == one.reports_seen:
            return
        one.reviewed_s = one.last_s
        if self._timing is None:
            self._date_by_positions(one)
        one.reports_seen = len(one.report_s)
        arc = self._checked_elements_arc(one, self._timing) if self._timing else None
        if arc is None or one.elements_rejected:
            orbit = one.fitted(self._rounding)
            arc = broadcast_arc(one, orbit) if orbit else None
        if arc:
            found = one.comparison if one.elements else None
            difference = tuple(map(float, (*found.mean_m, *found.mean_ecef_m))) if found else None
            arc = replace(arc, sat_id=one.sat_id, reports=len(one.report_s))
            self._out.append(replace(arc, reported_minus_elements_m=difference))

    def _compare(self, one: Pass, rounding: str) -> Comparison:
        assert self._timing
        return one.compared(rounding, self._timing.offset_s)

    def _checked_elements_arc(self, one: Pass, timing: Timing) -> Arc | None:
        unix = one.first_s + timing.offset_s
        if one.elements is None:
            one.arc = one.comparison = None
            catalog = self._catalog(unix, certain=True)
            time_s, position_m = one.reports(self._rounding)
            if catalog:
                one.elements = dating.identify(catalog, time_s + timing.offset_s, position_m)
        if one.elements is None:
            return None
        if one.arc is None:
            one.arc = elements_arc(one.pass_id, one.segment, one.elements, unix, self.orbit_model)
        self._calibrate(timing)
        assert one.comparison and self._timing

        found = one.comparison
        miss_m, noise_m = np.abs(found.mean_m), np.full(3, found.sigma_m)
        late_s = np.hypot(self._time_sigma_s, REPORT_DELAY_SIGMA_S)
        noise_m[hill.ALONG] = np.hypot(found.sigma_m, late_s * found.speed_m_s)
        one.elements_rejected = bool((miss_m > np.maximum(_KILOMETRES_OFF_M, 4 * noise_m)).any())
        # The positioner weighs the difference along the track. The other two only widen a prior.
        sigmas = np.sqrt(np.diag(one.arc.covariance))
        radial, _, cross = np.where(miss_m > 4 * np.hypot(noise_m, sigmas[:3]), miss_m, 0)
        sigmas = np.maximum(sigmas, [radial, 0, cross, radial, radial, cross])
        offset_s = self._timing.offset_s + float(found.mean_m[hill.ALONG]) / found.speed_m_s
        return replace(one.arc, covariance=np.diag(sigmas**2), reported_offset_s=offset_s)

    def _calibrate(self, timing: Timing) -> None:
        """Compare all passes with their elements, to settle the rounding and perhaps the time."""
        passes = [one for one in self._current() if one.elements and one.arc][-8:]
        rounding = dating.likeliest_rounding(
            [[self._compare(p, r) for r in ROUNDINGS] for p in passes]
        )
        if rounding != self._rounding:
            self._rounding = rounding
            text = f"the ring alerts' positions appear to be {rounding}; please report this"
            self._out.append(Notice("rounding", "" if rounding == ROUNDINGS[0] else text))
        for one in passes:
            one.comparison = self._compare(one, rounding)
        if timing.source == "ring alerts" and (correction := dating.time_correction_s(passes)):
            self._set_timing(timing.offset_s + correction[0], correction[1], timing.source)
            for one in passes:
                one.comparison = self._compare(one, rounding)
