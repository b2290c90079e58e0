"""What a last stage has in common with the positioner inside it, which is the judge of GNSS."""

from __future__ import annotations

from collections.abc import Sequence

from ...estimation.candidates import Candidate
from ..feeds import Feed
from ..positioner import Positioner


class BesideJudge:
    """Passes on to the judge whatever is asked of a positioner."""

    def __init__(self, judge: Positioner, feeds: Sequence[Feed]) -> None:
        self.judge = judge
        judge.feeds += feeds
        self.set_height = judge.set_height

    @property
    def candidate(self) -> Candidate | None:
        """The judge's best candidate."""
        return self.judge.candidate
