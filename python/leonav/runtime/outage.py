"""Say when a source goes down, and when it comes back."""

from __future__ import annotations

from ..outputs.run import Log


class Outage:
    """Says each of those once."""

    def __init__(self, log: Log) -> None:
        self._log, self._is_down = log, False

    def follow(self, problem: str, has_ended: bool = False) -> None:
        """Take the present reason for being down, if any. A source that `has_ended` is not back."""
        if problem and not self._is_down:
            self._log.warn(f"{problem}; waiting for it to come back")
        elif self._is_down and not (problem or has_ended):
            self._log.note("the source is back")
        self._is_down = bool(problem)
