"""The Fix Sink block."""

from __future__ import annotations

from collections.abc import Iterable

from ..config.receiver import Config
from ..core.errors import InputError
from ..core.records import Fix, Record
from ..outputs.group import Outputs
from ..outputs.registry import KINDS
from ..outputs.run import Run
from .message_block import MessageBlock

SINKS = [name for name, kind in KINDS.items() if kind.needs_only_fixes]


class fix_sink(MessageBlock):
    """Writes fixes for other programs. One that stalls or goes away holds up no other block.

    Input `in`: fixes.

    Args:
        kind: "nmea", "text", "jsonl", "geojson", "gpx", "kml", "signalk" or "on_alarm".
        target: What the commands' option of that name takes.
        talker: The two letters that begin each NMEA sentence.
        signalk_token: A file with a Signal K server's access token.
    """

    def __init__(self, kind: str, target: str, talker: str = "GP", signalk_token: str = "") -> None:
        MessageBlock.__init__(self, "fix_sink", (Fix,), out_ports=())
        self._config, self._said = Config(signalk_token=signalk_token), set[str]()
        if kind not in SINKS:
            raise InputError(f"the kind of sink must be one of {', '.join(SINKS)}, not {kind!r}")
        self._kind, self._given = kind, {kind: target, "nmea_talker": talker}
        self._outputs: Outputs | None = self._opened(resumes=False)

    def _opened(self, resumes: bool) -> Outputs:
        outputs = Outputs(self._given)
        # A record of the results repeats none. The other kinds show the present one.
        ages = self._kind not in ("jsonl", "text")
        outputs.open(
            Run(
                outputs.options,
                self._config,
                self.remarks,
                is_live=True,
                ages=ages,
                resumes=resumes,
            )
        )
        return outputs

    def process(self, record: Fix) -> Iterable[Record]:
        self._outputs = self._outputs or self._opened(resumes=True)
        self._outputs.take(record)
        self._report(self._outputs)
        for trouble in () if self.error else set(self._outputs.troubles()) - self._said:
            self._said.add(trouble)
            self.log.warn(trouble)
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
