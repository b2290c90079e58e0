"""Number the 90 ms frames, which gives every burst its instant of emission.

The timeline counts frames, not samples, so neither the sample clock's error nor the flight time
enters it. Where samples are lost the count is restored from the broadcasts' frame counter. If no
counter comes, a new segment begins, whose relation to the last is unknown. With no arrival times
there are no frames to count, and the timeline is the input's own clock.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from ....core.records import Pseudorange, Segment
from ..bursts import FLIGHT_SPREAD_S, ResolvedBurst, wrap_frame_s
from ..channels import FRAME_S, TYPICAL_FLIGHT_S
from ..signal import IRIDIUM
from ..tracks import Track, TrackedBurst

_WAIT_FOR_COUNTER_S = 20.0
_MAX_HELD = 5000
_LONGEST_LOSS_FRAMES = 6000
# A crystal drifts while nothing is heard. Once that could be a third of a frame, the count is lost.
_CLOCK_ERROR = 60e-6
_MOST_SLACK_S = 0.03


@dataclass(frozen=True)
class TimedBurst:
    """A burst on the timeline. `time_s` is the emission of the instant its frequency holds for."""

    track: Track | None
    burst: ResolvedBurst
    segment: Segment
    time_s: float
    unique_word_s: float
    pseudorange: Pseudorange | None = None

    @property
    def framed(self) -> bool:
        """Whether its frame was counted. If not, its times are those of reception."""
        return self.burst.observation.arrival_s is not None


class Timeline:
    """Gives tracked bursts their frame numbers, and holds them briefly after a loss of samples."""

    def __init__(self) -> None:
        self.segment = Segment(IRIDIUM.name)
        self.losses = 0
        self._origin_s = 0.0
        self._anchor: tuple[float, int] | None = None
        self._counter_lead: int | None = None
        self._last_vote: int | None = None
        self._held: list[tuple[TrackedBurst, int]] = []
        self._loss_pending = False
        self._lost_s = -math.inf

    @property
    def counter(self) -> tuple[int, float] | None:
        """A value of the frame counter and that frame's start on this segment's timeline."""
        if self._counter_lead is None or self._anchor is None:
            return None
        frame = self._anchor[1]
        return frame + self._counter_lead, self._origin_s + frame * FRAME_S

    @property
    def origin_s(self) -> float:
        """The start of a frame on the timeline."""
        return self._origin_s

    def _off_grid(self, burst: ResolvedBurst) -> tuple[float, bool]:
        """Return the time since the anchor, and whether it is no whole number of frames."""
        assert self._anchor is not None
        elapsed_s = burst.phase_s - self._anchor[0]
        slack_s = FLIGHT_SPREAD_S + 4 * burst.jitter_s + _CLOCK_ERROR * abs(elapsed_s)
        return elapsed_s, abs(wrap_frame_s(elapsed_s)) > slack_s or slack_s > _MOST_SLACK_S

    def _place_stray(self, tracked: TrackedBurst) -> list[TimedBurst]:
        """Place a burst that has no track, and so is no evidence of a loss."""
        if self._anchor is None or self._loss_pending or tracked.burst.phase_s < self._lost_s:
            return []
        elapsed_s, off_grid = self._off_grid(tracked.burst)
        if off_grid:
            return []
        return [self._placed(tracked, self._anchor[1] + round(elapsed_s / FRAME_S))]

    def _number(self, burst: ResolvedBurst, is_after_loss: bool) -> tuple[int, bool]:
        if self._anchor is None:
            self._origin_s = burst.phase_s - TYPICAL_FLIGHT_S
            self._anchor = burst.phase_s, 0
            return 0, False
        elapsed_s, off_grid = self._off_grid(burst)
        is_after_loss = is_after_loss or off_grid
        # Lost samples make later bursts early, so the next frame is likelier than the nearest.
        frames = (
            math.ceil(elapsed_s / FRAME_S - 0.1) if is_after_loss else round(elapsed_s / FRAME_S)
        )
        self._anchor = burst.phase_s, self._anchor[1] + frames
        return self._anchor[1], is_after_loss

    def place(self, tracked: TrackedBurst) -> list[TimedBurst]:
        """Return the bursts whose frames are now settled."""
        if tracked.burst.observation.arrival_s is None:
            time_s = tracked.burst.observation.time_s
            if tracked.after_loss:
                self.segment, self.losses = self.segment.later(), self.losses + 1
            return [TimedBurst(tracked.track, tracked.burst, self.segment, time_s, time_s)]
        if tracked.track is None:
            return self._place_stray(tracked)
        frame, is_after_loss = self._number(tracked.burst, tracked.after_loss)
        timed = []
        if is_after_loss:
            self.losses += 1
            self._last_vote, self._lost_s = None, tracked.burst.phase_s
            if self._counter_lead is None:
                self.segment = self.segment.later()
            else:
                self._held.clear()  # bursts between two close losses can never be numbered
                self._loss_pending = True
        count = tracked.burst.observation.frame
        vote = None if count is None else count - frame
        doubted = self._counter_lead is not None and vote not in (None, self._counter_lead)
        if self._loss_pending or self._held or doubted:
            self._held.append((tracked, frame))
        else:
            timed.append(self._placed(tracked, frame))
        if vote is not None:
            # A counter has no check of its own, so it takes two that agree to change anything.
            if vote in (self._last_vote, self._counter_lead):
                timed += self._settle(vote)
            self._last_vote = vote
        if self._held:
            waited_s = (frame - self._held[0][1]) * FRAME_S
            if waited_s > _WAIT_FOR_COUNTER_S or len(self._held) > _MAX_HELD:
                timed += self.flush()
        return timed

    def _settle(self, vote: int) -> list[TimedBurst]:
        assert self._anchor is not None
        lost = 0 if self._counter_lead is None else vote - self._counter_lead
        if abs(lost) > _LONGEST_LOSS_FRAMES:
            self.segment = self.segment.later()
            self._counter_lead, lost = None, 0
        elif lost and not self._loss_pending:
            self.losses += 1
        if self._counter_lead is None:
            self._counter_lead = vote
        self._anchor = self._anchor[0], self._anchor[1] + lost
        return self._release(lost)

    def flush(self) -> list[TimedBurst]:
        """Stop waiting for a counter."""
        if self._loss_pending:
            self.segment = self.segment.later()
            self._counter_lead = None
        return self._release(0)

    def _release(self, lost: int) -> list[TimedBurst]:
        held, self._held, self._loss_pending = self._held, [], False
        return [self._placed(tracked, frame + lost) for tracked, frame in held]

    def _placed(self, tracked: TrackedBurst, frame: int) -> TimedBurst:
        burst = tracked.burst
        unique_word_s = self._origin_s + frame * FRAME_S + burst.slot_s
        into_burst_s = burst.observation.time_s - burst.phase_s - burst.slot_s
        return TimedBurst(
            tracked.track, burst, self.segment, unique_word_s + into_burst_s, unique_word_s
        )
