"""The passes that are under way, and the best orbit that each of them can be given."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..orbits import hill
from ..orbits.elements import Catalog, ElementSet, check_age
from ..orbits.source import ElementSource
from ..records import Arc, Matched, Notice
from ..times import format_utc
from . import dating, delay
from .passes import ARC_LENGTH_S, MIN_REPORTS, Pass, broadcast_arc, elements_arc, reaches, sighting
from .time_vote import LONGEST_DELAY_S
from .timekeeper import Timekeeper
from .timeline import Placed

_REVIEW_S = 20.0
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


class PassBook:
    """Sends each pass's sightings and arcs to `out`. `keeps_delay` lets it write the cache."""

    def __init__(
        self,
        source: ElementSource,
        orbit_model: str,
        pass_ids: Iterator[int],
        time: Timekeeper,
        out: list[Matched],
    ) -> None:
        self.orbit_model = orbit_model
        self._source, self._pass_ids, self._time, self._out = source, pass_ids, time, out
        self._passes: dict[Hashable, Pass] = {}
        self._searched_with = 0, 0
        self.keeps_delay = False
        self._kept = "", -1
        self._agreed = True

    def catalog(self, unix: float | None, certain: bool = False) -> Catalog | None:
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

    def _open(self, key: Hashable, placed: Placed, sat_id: int | None) -> Pass:
        now_s = placed.time_s
        recent = [item for item in self._passes.items() if now_s - item[1].last_s < _KEEP_S]
        self._passes = dict(recent[-_MAX_PASSES:])
        one = Pass(next(self._pass_ids), placed.segment, sat_id, now_s, now_s, placed.framed)
        self._passes[key] = one
        return one

    def pass_of_track(self, placed: Placed) -> Pass:
        """Return the pass of a burst whose track is named."""
        track, key = placed.track, (placed.track, placed.segment)
        assert track
        if key in self._passes:
            return self._passes[key]
        one = self._open(key, placed, track.sat_id)
        if track.norad is not None:
            unix = self._time.timings[placed.segment].offset_s + placed.time_s
            catalog = self.catalog(unix, certain=True)
            if catalog and track.norad in catalog.by_norad:
                self.name(one, catalog.nearest(track.norad, unix), by_curve=False)
        return one

    def pass_of_satellite(self, elements: ElementSet, placed: Placed) -> Pass:
        """Return the pass for a burst that its curve has shown to be a satellite's."""
        one = self._passes.get(key := (elements.norad, placed.segment))
        if one is None or placed.time_s - one.first_s > ARC_LENGTH_S:
            one = self._open(key, placed, None)
            self.name(one, elements, by_curve=True)
        return one

    def name(self, one: Pass, elements: ElementSet, by_curve: bool) -> None:
        """Give a pass its satellite, on other grounds than its reported positions."""
        timing = self._time.tell(one.segment)
        one.elements, one.by_curve = elements, by_curve
        one.arc = self._elements_arc(one, elements, one.first_s + timing.offset_s)
        self._out.append(replace(one.arc, sat_id=one.sat_id))

    def withdraw_curves(self) -> tuple[int, ...]:
        """Forget the passes that their curves had named, and return their ids."""
        wrong = {key: one for key, one in self._passes.items() if one.by_curve}
        self._passes = {key: one for key, one in self._passes.items() if key not in wrong}
        return tuple(one.pass_id for one in wrong.values())

    def sight(self, one: Pass, placed: Placed) -> None:
        """Add a burst to a pass."""
        seen, one.last_s = sighting(one.pass_id, placed), max(one.last_s, placed.time_s)
        if seen.report:
            one.report_s.append(seen.report[0])
            one.report_m.extend(seen.report[1:4])
        if one.report_s and placed.time_s - one.reviewed_s > _REVIEW_S:
            for other in self._current():
                if other is one or placed.time_s - other.last_s > _REVIEW_S:
                    self._review(other)
        self._out.append(seen)

    def _current(self) -> list[Pass]:
        return [one for one in self._passes.values() if one.segment == self._time.segment]

    def review_all(self) -> None:
        """Bring the orbits of the present segment up to date."""
        for one in self._current():
            self._review(one)

    def date_by_counter(self, count: int, frame_s: float) -> None:
        """Take the time from the broadcasts, and match the reported positions again."""
        if self._time.source == "broadcasts":
            return
        given = self._source.catalog(None) if self._source.given else None
        self.catalog(self._time.by_counter(count, frame_s, given), certain=True)
        for one in self._current():
            if len(one.report_s) >= MIN_REPORTS:
                one.reports_seen, one.elements, one.elements_rejected = 0, None, False
        self.review_all()

    def _date_by_positions(self, one: Pass) -> None:
        guess = self._time.guess_s
        catalog = self.catalog(None if guess is None else guess + one.last_s)
        orbit = one.fitted() if catalog else None
        if catalog is None or orbit is None:
            return
        offset = None if guess is None else dating.offset_near(catalog, orbit, guess)
        if offset is None:
            fits = [p.fitted() for p in self._current() if len(p.report_s) >= _REPORTS_TO_SEARCH]
            orbits = [fit for fit in fits if fit]
            tried = self._time.segment, len(orbits)
            if 1 < len(orbits) <= _MOST_PASSES_TO_SEARCH and tried > self._searched_with:
                self._searched_with = tried
                offset = dating.offset_anywhere(catalog, orbits, guess)
        if offset is not None:
            self._time.by_positions(offset)
            for other in self._current():
                other.reports_seen = 0

    def _review(self, one: Pass) -> None:
        """Give a pass the best orbit that its reports allow now."""
        if len(one.report_s) < MIN_REPORTS or len(one.report_s) == one.reports_seen:
            return
        one.reviewed_s = one.last_s
        if self._time.source is None:
            self._date_by_positions(one)
        one.reports_seen = len(one.report_s)
        if self._time.source is None and one.elements:
            return  # its curve or its label has named it, and the reports cannot yet object
        arc = self._checked_elements_arc(one) if self._time.source else None
        if arc is None or one.elements_rejected:
            orbit = one.fitted()
            arc = broadcast_arc(one, orbit) if orbit else None
        if arc:
            found = one.comparison if one.elements else None
            difference = tuple(map(float, (*found.mean_m, *found.mean_ecef_m))) if found else None
            arc = replace(arc, sat_id=one.sat_id, reports=len(one.report_s))
            self._out.append(replace(arc, reported_minus_elements_m=difference))

    def _elements_arc(self, one: Pass, elements: ElementSet, unix: float) -> Arc:
        """Return a new arc, or that of an earlier piece of the same flight."""
        for other in self._passes.values():
            arc = other.arc
            if other is not one and arc and other.elements == elements and reaches(arc, unix):
                return replace(arc, pass_id=one.pass_id, segment=one.segment)
        catalog = self._source.catalog(unix)
        rival = catalog.other_kind(elements, unix) if catalog else None
        arc = elements_arc(one.pass_id, one.segment, elements, unix, self.orbit_model, rival)
        return replace(arc, light_time=not one.framed)

    def _checked_elements_arc(self, one: Pass) -> Arc | None:
        assert self._time.offset_s is not None
        unix = one.first_s + self._time.offset_s
        if one.elements is None or one.by_curve:
            catalog, (time_s, position_m) = self.catalog(unix, certain=True), one.reports
            found = (
                dating.identify(catalog, time_s + self._time.offset_s, position_m)
                if catalog
                else None
            )
            if found is None or found != one.elements:
                one.arc = one.comparison = None
            one.elements, one.by_curve = found, False
        if one.elements is None:
            return None
        one.arc = one.arc or self._elements_arc(one, one.elements, unix)
        lead = self._calibrate()
        assert one.comparison
        radial, cross = one.comparison.aside_m
        limit_m = max(_KILOMETRES_OFF_M, _SIGMAS_OFF * one.comparison.sigma_m)
        one.elements_rejected = max(radial, cross) > limit_m or self._strays_along(one, lead)
        # The positioner weighs the difference along the track. The other two only widen a prior.
        sigmas = one.arc.sigmas_m
        usual_m = _SIGMAS_OFF * np.hypot(one.comparison.sigma_m, sigmas[[hill.RADIAL, hill.CROSS]])
        radial, cross = np.where([radial, cross] > usual_m, [radial, cross], 0)
        return replace(
            one.arc, sigmas_m=np.maximum(sigmas, [radial, 0, cross, radial, radial, cross])
        )

    def _strays_along(self, one: Pass, lead: dating.Lead) -> bool:
        """Tell whether a satellite is kilometres along its track from where its elements say."""
        assert one.comparison
        known = self._time.delay
        expected_s, sigma_s = -known.delay_s, known.sigma_s
        if self._time.source != "broadcasts":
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

    def _calibrate(self) -> dating.Lead:
        """Compare the latest passes with their elements, and so learn the time or the delay."""
        passes = [
            p for p in self._current() if p.elements and p.arc and len(p.report_s) >= MIN_REPORTS
        ]

        def compared() -> dating.Lead:
            for one in passes:
                one.compare(self._time.offset_s or 0.0)
            return dating.common_lead(passes[-_PASSES_TO_CALIBRATE:])

        lead, time = compared(), self._time
        assert time.offset_s is not None
        if time.source == "ring alerts":
            time.by_positions(time.offset_s + lead.ahead_s)
            time.check_by_positions(time.offset_s, lead.sigma_s)
            return compared()
        if time.delay.source != "option":
            lead = dating.lead_against(lead, passes[-_PASSES_TO_CALIBRATE:], time.delay.delay_s)
        before_s = time.offset_s
        time.check_by_positions(before_s + lead.ahead_s, lead.sigma_s)
        if time.offset_s != before_s:  # the counter has lost the vote, or won it back
            lead = compared()
        if lead.agreed != self._agreed:
            self._agreed = lead.agreed
            for one in passes:  # those that are over must be judged again too
                one.reports_seen = 0
        if self.keeps_delay:
            self._keep(lead, passes)
        return lead

    def _keep(self, lead: dating.Lead, passes: list[Pass]) -> None:
        """Put a good measurement of the delay in the cache, each time that a pass adds to it."""
        # A signal generator may be playing our own simulated sky into the radio.
        real = all(one.elements and not one.elements.name.startswith("NOMINAL") for one in passes)
        good = lead.passes >= _PASSES_TO_OUTVOTE and lead.agreed and lead.sigma_s < _WORTH_KEEPING_S
        vote = self._time.vote
        timed = vote and vote.winner == "counter" and not vote.time_doubt_s
        if real and good and timed and passes[-1].pass_id != self._kept[1]:
            run = self._kept[0] or format_utc((self._time.offset_s or 0) + passes[0].first_s, 0)
            self._kept = run, passes[-1].pass_id
            delay.remember(run, -lead.ahead_s, lead.sigma_s)
