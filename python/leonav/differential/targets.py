"""Where a base's lines go."""

from __future__ import annotations

from collections.abc import Sequence

from ..transport.files import Lines, TextOutput
from ..transport.outlet import Outlet

# About an hour, so that a rover that joins has the passes under way from their start.
_BACKLOG_LINES = 6000


def _opened(target: str) -> Lines:
    if "://" not in target:
        return TextOutput(target)
    from ..transport.line_server import LineServer  # asyncio is slow to load

    return LineServer(target, _BACKLOG_LINES)


class CorrectionTargets:
    """Any number of files, "-" for standard output, and tcp://HOST:PORT to serve.

    Unless the input is `live`, a slow reader is waited for, and loses nothing.
    """

    def __init__(self, targets: Sequence[str], live: bool = True) -> None:
        self._is_live = live
        self._outlets: list[Outlet[str]] = []
        for target in targets:
            output = _opened(target)
            self._outlets.append(Outlet(target, output.write, output.close, live))

    def write(self, line: str) -> None:
        """Send a line to them all. When all of them have failed, raise the first one's error."""
        for outlet in self._outlets:
            outlet.put(line)
        if all(outlet.error for outlet in self._outlets):
            self._raise_any_error()

    def flush(self) -> None:
        """Wait until the lines so far are written, or their reader has stalled."""
        for outlet in self._outlets:
            outlet.flush()
        self._raise_any_error()

    def close(self) -> None:
        """Close the files, and free the ports."""
        for outlet in self._outlets:
            outlet.finish(patient=not self._is_live)

    def _raise_any_error(self) -> None:
        for outlet in self._outlets:
            if outlet.error:
                raise outlet.error
