"""The Fix Sink block."""

from __future__ import annotations

from collections.abc import Iterable

from ..core.errors import InputError
from ..core.records import Fix, Record
from ..outputs.group import Outputs
from ..outputs.registry import KINDS
from ..outputs.run import Run
from .message_block import MessageBlock

SINKS = [name for name, kind in KINDS.items() if kind.option.repeats]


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
        if kind not in SINKS:
            raise InputError(f"the kind of sink must be one of {', '.join(SINKS)}, not {kind!r}")
        self._kind, self._given = kind, {kind: target, "nmea_talker": talker}
        self._outputs: Outputs | None = self._opened(resumes=False)

    def _opened(self, resumes: bool) -> Outputs:
        outputs = Outputs(self._given)
        # JSON Lines is a record of the results. The others show the present one.
        outputs.open(
            Run(outputs.options, is_live=True, ages=self._kind != "jsonl", resumes=resumes)
        )
        return outputs

    def process(self, record: Fix) -> Iterable[Record]:
        self._outputs = self._outputs or self._opened(resumes=True)
        self._outputs.take(record)
        self._report(self._outputs)
        return ()

    def stop(self) -> bool:
        outputs, self._outputs = self._outputs, None
        if outputs:
            outputs.close()
            self._report(outputs)
        return MessageBlock.stop(self)

    def _report(self, outputs: Outputs) -> None:
        if outputs.errors and not self.error:
            self.fail(outputs.errors[0])
