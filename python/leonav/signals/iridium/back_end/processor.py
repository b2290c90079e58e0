"""Iridium's back end: it gives bursts their passes, their orbits and their time."""

from __future__ import annotations

import math
from dataclasses import replace

from ....association.by_curve import CurveAssociation, Outcome
from ....association.by_label import has_label
from ....association.labelling import Label
from ....association.tracklets import NO_PASS, Detection
from ....core.findings import Finding
from ....core.records import RESTS_ON_GNSS, Ephemeris, Hypotheses, Matched, Observation
from ....core.times import format_utc
from ....core.wording import notice
from ....estimation.failure import NUMERICAL_FAILURES
from ...reception import Matching
from ..channels import RING_HZ, is_in_band, is_simplex
from ..signal import IRIDIUM
from ..tracks import TrackedBurst, Tracker
from . import position_delay
from .pass_orbits import PassOrbits
from .passes import Pass, detection_of
from .pseudoranges import PseudorangeSmoother
from .symptoms import TOO_SOON_S, Symptoms
from .timekeeper import Timekeeper
from .timeline import TimedBurst, Timeline

_BURSTS_PER_STATUS = 20


class IridiumProcessor:
    """The `SignalProcessor` for Iridium's bursts, with or without their headers.

    A burst joins a track, gets its frame number and perhaps a pseudorange, and then joins a pass:
    at once if its track has a label, and otherwise when its Doppler curve has named its satellite.
    """

    def __init__(self, matching: Matching) -> None:
        self._orbits = orbits = matching.orbits
        self._ready: list[Matched] = []
        self._tracker, self._timeline = Tracker(), Timeline()
        self._pseudoranges, self._symptoms = PseudorangeSmoother(), Symptoms()
        delay = position_delay.prior(matching.delay_s, matching.on_radio)
        self._time = Timekeeper(matching.time_sigma_s, delay, self._send)
        self._passes = PassOrbits(orbits, self._time, self._send, remembers=matching.on_radio)
        self._curves = CurveAssociation(IRIDIUM, self._time.time_offsets, matching.aiding)
        self._is_iridium: dict[int, bool] = {}
        self._counts_frames = True
        self._receiver: str | None = None
        self._input_segment: int | None = None
        self._latest: TimedBurst | None = None
        self._first_s = math.inf

    def accepts(self, observation: Observation) -> bool:
        """Tell whether an observation is an Iridium burst that needs this back end."""
        if observation.signal not in (None, IRIDIUM.name) or not is_in_band(
            observation.frequency_hz
        ):
            return False
        if not has_label(observation):
            return True
        if self._is_of_another_receiver(observation):
            return False
        # A labelled row gains from being here only if its frames can be counted.
        norad, start_unix = observation.norad, observation.start_unix
        if observation.arrival_s is None or not is_simplex(observation.carrier_hz or RING_HZ):
            return False
        if norad is None or start_unix is None or observation.state is not None:
            return False
        if norad not in self._is_iridium:
            catalog = self._orbits.elements.catalog(start_unix + observation.time_s)
            sets = catalog.by_norad.get(norad, []) if catalog else []
            self._is_iridium[norad] = any(map(IRIDIUM.has_satellite, sets))
        return self._is_iridium[norad]

    def _is_of_another_receiver(self, observation: Observation) -> bool:
        return self._symptoms.count > 0 and observation.receiver != self._receiver

    def push(self, observation: Observation) -> list[Matched]:
        """Take one burst."""
        if self._is_of_another_receiver(observation):
            return [notice("receivers", Finding("second_receiver"))]
        # One run has one timeline, and its first burst decides whether that counts frames.
        if not self._symptoms.count:
            self._counts_frames = observation.arrival_s is not None
            self._receiver = observation.receiver
        if self._counts_frames and observation.arrival_s is None:
            return [notice("arrivals", Finding("no_arrival_time"))]
        if not self._counts_frames:
            observation = replace(observation, arrival_s=None)
        self._symptoms.take(observation)
        if self._input_segment not in (None, observation.segment):
            self._tracker.lose_phase()
        self._input_segment, self._time.start_unix = observation.segment, observation.start_unix

        self._number_frames(self._tracker.assign(observation))
        if self._latest and self._curves.start_round(self._latest.time_s):
            self._search(self._latest, last=False)
        elif self._latest:
            self._apply(self._curves.latest_labels(self._latest.time_s))
        if self._symptoms.count % _BURSTS_PER_STATUS == 1:
            self._send_status(last=False)
        return self._take_ready()

    def finish(self) -> list[Matched]:
        """Release what is held back, and bring every orbit up to date."""
        self._number_frames(self._tracker.flush())
        for timed in self._timeline.flush():
            self._associate(timed)
        self._passes.update_orbits()
        if self._latest and self._curves.wants_search:
            self._search(self._latest, last=True)
        if self._latest and not self._time.ever_dated and self._time.start_unix is not None:
            self._passes.load_catalog(self._time.start_unix + self._latest.time_s, certain=True)
        self._send_status(last=True)
        return self._take_ready()

    def _send(self, record: Matched) -> None:
        """Queue a record for the positioner, with the notice that an ephemeris calls for."""
        self._ready.append(record)
        if not isinstance(record, Ephemeris) or self._orbits.elements.disabled:
            return
        if record.dated:
            self._ready.append(notice("fallback", None))
        elif record.norad is None:
            is_undated = self._time.start_unix is None and not self._time.ever_dated
            code = "orbits_undated" if is_undated else "orbit_from_reports"
            self._ready.append(notice("fallback", Finding(code)))

    def _send_status(self, last: bool) -> None:
        self._ready += self._symptoms.notices(self._tracker.slips, self._timeline.losses, last)

    def _take_ready(self) -> list[Matched]:
        ready, self._ready = self._ready, []
        return ready

    def _number_frames(self, bursts: list[TrackedBurst]) -> None:
        for tracked in bursts:
            for timed in self._timeline.place(tracked):
                self._associate(timed)

    def _associate(self, timed: TimedBurst) -> None:
        timed = self._pseudoranges.take(timed, self._timeline.losses)
        self._first_s = min(self._first_s, timed.time_s)
        if self._latest is None or timed.segment != self._time.segment:
            self._passes.update_orbits()
            self._time.begin(timed.segment, self._timeline.origin_s if timed.framed else None)
        if self._latest is None or timed.time_s > self._latest.time_s:
            self._latest = timed
        if (counter := self._timeline.counter) and self._timeline.segment == timed.segment:
            self._passes.date_by_counter(*counter)
        owner = self._passes.pass_of_track(timed) if timed.track and timed.track.named else None
        detection = detection_of(timed, owner.pass_id if owner else NO_PASS)
        earlier = self._curves.tracklets.add(detection, timed.track, owner)
        if owner:
            for one in (*earlier, detection):
                self._passes.add(owner, one)

    def _apply(self, labels: list[Label]) -> None:
        for elements, labelled in labels:
            if isinstance(labelled, Detection):
                self._passes.add(self._passes.pass_of_satellite(elements, labelled), labelled)
            elif isinstance(labelled, Pass):
                self._passes.name(labelled, elements, by_curve=True)

    def _outcome(self, now_s: float, last: bool) -> Outcome:
        guess_s = self._time.guess_s
        if guess_s is None:
            return Outcome(Finding("curves_need_time"))
        catalog = self._passes.load_catalog(guess_s + now_s)
        if not catalog or not (sets := catalog.iridium(guess_s + now_s)):
            date = format_utc(guess_s + now_s)[:10]
            return Outcome(Finding("curves_need_elements", date=date))
        try:
            return self._curves.search(sets, self._orbits.model, last)
        except NUMERICAL_FAILURES:  # the next search starts afresh, and has more bursts
            return Outcome(Finding("curves_unsolved"))

    def _search(self, latest: TimedBurst, last: bool) -> None:
        """Search for the satellites of the tracks that have no label."""
        curves, outcome = self._curves, self._outcome(latest.time_s, last)
        if outcome.reason and (last or latest.time_s - self._first_s > TOO_SOON_S):
            withdrawn = self._passes.withdraw_curves() if outcome.refuted else ()
            input_s = latest.burst.observation.time_s
            # The search's reasons say that no header could be read.
            reason = Finding("few_positions") if self._symptoms.has_decoded else outcome.reason
            hint = notice("curves", reason, "hint")
            self._send(Hypotheses(input_s, hint, outcome.places, withdrawn))
        if not latest.framed:
            self._time.allow_rate(curves.oscillator_error)
        self._apply(curves.all_labels(latest.time_s))
        count, is_far = curves.unexplained_count, curves.contradicts_near and outcome.reason
        self._send(notice("strangers", Finding("strangers", count=count) if count else None))
        self._send(notice("shaky", Finding("rests_on_start") if curves.relies_on_start else None))
        self._send(notice("near curves", Finding("curves_not_near") if is_far else None))
        on_gnss = Finding("rests_on_gnss") if curves.relies_on_gnss else None
        self._send(notice(RESTS_ON_GNSS, on_gnss, "hint"))
