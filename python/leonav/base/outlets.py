"""Where a base's lines go."""

from __future__ import annotations

import sys
from collections.abc import Sequence

from ..formats.output import open_output
from .server import LineServer


class Outlets:
    """Any number of files, "-" for standard output, and tcp://HOST:PORT to serve."""

    def __init__(self, targets: Sequence[str]) -> None:
        self._servers = [LineServer(target) for target in targets if "://" in target]
        self._files = [
            sys.stdout if target == "-" else open_output(target)
            for target in targets
            if "://" not in target
        ]

    def write(self, line: str) -> None:
        """Send a line to them all, at once."""
        for server in self._servers:
            server.write(line)
        for file in self._files:
            file.write(line)
            file.flush()

    def close(self) -> None:
        """Close the files, and free the ports."""
        for server in self._servers:
            server.close()
        for file in self._files:
            if file is not sys.stdout:
                file.close()
