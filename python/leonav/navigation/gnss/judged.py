"""What a last stage has in common with the positioner inside it, which is the judge of GNSS."""

from __future__ import annotations

from ...estimation.candidates import Candidate
from ..positioner import Positioner


class BesideJudge:
    """Passes on to the judge whatever is asked of a positioner."""

    def __init__(self, judge: Positioner) -> None:
        self.judge = judge
        self.set_height = judge.set_height

    @property
    def candidate(self) -> Candidate | None:
        """The judge's best candidate."""
        return self.judge.candidate
