"""What the bursts as a whole say of the receiver: its sample rate, its losses and its crystal."""

from __future__ import annotations

import statistics
from collections import deque
from collections.abc import Sequence

from ....core.records import Notice, Observation
from ..channels import MAX_SHIFT_HZ, RING_HZ

# A crystal can be 50 ppm off, but it moves carriers and frames alike.
_MAX_CLOCK_MISMATCH = 70e-6
_SLIPS_TO_JUDGE = 20
_WORTH_A_WARNING_PPM = 20
# A wrong rate spoils every gap between bursts, and losses spare some.
_SPARED_BY_LOSSES = 0.05
# A satellite's beams take 4.3 s to come round, and the first to be heard are the weakest.
TOO_SOON_S = 30.0

_NO_HEADERS = (
    "bursts were heard, but no header could be read and they form no Doppler curve: the signal is "
    "weak, the sample rate is wrong, or the crystal is far off and needs --ppm"
)
FEW_POSITIONS = "too few ring alerts gave their satellite's position to tell its orbit"


def _fault(slips: Sequence[float], losses: int) -> str:
    if (
        len(slips) < _SLIPS_TO_JUDGE
        or abs(mismatch := statistics.median(slips)) < _MAX_CLOCK_MISMATCH
    ):
        return ""
    if sum(abs(slip) < _MAX_CLOCK_MISMATCH for slip in slips) > _SPARED_BY_LOSSES * len(slips):
        return f"samples were lost too often to count the 90 ms frames, at least {losses} times"
    return (
        f"the 90 ms frames are {mismatch * 1e6:+.0f} ppm off: the sample rate must be wrong, "
        "unless samples are being lost many times a second"
    )


class Symptoms:
    """Watches the bursts. `count` is their number, and `has_decoded` whether any had a header."""

    def __init__(self) -> None:
        self.count = 0
        self.has_decoded = False
        self._first_s = self._heard_s = 0.0
        self._shifts_hz: deque[float] = deque(maxlen=2000)
        self._since_far = 0

    def take(self, burst: Observation) -> None:
        """Note one burst."""
        self._first_s = self._first_s if self.count else burst.time_s
        self.count, self._heard_s = self.count + 1, burst.time_s - self._first_s
        self.has_decoded = self.has_decoded or burst.sat_id is not None
        if burst.xyz:
            self._shifts_hz.append(shift_hz := burst.frequency_hz - RING_HZ)
            self._since_far = 0 if abs(shift_hz) > MAX_SHIFT_HZ else self._since_far + 1

    def _crystal(self) -> str:
        if self._since_far >= len(self._shifts_hz):
            return ""
        ppm = 5 * round(-statistics.fmean(self._shifts_hz) / RING_HZ * 2e5)
        if abs(ppm) < _WORTH_A_WARNING_PPM:
            return ""
        return (
            f"the radio's crystal is about {ppm:+d} ppm off, or else the centre frequency is "
            f"wrong, so some bursts are missed; give --ppm {ppm}"
        )

    def notices(self, slips: Sequence[float], losses: int, last: bool) -> list[Notice]:
        """Say how things stand. `slips` are how much faster the frames ran than the carriers."""
        if not self.count:
            return []
        times = "1 time" if losses == 1 else f"{losses} times"
        lost = f"samples were lost {times}; the frame count was re-anchored"
        hint = FEW_POSITIONS if self.has_decoded else _NO_HEADERS
        if not last and self._heard_s < TOO_SOON_S:
            hint = "the bursts are too few so far"
        return [
            Notice("rate", _fault(slips, losses), "fault"),
            Notice("lost", lost if losses else ""),
            Notice("crystal", self._crystal()),
            Notice("unmatched", hint, "hint"),
        ]
