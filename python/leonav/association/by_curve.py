"""Associate bursts by their Doppler curves, where no header or label names their satellite.

Bursts wait until one hypothesis of the place and the satellites is accepted. From then on they are
gated against the curves that it predicts. Until it is certain, the hypothesis is tested again from
time to time, and it is withdrawn if it fails.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ..core.constants import C_M_S, RESULT_WAVELENGTH_M
from ..core.findings import Finding
from ..core.records import Segment, TimeOffset
from ..core.signal import Signal
from ..estimation import near as near_prior
from ..estimation.summary import rough_place
from ..orbits.elements import ElementSet
from .aiding import Aiding
from .labelling import Label, Labeller
from .search import Fit, Search
from .tracklets import Tracklet, Tracklets
from .verification import Verifier

# The search needs one curve that is long enough to have bent.
_SHORTEST_ANCHOR_S = 45.0
# While more can be heard, waiting is cheaper than verifying many fits. At the end it is not.
_MOST_VERIFIED, _MOST_VERIFIED_AT_END = 20, 100
# The search runs when the data have grown by a share, within these limits on its interval.
_MIN_SEARCH_S, _MAX_SEARCH_S, _SEARCH_GROWTH = 20.0, 60.0, 0.1
# A search of the whole Earth is costly, so it is repeated slowly once it has found a place or none.
_RETEST_S = 170.0
_LABEL_EVERY_S = 1.0


@dataclass(frozen=True)
class _Threshold:
    """The least Bayes factors that a hypothesis needs, as twice their logarithms.

    `evidence` is against a coincidence, that is, a fit although the stated time is grossly wrong.
    `separation` is against all rival hypotheses together.
    """

    evidence: float
    separation: float


# One stated time in fifty may be grossly wrong. Then these leave a wrong place one chance in 2500
# while listening, and one in 200 at the end, which is a single test with no better one to come.
_ACCEPTED, _ACCEPTED_AT_END = _Threshold(8.0, 16.0), _Threshold(3.0, 10.0)
_CERTAIN, _KEPT = _Threshold(16.0, 25.0), _Threshold(0.0, 0.0)


@dataclass(frozen=True)
class _Ranking:
    """The fits that survive a search, best first, and the Bayes factors of the first.

    It is `provisional` if it rests on the user's rough place and on rough fits alone. That place
    may be `from_gnss`.
    """

    fits: list[Fit] = field(default_factory=list)
    places: list[dict[str, float]] = field(default_factory=list)
    evidence: float = -math.inf
    separation: float = -math.inf
    provisional: bool = False
    from_gnss: bool = False

    @property
    def satellites(self) -> set[ElementSet]:
        """The satellites of the best fit."""
        return {one for one in self.fits[0].satellites if one}

    def meets(self, threshold: _Threshold) -> bool:
        """Tell whether the best fit passes a threshold."""
        return self.evidence >= threshold.evidence and self.separation >= threshold.separation


@dataclass(frozen=True)
class Outcome:
    """How a search ended.

    `reason` is None if the satellites are named. `places` are those that fit if they are not.
    `refuted` means that the hypothesis that had been accepted is withdrawn.
    """

    reason: Finding | None = None
    places: list[dict[str, float]] = field(default_factory=list)
    refuted: bool = False


def _separation(fits: list[Fit], costs: list[float]) -> float:
    """Return twice the log odds of the first fit against all that name other satellites."""
    rivals = [
        costs[0] - cost
        for fit, cost in zip(fits, costs, strict=True)
        if fit.satellites != fits[0].satellites
    ]
    return -2 * float(np.logaddexp.reduce(np.array(rivals) / 2))


def _places(fits: list[Fit]) -> list[dict[str, float]]:
    return [rough_place(fit.position_m, fit.covariance_m2) for fit in fits]


class CurveAssociation:
    """Decides when to search for the satellites of one signal, and which hypothesis to accept.

    `contradicts_near` tells whether the last search found fits, and none near the rough place.
    """

    def __init__(
        self, signal: Signal, time_offsets: Mapping[Segment, TimeOffset], aiding: Aiding
    ) -> None:
        self.tracklets = Tracklets()
        self.contradicts_near = False
        self._signal, self._time_offsets, self._aiding = signal, time_offsets, aiding
        self._accepted: _Ranking | None = None
        self._labeller: Labeller | None = None
        self._searched_s = self._tested_s = self._labelled_s = -math.inf
        self._unexplained_expired = 0
        self._fits_nowhere = False

    @property
    def unexplained_count(self) -> int:
        """The number of tracklets that have matched no satellite, although others have."""
        present = sum(one.is_unexplained for one in self.tracklets) if self._accepted else 0
        return self._unexplained_expired + present

    @property
    def oscillator_error(self) -> float:
        """The oscillator's error as a fraction, or zero until that is known."""
        return float(self._accepted.fits[0].oscillator[0]) / C_M_S if self._accepted else 0.0

    @property
    def relies_on_start(self) -> bool:
        """Whether the satellites are named, but a wrong time could well have fitted as closely."""
        return bool(self._accepted and not self._accepted.meets(_ACCEPTED))

    @property
    def relies_on_gnss(self) -> bool:
        """Whether the satellites are named, but would not be without GNSS's rough place."""
        return bool(self._accepted and self._accepted.from_gnss)

    @property
    def wants_search(self) -> bool:
        """Whether some tracklet has a curve and no satellite, or relies on the last search."""
        lately_s = self._searched_s - _MAX_SEARCH_S
        return any(
            (one.shows_curve and one.unlabelled) or (one.owner is None and one.last_s > lately_s)
            for one in self.tracklets
        )

    def start_round(self, now_s: float) -> bool:
        """If it is time for a search, drop old tracklets. Tell whether `search` should now run."""
        first_s = next((one.detections[0].time_s for one in self.tracklets), now_s)
        wait_s = min(max(_SEARCH_GROWTH * (now_s - first_s), _MIN_SEARCH_S), _MAX_SEARCH_S)
        if now_s - self._searched_s < (_RETEST_S if self._fits_nowhere else wait_s):
            return False
        self._searched_s = now_s
        expired = self.tracklets.expire(now_s)
        if self._accepted:
            self._unexplained_expired += sum(one.is_unexplained for one in expired)
        return self.wants_search

    def search(self, sets: list[ElementSet], orbit_model: str, last: bool) -> Outcome:
        """Find the place, or follow it. `last` means that the input has ended."""
        tracklets = self.tracklets.for_search(self._time_offsets, {one.norad for one in sets})
        if not any(tracklet.span_s >= _SHORTEST_ANCHOR_S for tracklet in tracklets):
            return Outcome() if self._accepted else Outcome(Finding("curves_too_few"))
        curves = [one.curve(self._time_offsets[one.segment]) for one in tracklets]
        search, outcome = Search(curves, sets, self._aiding), Outcome()
        input_s = tracklets[0].detections[-1].measurement.input_s
        if not self._follow(search, input_s, last):
            self._tested_s = self._searched_s
            ranking = self._rank(search, tracklets, orbit_model, last)
            outcome = self._decide(ranking, _ACCEPTED_AT_END if last else _ACCEPTED)
        self._fits_nowhere = bool(outcome.reason) and not outcome.places and len(tracklets) > 2
        if self._accepted:
            risen = self._labeller.risen & set(sets) if self._labeller else set()
            self._labeller = Labeller(self._accepted.fits[0], search.sky, self._time_offsets, risen)
        return outcome

    def _near_cost(self, fit: Fit, input_s: float) -> float:
        """Return -2 log of the factor by which the rough place favours a fit."""
        near = self._aiding.near
        if near is None:
            return 0.0
        return near_prior.prior_cost(near, fit.position_m, fit.covariance_m2, input_s)

    def _follow(self, search: Search, input_s: float, last: bool) -> bool:
        """Extend the accepted hypothesis to the latest curves, unless it is due to be tested."""
        accepted = self._accepted
        if accepted is None:
            return False
        is_certain = accepted.meets(_CERTAIN) and not accepted.provisional
        if not is_certain and (last or self._searched_s - self._tested_s >= _RETEST_S):
            return False
        starts = [fit for fit in accepted.fits if fit.satellites == accepted.fits[0].satellites]
        if fix := self._aiding.fix:
            offset_m_s = -(fix.clock_offset_hz or 0.0) * RESULT_WAVELENGTH_M
            oscillator = np.array([offset_m_s, 0.0, 0.0])
            starts = [replace(starts[0], position_m=self._aiding.position_m, oscillator=oscillator)]
        fits = search.from_fits(starts)
        if not fits and is_certain:
            # The antenna or the clock has moved, which does not make the earlier labels wrong.
            self._accepted = self._labeller = None
        if not fits or (accepted.provisional and None in fits[0].satellites):
            return False
        fits.sort(key=lambda fit: fit.cost + self._near_cost(fit, input_s))
        self._accepted = replace(accepted, fits=fits, places=[])
        return True

    def _rank(self, search: Search, tracklets: list[Tracklet], model: str, last: bool) -> _Ranking:
        """Search the whole Earth, and weigh the fits by all that is known."""
        fits, input_s = search.from_cold(), tracklets[0].detections[-1].measurement.input_s
        if not fits or 2 * fits[0].satellites.count(None) > len(tracklets) + 1:
            return _Ranking()
        near_costs = {fit: self._near_cost(fit, input_s) for fit in fits}
        self.contradicts_near = min(near_costs.values()) > 0
        fits.sort(key=lambda fit: fit.cost + near_costs[fit])
        named = set(fits[0].satellites) - {None}
        if any(tracklet.known in named for tracklet in tracklets):
            # A header has said which satellite one of them is, so there is no coincidence.
            is_unique = len({fit.satellites for fit in fits}) == 1
            return _Ranking(fits, _places(fits), math.inf, math.inf if is_unique else -math.inf)

        rough = _Ranking(fits, _places(fits))
        if near_costs[fits[0]] < 0:
            # At any time, each satellite gives one curve a fit on either side of its ground track.
            evidence = -near_costs[fits[0]] - 2 * math.log(2 * len(search.sky.sets))
            separation = _separation(fits, [fit.cost + near_costs[fit] for fit in fits])
            rough = replace(rough, evidence=evidence, separation=separation, provisional=True)
            rough = replace(rough, from_gnss=self._aiding.has_place_from_gnss)
        # One satellite gives the verification nothing to compare, and it assumes rest.
        is_moving = bool(self._aiding.fix or (self._aiding.near and self._aiding.near.speed_m_s))
        is_too_many = len(fits) > (_MOST_VERIFIED_AT_END if last else _MOST_VERIFIED)
        if len(named) < 2 or is_too_many or (is_moving and rough.provisional):
            return rough
        if not self._aiding.has_place_from_gnss:
            return self._verified(near_costs, fits, tracklets, model)
        # The satellites can vouch for GNSS only once they are named without its help.
        fits = sorted(fits, key=lambda fit: fit.cost)
        unaided = self._verified(dict.fromkeys(fits, 0.0), fits, tracklets, model)
        is_accepted = unaided.meets(_ACCEPTED_AT_END if last else _ACCEPTED)
        return unaided if is_accepted or not rough.provisional else rough

    def _verified(
        self, near_costs: dict[Fit, float], fits: list[Fit], tracklets: list[Tracklet], model: str
    ) -> _Ranking:
        """Rank fits by solving each with the positioner's own model."""
        curves = [(one.detections, self._time_offsets[one.segment]) for one in tracklets]
        verifier = Verifier(curves, self._signal, self._aiding.height)
        verified = verifier.rank(fits, near_costs, model)
        if not verified:
            return _Ranking()
        best = verified[0]
        # A rough place that is wrong is no evidence that the time is.
        evidence = best.evidence - min(near_costs[best.fit], 0.0)
        if evidence <= -_ACCEPTED.evidence:
            return _Ranking()
        verified = [one for one in verified if one.cost - best.cost < _CERTAIN.separation]
        fits = [one.fit for one in verified]
        places = [rough_place(v.candidate.position_m, v.candidate.covariance_m2) for v in verified]
        # A solution that fails is no evidence, so that rival keeps the odds of its rough fit.
        unsolved = [fit for fit in verifier.unsolved if fit not in fits]
        rough_cost = best.fit.cost + near_costs[best.fit]
        costs = [one.cost for one in verified]
        costs += [best.cost + fit.cost + near_costs[fit] - rough_cost for fit in unsolved]
        fits, places = fits + unsolved, places + _places(unsolved)
        return _Ranking(fits, places, evidence, _separation(fits, costs))

    def _decide(self, ranking: _Ranking, threshold: _Threshold) -> Outcome:
        """Accept a ranking's best fit, keep the accepted hypothesis, or withdraw that."""
        earlier = self._accepted
        if earlier is None:
            is_accepted = ranking.meets(threshold)
        else:
            needed = min(2, len(earlier.satellites))
            is_accepted = (
                ranking.meets(_KEPT) and len(earlier.satellites & ranking.satellites) >= needed
            )
        if is_accepted:
            self._accepted = ranking
            return Outcome()
        if earlier:
            self._accepted = self._labeller = None
            for tracklet in self.tracklets:
                tracklet.waiting = [] if tracklet.owner else list(tracklet.detections)
        if not ranking.fits:
            return Outcome(Finding("curves_fit_nowhere"), refuted=bool(earlier))
        reason = Finding("curves_ambiguous", places=len(ranking.places))
        return Outcome(reason, ranking.places, bool(earlier))

    def latest_labels(self, now_s: float) -> list[Label]:
        """Label the tracklets that have grown, if a second has passed since they were labelled."""
        if self._labeller is None or now_s - self._labelled_s < _LABEL_EVERY_S:
            return []
        since_s, self._labelled_s = self._labelled_s, now_s
        # An unexplained tracklet would be gated again with each burst. It can wait for a search.
        grown = [
            one
            for one in self.tracklets
            if one.last_s > since_s and one.unlabelled and not one.is_unexplained
        ]
        return self._labeller.label(grown, [])

    def all_labels(self, now_s: float) -> list[Label]:
        """Label every detection that is still waiting."""
        if self._labeller is None:
            return []
        self._labelled_s, untracked = now_s, list(self.tracklets.untracked)
        labels = self._labeller.label([one for one in self.tracklets if one.unlabelled], untracked)
        self.tracklets.untracked.clear()
        self.tracklets.untracked.extend(untracked)
        return labels
