"""Name the senders of bursts by their Doppler curves, where no header or label does.

Bursts wait until a search and a trial have found the place. From then on they are labelled by the
curves that are predicted there. While the evidence is short of certain, the trial is repeated.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from ..constants import C_M_S
from ..navigation.summary import rough_place
from ..orbits.elements import ElementSet
from ..records import Timing
from .curve_search import Fit, Search
from .curve_trial import Tried, try_fits
from .fragments import Fragment, Fragments
from .labelling import Label, Labeller

# The search needs one curve that is long enough to have bent.
_ANCHOR_S = 45.0
# In -2 log likelihood: how much worse than the best a rough fit may be and still be right.
_ROUGH_MARGIN = 25.0
# While more can be heard, waiting is cheaper than trying many fits. At the end it is not.
_MOST_ON_TRIAL, _MOST_ON_LAST_TRIAL = 20, 100


@dataclass(frozen=True)
class _Proof:
    """Twice the log of the odds that a fit must have: over a coincidence, and over its rivals."""

    evidence: float
    separation: float


# One stated time in fifty may be grossly wrong. Then these leave a wrong place one chance in 2500
# while listening, and one in 200 at the end, which is a single look with no better one to come.
_BELIEVED, _BELIEVED_AT_END = _Proof(8.0, 16.0), _Proof(3.0, 10.0)
_CERTAIN, _STANDS = _Proof(16.0, 25.0), _Proof(0.0, 0.0)

_MIN_SEARCH_S, _MAX_SEARCH_S, _SEARCH_GROWTH = 20.0, 60.0, 0.1
# A full search is dear, so it is repeated slowly once it has found a place, or found none.
_RETRIAL_S = 170.0
_LABEL_EVERY_S = 1.0

_TOO_FEW = "no header could be read, and the bursts are too few to be matched by their curves"
_NOWHERE = (
    "no header could be read, and the bursts' Doppler curves fit no satellites at the stated time; "
    "the start or the elements must be wrong"
)


@dataclass(frozen=True)
class Outcome:
    """How a search ended. `reason` is empty if the satellites are named."""

    reason: str = ""
    places: list[dict[str, float]] = field(default_factory=list)
    refuted: bool = False


@dataclass(frozen=True)
class _Hearing:
    """The fits that survive a search, best first, and how well the first is proved."""

    fits: list[Fit]
    places: list[dict[str, float]]
    evidence: float = -math.inf
    separation: float = -math.inf

    def meets(self, proof: _Proof) -> bool:
        return self.evidence >= proof.evidence and self.separation >= proof.separation


def _after_trial(tried: list[Tried]) -> _Hearing:
    best = tried[0]
    tried = [one for one in tried if one.cost - best.cost < _CERTAIN.separation]
    rivals = [best.cost - one.cost for one in tried if one.fit.satellites != best.fit.satellites]
    return _Hearing(
        [one.fit for one in tried],
        [rough_place(one.candidate.position_m, one.candidate.covariance_m2) for one in tried],
        best.evidence,
        -2 * float(np.logaddexp.reduce(np.array(rivals) / 2)),
    )


class CurveMatcher:
    """Decides when to search, and what to believe."""

    def __init__(self, timings: dict[int, Timing]) -> None:
        self.fragments = Fragments()
        self._timings = timings
        self._believed: _Hearing | None = None
        self._labeller: Labeller | None = None
        self._searched_s = self._tried_s = self._labelled_s = -math.inf
        self._strangers_gone = 0
        self._baffled = False

    @property
    def strangers(self) -> int:
        """The number of tracks that have matched no satellite, though others have."""
        present = sum(fragment.is_stranger for fragment in self.fragments)
        return self._strangers_gone + present * bool(self._believed)

    @property
    def oscillator_error(self) -> float:
        """The oscillator's error as a fraction, or zero until that is known."""
        return float(self._believed.fits[0].oscillator[0]) / C_M_S if self._believed else 0.0

    @property
    def is_shaky(self) -> bool:
        """Whether the satellites are named, but a wrong time could well have fitted as closely."""
        return bool(self._believed and not self._believed.meets(_BELIEVED))

    @property
    def wants_search(self) -> bool:
        """Whether some track has a curve and no satellite, or relies on the last search."""
        lately_s = self._searched_s - _MAX_SEARCH_S
        return any(
            (one.is_piece and one.unlabelled) or (one.owner is None and one.last_s > lately_s)
            for one in self.fragments
        )

    def search_is_due(self, now_s: float) -> bool:
        """Tell whether it is time for `search`, and whether there is anything for it to do."""
        first_s = next((one.bursts[0].time_s for one in self.fragments), now_s)
        wait_s = min(max(_SEARCH_GROWTH * (now_s - first_s), _MIN_SEARCH_S), _MAX_SEARCH_S)
        if now_s - self._searched_s < (_RETRIAL_S if self._baffled else wait_s):
            return False
        self._searched_s = now_s
        expired = self.fragments.expire(now_s)
        self._strangers_gone += sum(one.is_stranger for one in expired) * bool(self._believed)
        return self.wants_search

    def search(self, sets: list[ElementSet], orbit_model: str, last: bool) -> Outcome:
        """Find the place, or follow it. `last` means that the input has ended."""
        fragments = self.fragments.for_search(self._timings, {one.norad for one in sets})
        believed, outcome = self._believed, Outcome()
        if not any(fragment.span_s >= _ANCHOR_S for fragment in fragments):
            return outcome if believed else Outcome(_TOO_FEW)
        search = Search([one.piece(self._timings[one.segment]) for one in fragments], sets)
        certain = believed and believed.meets(_CERTAIN)
        fits = []
        if believed and (certain or (self._searched_s - self._tried_s < _RETRIAL_S and not last)):
            fits = search.from_fits(believed.fits, _ROUGH_MARGIN)
        if believed and fits:
            self._believed = _Hearing(fits, [], believed.evidence, believed.separation)
        else:
            self._tried_s = self._searched_s
            if certain:  # the antenna or the clock has moved, which does not undo the past
                self._believed = self._labeller = None
            hearing = self._hear(search.from_cold(_ROUGH_MARGIN), fragments, orbit_model, last)
            outcome = self._decide(hearing, _BELIEVED_AT_END if last else _BELIEVED)
        self._baffled = outcome.reason == _NOWHERE and len(fragments) > 2
        if self._believed:
            risen = self._labeller.risen & set(sets) if self._labeller else set()
            self._labeller = Labeller(self._believed.fits[0], search.sky, self._timings, risen)
        return outcome

    def _hear(self, fits: list[Fit], fragments: list[Fragment], model: str, last: bool) -> _Hearing:
        if not fits or 2 * fits[0].satellites.count(None) > len(fragments) + 1:
            return _Hearing([], [])
        named = set(fits[0].satellites) - {None}
        places = [rough_place(fit.position_m, fit.covariance_m2) for fit in fits]
        if any(fragment.known in named for fragment in fragments):
            # A header has said which satellite one of them is, so there is no coincidence.
            agreed = len({fit.satellites for fit in fits}) == 1
            return _Hearing(fits, places, math.inf, math.inf if agreed else -math.inf)
        if len(named) < 2 or len(fits) > (_MOST_ON_LAST_TRIAL if last else _MOST_ON_TRIAL):
            return _Hearing(fits, places)
        tried = try_fits(
            fits, [(one.bursts, self._timings[one.segment]) for one in fragments], model
        )
        hearing = _after_trial(tried) if tried else _Hearing([], [])
        return hearing if hearing.evidence > -_BELIEVED.evidence else _Hearing([], [])

    def _decide(self, hearing: _Hearing, proof: _Proof) -> Outcome:
        earlier = self._believed
        if earlier and hearing.fits:
            kept = set(earlier.fits[0].satellites) & set(hearing.fits[0].satellites) - {None}
            if len(kept) > 1 and hearing.meets(_STANDS):
                self._believed = hearing
                return Outcome()
        if earlier:
            self._believed = self._labeller = None
            for fragment in self.fragments:
                fragment.waiting = [] if fragment.owner else list(fragment.bursts)
        elif hearing.meets(proof):
            self._believed = hearing
            return Outcome()
        if not hearing.fits:
            return Outcome(_NOWHERE, refuted=bool(earlier))
        count = len(hearing.places)
        rivals = f"{count} places fit" if count > 1 else "with a wrong time others would fit too"
        reason = (
            "bursts were heard, but no header could be read, so the satellites are known only by "
            f"their curves, and {rivals}; another pass will decide, unless the start is wrong"
        )
        return Outcome(reason, hearing.places, bool(earlier))

    def labels(self, now_s: float, thorough: bool) -> list[Label]:
        """Label the latest bursts, every so often, or else all that are still waiting."""
        if self._labeller is None or (now_s - self._labelled_s < _LABEL_EVERY_S and not thorough):
            return []
        since_s, self._labelled_s = -math.inf if thorough else self._labelled_s, now_s
        fragments = [one for one in self.fragments if one.last_s > since_s and one.unlabelled]
        if not thorough:
            # A stranger would be looked at again with each burst. It can wait for the next search.
            return self._labeller.label([one for one in fragments if not one.is_stranger], [])
        strays = list(self.fragments.strays)
        labels = self._labeller.label(fragments, strays)
        self.fragments.strays.clear()
        self.fragments.strays.extend(strays)
        return labels
