"""The Fix Sink block."""

from __future__ import annotations

from collections.abc import Iterable

from ..core.records import Fix, Record
from ..outputs.nmea_sentences import NmeaStyle
from ..outputs.sinks import FixOutlet, open_sink
from .message_block import MessageBlock


class fix_sink(MessageBlock):
    """Writes fixes for other programs. One that stalls or goes away holds up no other block.

    Input `in`: fixes.

    Args:
        kind: "nmea", "jsonl", "geojson", "gpx" or "kml".
        target: A file. NMEA also takes tcp://HOST:PORT, udp://HOST:PORT and a serial port,
            and both NMEA and JSON Lines take "-" for standard output.
        talker: The two letters that begin each NMEA sentence.
    """

    def __init__(self, kind: str, target: str, talker: str = "GP") -> None:
        MessageBlock.__init__(self, "fix_sink", (Fix,), has_output=False)
        self._kind, self._target = kind, target
        self._style = NmeaStyle(talker)
        self._outlet: FixOutlet | None = self._opened(append=False)

    def _opened(self, append: bool) -> FixOutlet:
        # JSON Lines is a record of the results. The others show the present one.
        writer = open_sink(self._kind, self._target, append, self._style)
        return FixOutlet(writer, self._target, live=True, ages=self._kind != "jsonl")

    def process(self, record: Fix) -> Iterable[Record]:
        self._outlet = self._outlet or self._opened(append=True)
        self._outlet.put(record)
        self._report(self._outlet)
        return ()

    def stop(self) -> bool:
        outlet, self._outlet = self._outlet, None
        if outlet:
            outlet.finish()
            self._report(outlet)
        return MessageBlock.stop(self)

    def _report(self, outlet: FixOutlet) -> None:
        if outlet.error and not self.error:
            self.fail(outlet.error)
