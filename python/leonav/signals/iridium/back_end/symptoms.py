"""What the bursts as a whole say of the receiver: its sample rate, its losses and its crystal."""

from __future__ import annotations

import statistics
from collections import deque
from collections.abc import Sequence
from itertools import pairwise

from ....core.findings import Finding
from ....core.records import Notice, Observation
from ....core.wording import notice
from ..channels import MAX_SHIFT_HZ, RING_HZ

# A crystal can be 50 ppm off, but it moves carriers and frames alike.
_MAX_CLOCK_MISMATCH = 70e-6
_SLIPS_TO_JUDGE = 20
_WORTH_A_WARNING_PPM = 20
# A wrong rate spoils every gap between bursts, and losses spare some.
_SPARED_BY_LOSSES = 0.05
# A satellite's beams take 4.3 s to come round, and the first to be heard are the weakest.
TOO_SOON_S = 30.0
# No pass changes its Doppler shift faster than this, and no crystal steps by so much.
_FASTEST_HZ_S, _SMALLEST_RETUNE_HZ = 400.0, 3e3


def _fault(slips: Sequence[float], losses: int) -> Finding | None:
    if (
        len(slips) < _SLIPS_TO_JUDGE
        or abs(mismatch := statistics.median(slips)) < _MAX_CLOCK_MISMATCH
    ):
        return None
    if sum(abs(slip) < _MAX_CLOCK_MISMATCH for slip in slips) > _SPARED_BY_LOSSES * len(slips):
        return Finding("frames_uncountable", losses=losses)
    return Finding("rate_wrong", ppm=mismatch * 1e6)


class _Retunes:
    """Notices a step of the ring alerts' frequency that no Doppler shift explains."""

    def __init__(self) -> None:
        self.finding: Finding | None = None
        self._latest: dict[int | None, deque[Observation]] = {}

    def take(self, alert: Observation) -> None:
        latest = self._latest.setdefault(alert.sat_id, deque(maxlen=4))
        latest.append(alert)
        if len(latest) < 4 or latest[0].segment != alert.segment:
            return
        # Two alerts on each side must agree, so that no single bad one counts.
        before, across, after = (
            abs(b.frequency_hz - a.frequency_hz) - _FASTEST_HZ_S * abs(b.time_s - a.time_s)
            for a, b in pairwise(latest)
        )
        if max(before, after) < _SMALLEST_RETUNE_HZ < across:
            step_khz = (latest[1].frequency_hz - latest[2].frequency_hz) / 1e3
            self.finding = Finding("retuned", step_khz=step_khz, time_s=latest[2].time_s)


class Symptoms:
    """Watches the bursts. `count` is their number, and `has_decoded` whether any had a header."""

    def __init__(self) -> None:
        self.count = 0
        self.has_decoded = False
        self._first_s = self._heard_s = 0.0
        self._shifts_hz: deque[float] = deque(maxlen=2000)
        self._since_far, self._retunes = 0, _Retunes()

    def take(self, burst: Observation) -> None:
        """Note one burst."""
        self._first_s = self._first_s if self.count else burst.time_s
        self.count, self._heard_s = self.count + 1, burst.time_s - self._first_s
        self.has_decoded = self.has_decoded or burst.sat_id is not None
        if burst.xyz:
            self._retunes.take(burst)
            self._shifts_hz.append(shift_hz := burst.frequency_hz - RING_HZ)
            self._since_far = 0 if abs(shift_hz) > MAX_SHIFT_HZ else self._since_far + 1

    def _crystal(self) -> Finding | None:
        if self._since_far >= len(self._shifts_hz):
            return None
        ppm = 5 * round(-statistics.fmean(self._shifts_hz) / RING_HZ * 2e5)
        if abs(ppm) < _WORTH_A_WARNING_PPM:
            return None
        return Finding("crystal_far_off", ppm=ppm)

    def notices(self, slips: Sequence[float], losses: int, last: bool) -> list[Notice]:
        """Say how things stand. `slips` are how much faster the frames ran than the carriers."""
        if not self.count:
            return []
        hint = "few_positions" if self.has_decoded else "no_curves"
        if not last and self._heard_s < TOO_SOON_S:
            hint = "too_early"
        return [
            notice("rate", _fault(slips, losses), "fault"),
            notice("lost", Finding("samples_lost", losses=losses) if losses else None),
            notice("retuned", self._retunes.finding),
            notice("crystal", self._crystal()),
            notice("unmatched", Finding(hint), "hint"),
        ]
