"""The Fix Sink block."""

from __future__ import annotations

from collections.abc import Iterable

from ..errors import InputError
from ..formats.sinks import FixWriter, open_sink
from ..records import Fix, Record
from .message_block import MessageBlock


class fix_sink(MessageBlock):
    """Writes fixes for other programs.

    Input `in`: fixes.

    Args:
        kind: "nmea", "jsonl", "geojson", "gpx" or "kml".
        target: A file. NMEA also takes tcp://HOST:PORT and udp://HOST:PORT, and both NMEA and
            JSON Lines take "-" for standard output.
    """

    def __init__(self, kind: str, target: str) -> None:
        MessageBlock.__init__(self, "fix_sink", (Fix,), has_output=False)
        self._kind, self._target = kind, target
        self._writer: FixWriter | None = open_sink(kind, target)

    def process(self, record: Fix) -> Iterable[Record]:
        self._writer = self._writer or open_sink(self._kind, self._target, append=True)
        self._writer.write(record)
        return ()

    def stop(self) -> bool:
        writer, self._writer = self._writer, None
        try:
            if writer:
                writer.close()
        except InputError as error:
            self.fail(error)
        return MessageBlock.stop(self)
