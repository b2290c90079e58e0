"""The passes that are under way, and the best orbit that each of them can be given."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from dataclasses import replace

import numpy as np

from ....association.tracklets import Detection
from ....core.errors import InputError
from ....core.findings import Finding
from ....core.records import BY_COUNTER, BY_REPORTS, Ephemeris, Matched, Segment
from ....core.times import format_utc
from ....core.wording import notice
from ....orbits import hill
from ....orbits.catalog import Catalog
from ....orbits.elements import ElementSet
from ....orbits.ephemeris import EPHEMERIS_LENGTH_S, Orbits, ephemeris_from_elements, reaches
from ..signal import IRIDIUM
from . import position_delay, time_recovery
from .almanac import Almanac
from .passes import MIN_REPORTS, Pass, ephemeris_from_reports
from .reported_orbit import SPEED_M_S
from .time_vote import LONGEST_DELAY_S
from .timekeeper import Timekeeper
from .timeline import TimedBurst

_UPDATE_EVERY_S = 20.0
_KEEP_S = 1800.0
_MAX_PASSES = 200
# Elements that are this far from a satellite's own reports, and so many sigmas, are not used.
_KILOMETRES_OFF_M, _SIGMAS_OFF = 2000.0, 4.0
# A search of the whole calendar takes seconds, so it waits for passes that can settle it.
_REPORTS_TO_SEARCH, _MOST_PASSES_TO_SEARCH = 20, 5
_PASSES_TO_CALIBRATE = 8
# It takes three passes to tell a satellite that has manoeuvred from reports that are all delayed.
_PASSES_TO_OUTVOTE, _ANY_LEAD_S = 3, 1.2
_WORTH_KEEPING_S = 0.05
# The almanac takes a pass at this many reports, and again each time that they have doubled.
_REPORTS_TO_LEARN = 24


def _is_simulated(one: Pass) -> bool:
    """Tell whether a signal generator is playing our own simulated sky into the radio."""
    return bool(one.elements and one.elements.name.startswith("NOMINAL"))


class PassOrbits:
    """Keeps the open passes, and sends their measurements and ephemerides.

    If it `remembers`, it keeps an almanac, and saves good measurements of the reports' delay.
    """

    def __init__(
        self, orbits: Orbits, time: Timekeeper, send: Callable[[Matched], None], remembers: bool
    ) -> None:
        self._orbits, self._source, self._time, self._send = orbits, orbits.elements, time, send
        self._almanac = Almanac() if remembers and not self._source.disabled else None
        if self._almanac:
            self._source.supplement = self._almanac.added_to
        self._passes: dict[Hashable, Pass] = {}
        self._searched_with = time.segment, 0
        self._kept = "", -1
        self._agreed, self._has_reports = True, False

    def load_catalog(self, unix: float | None, certain: bool = False) -> Catalog | None:
        """Return the elements for a time. If that time is `certain`, set aside ones far from it."""
        catalog = self._source.catalog(unix)
        self._send(self._source.notice())
        if catalog and certain and unix is not None:
            try:
                catalog.check_age(unix)
                self._send(notice("age", None))
            except InputError as error:
                # Reported positions can stand in for the elements, and nothing else can.
                is_fatal = self._source.given and not self._has_reports
                too_old = Finding("elements_out_of_date", cause=str(error))
                self._send(notice("age", too_old, "error" if is_fatal else "warning"))
                return None
        return catalog

    def _open(self, key: Hashable, now_s: float, segment: Segment, framed: bool) -> Pass:
        recent = [item for item in self._passes.items() if now_s - item[1].last_s < _KEEP_S]
        self._passes = dict(recent[-_MAX_PASSES:])
        one = Pass(next(self._orbits.pass_ids), segment, None, now_s, now_s, framed)
        self._passes[key] = one
        return one

    def pass_of_track(self, timed: TimedBurst) -> Pass:
        """Return the pass of a burst whose track is named."""
        track, key = timed.track, (timed.track, timed.segment)
        assert track
        if key in self._passes:
            return self._passes[key]
        one = self._open(key, timed.time_s, timed.segment, timed.framed)
        one.sat_id = track.sat_id
        if track.norad is not None:
            unix = self._time.time_offsets[timed.segment].offset_s + timed.time_s
            catalog = self.load_catalog(unix, certain=True)
            if catalog and track.norad in catalog.by_norad:
                self.name(one, catalog.nearest(track.norad, unix), by_curve=False)
        return one

    def pass_of_satellite(self, elements: ElementSet, detection: Detection) -> Pass:
        """Return the pass for a burst that its curve has shown to be a satellite's."""
        one = self._passes.get(key := (elements.norad, detection.segment))
        if one is None or detection.time_s - one.first_s > EPHEMERIS_LENGTH_S:
            one = self._open(key, detection.time_s, detection.segment, detection.is_emission_time)
            self.name(one, elements, by_curve=True)
        return one

    def name(self, one: Pass, elements: ElementSet, by_curve: bool) -> None:
        """Give a pass its satellite, on other grounds than its reported positions."""
        time_offset = self._time.tell(one.segment)
        one.elements, one.by_curve = elements, by_curve
        one.ephemeris = self._elements_ephemeris(one, elements, one.first_s + time_offset.offset_s)
        self._send(replace(one.ephemeris, sat_id=one.sat_id))

    def withdraw_curves(self) -> tuple[int, ...]:
        """Forget the passes that their curves had named, and return their ids."""
        wrong = {key: one for key, one in self._passes.items() if one.by_curve}
        self._passes = {key: one for key, one in self._passes.items() if key not in wrong}
        return tuple(one.pass_id for one in wrong.values())

    def add(self, one: Pass, detection: Detection) -> None:
        """Add a burst to a pass, and send its measurement."""
        measurement, now_s = detection.measurement, detection.time_s
        if measurement.pass_id != one.pass_id:
            measurement = replace(measurement, pass_id=one.pass_id)
        one.last_s = max(one.last_s, now_s)
        if report := measurement.report:
            self._has_reports = True
            one.report_s.append(report.time_s)
            one.report_m.extend((report.x_m, report.y_m, report.z_m))
        if one.report_s and now_s - one.updated_s > _UPDATE_EVERY_S:
            for other in self._current():
                if other is one or now_s - other.last_s > _UPDATE_EVERY_S:
                    self._update_orbit(other)
        self._send(measurement)

    def _current(self) -> list[Pass]:
        return [one for one in self._passes.values() if one.segment == self._time.segment]

    def update_orbits(self) -> None:
        """Bring the orbits of the present segment up to date."""
        for one in self._current():
            self._update_orbit(one)

    def date_by_counter(self, count: int, frame_s: float) -> None:
        """Take the time from the broadcasts, and match the reported positions again."""
        if self._time.source == BY_COUNTER:
            return
        given = self._source.catalog(None) if self._source.given else None
        self._time.by_counter(count, frame_s, given)
        for one in self._current():
            if len(one.report_s) >= MIN_REPORTS:
                one.reports_seen, one.elements, one.elements_rejected = 0, None, False
        self.update_orbits()

    def _date_by_positions(self, one: Pass) -> None:
        guess = self._time.guess_s
        catalog = self.load_catalog(None if guess is None else guess + one.last_s)
        orbit = one.fitted() if catalog else None
        if catalog is None or orbit is None:
            return
        offset = None if guess is None else time_recovery.offset_near(catalog, orbit, guess)
        if offset is None:
            fits = [p.fitted() for p in self._current() if len(p.report_s) >= _REPORTS_TO_SEARCH]
            orbits = [fit for fit in fits if fit]
            tried = self._time.segment, len(orbits)
            if 1 < len(orbits) <= _MOST_PASSES_TO_SEARCH and tried > self._searched_with:
                self._searched_with = tried
                offset = time_recovery.offset_anywhere(catalog, orbits, guess)
        if offset is not None:
            self._time.by_positions(offset)
            for other in self._current():
                other.reports_seen = 0

    def _update_orbit(self, one: Pass) -> None:
        """Give a pass the best orbit that its reports allow now."""
        if len(one.report_s) < MIN_REPORTS or len(one.report_s) == one.reports_seen:
            return
        one.updated_s = one.last_s
        if self._time.source is None:
            self._date_by_positions(one)
        one.reports_seen = len(one.report_s)
        if self._time.source is None and one.elements:
            return  # its curve or its label has named it, and the reports cannot yet object
        ephemeris = self._checked_ephemeris(one) if self._time.source else None
        if len(one.report_s) >= max(2 * one.reports_learned, _REPORTS_TO_LEARN):
            self._learn(one)
        if ephemeris is None or one.elements_rejected:
            orbit = one.fitted()
            ephemeris = ephemeris_from_reports(one, orbit) if orbit else None
        if ephemeris:
            found = one.comparison if one.elements else None
            difference = tuple(map(float, (*found.mean_m, *found.mean_ecef_m))) if found else None
            ephemeris = replace(ephemeris, sat_id=one.sat_id, reports=len(one.report_s))
            self._send(replace(ephemeris, reported_minus_elements_m=difference))

    @property
    def _is_time_sure(self) -> bool:
        vote = self._time.vote
        return bool(vote and vote.winner == "counter" and not vote.time_dispute_s)

    def _learn(self, one: Pass) -> None:
        """Put a pass's satellite in the almanac."""
        offset_s = self._time.offset_s
        if not (self._almanac and self._is_time_sure and offset_s) or _is_simulated(one):
            return
        one.reports_learned = len(one.report_s)
        if one.sat_id is not None and (orbit := one.fitted()):
            self._almanac.learn(one.sat_id, one.elements, orbit, offset_s)

    def _elements_ephemeris(self, one: Pass, elements: ElementSet, unix: float) -> Ephemeris:
        """Return a new ephemeris, or that of an earlier pass of the same flight."""
        for other in self._passes.values():
            ephemeris = other.ephemeris
            if (
                other is not one
                and ephemeris
                and other.elements == elements
                and reaches(ephemeris, unix)
            ):
                return replace(ephemeris, pass_id=one.pass_id, segment=one.segment)
        catalog = self._source.catalog(unix)
        rival = catalog.other_kind(elements, unix) if catalog else None
        ephemeris = ephemeris_from_elements(
            one.pass_id, one.segment, IRIDIUM, elements, unix, self._orbits.model, rival
        )
        return replace(ephemeris, light_time=not one.framed)

    def _checked_ephemeris(self, one: Pass) -> Ephemeris | None:
        assert self._time.offset_s is not None
        unix = one.first_s + self._time.offset_s
        if one.elements is None or one.by_curve:
            catalog, (time_s, position_m) = self.load_catalog(unix, certain=True), one.reports
            found = (
                time_recovery.identify(catalog, time_s + self._time.offset_s, position_m)
                if catalog
                else None
            )
            if found is None or found != one.elements:
                one.ephemeris = one.comparison = None
            one.elements, one.by_curve = found, False
        if one.elements is None:
            return None
        one.ephemeris = one.ephemeris or self._elements_ephemeris(one, one.elements, unix)
        lead = self._calibrate()
        assert one.comparison
        radial, cross = one.comparison.aside_m
        limit_m = max(_KILOMETRES_OFF_M, _SIGMAS_OFF * one.comparison.sigma_m)
        one.elements_rejected = max(radial, cross) > limit_m or self._strays_along(one, lead)
        # The positioner weighs the difference along the track. The other two only widen a prior.
        sigmas = one.ephemeris.sigmas_m
        usual_m = _SIGMAS_OFF * np.hypot(one.comparison.sigma_m, sigmas[[hill.RADIAL, hill.CROSS]])
        radial, cross = np.where([radial, cross] > usual_m, [radial, cross], 0)
        return replace(
            one.ephemeris, sigmas_m=np.maximum(sigmas, [radial, 0, cross, radial, radial, cross])
        )

    def _strays_along(self, one: Pass, lead: time_recovery.Lead) -> bool:
        """Tell whether a satellite is kilometres along its track from where its elements say."""
        assert one.comparison
        known = self._time.delay
        expected_s, sigma_s = -known.delay_s, known.sigma_s
        if self._time.source != BY_COUNTER:
            expected_s, sigma_s = lead.ahead_s, _ANY_LEAD_S
        if lead.passes >= _PASSES_TO_OUTVOTE:
            if lead.agreed and abs(lead.ahead_s) < LONGEST_DELAY_S:
                expected_s, sigma_s = lead.ahead_s, lead.sigma_s
            elif known.source != "option":
                return True  # the elements agree on nothing, so none of them can be the standard
        else:  # a delay that so few passes have not proved overrules nothing
            sigma_s = max(sigma_s, _ANY_LEAD_S)
        speed_m_s = one.comparison.velocity_m_s[hill.ALONG]
        noise_m = np.hypot(one.comparison.sigma_m, sigma_s * speed_m_s)
        miss_m = abs(one.comparison.ahead_s - expected_s) * speed_m_s
        return bool(miss_m > max(_KILOMETRES_OFF_M, _SIGMAS_OFF * noise_m))

    def _calibrate(self) -> time_recovery.Lead:
        """Compare the latest passes with their elements, and so learn the time or the delay."""
        passes = [
            p
            for p in self._current()
            if p.elements and p.ephemeris and len(p.report_s) >= MIN_REPORTS
        ]

        def compared() -> time_recovery.Lead:
            for one in passes:
                one.compare(self._time.offset_s or 0.0)
            return time_recovery.common_lead(passes[-_PASSES_TO_CALIBRATE:])

        lead, time = compared(), self._time
        assert time.offset_s is not None
        if time.source == BY_REPORTS:
            time.by_positions(time.offset_s + lead.ahead_s)
            time.check_by_positions(time.offset_s, lead.sigma_s)
            return compared()
        if time.delay.source != "option":
            lead = time_recovery.lead_against(
                lead, passes[-_PASSES_TO_CALIBRATE:], time.delay.delay_s
            )
        before_s = time.offset_s
        time.check_by_positions(before_s + lead.ahead_s, lead.sigma_s)
        if time.offset_s != before_s:  # the counter has lost the vote, or won it back
            lead = compared()
        if lead.agreed != self._agreed:
            self._agreed = lead.agreed
            for one in passes:  # those that are over must be judged again too
                one.reports_seen = 0
        if self._almanac:
            self._keep(lead, passes)
        return lead

    def _keep(self, lead: time_recovery.Lead, passes: list[Pass]) -> None:
        """Put a good measurement of the delay in the cache, each time that a pass adds to it."""
        real = not any(map(_is_simulated, passes))
        good = lead.passes >= _PASSES_TO_OUTVOTE and lead.agreed and lead.sigma_s < _WORTH_KEEPING_S
        if real and good and self._is_time_sure and passes[-1].pass_id != self._kept[1]:
            run = self._kept[0] or format_utc((self._time.offset_s or 0) + passes[0].first_s, 0)
            self._kept = run, passes[-1].pass_id
            common_s = max(one.ephemeris.common_m for one in passes if one.ephemeris) / SPEED_M_S
            position_delay.remember(run, -lead.ahead_s, math.hypot(lead.sigma_s, common_s))
