"""Run the user's program, such as one for a buzzer, when an alarm rises or clears."""

from __future__ import annotations

import os
import shlex
import shutil
import subprocess
from collections.abc import Sequence
from typing import Any

from ...config.option import Option
from ...config.values import text
from ...core.alarms import active_alarms, raising
from ...core.errors import InputError
from ...core.records import Fix
from ..output import OUTPUT, Kind
from ..run import Run
from ..threaded import Sink

_LONGEST_S = 30.0


def _environment(alarm: dict[str, Any], fix: Fix) -> dict[str, str]:
    facts = {
        "ALARM": alarm["code"],
        "ALARM_STATE": "raised" if alarm["active"] else "cleared",
        "ALARM_TEXT": alarm["text"],
        "ALARM_SINCE": alarm["since_utc"],
        "ALARMS_ACTIVE": sum(one["active"] for one in fix.alarms),
        "POSITION_SOURCE": fix.position_source,
        "LAT_DEG": fix.lat_deg,
        "LON_DEG": fix.lon_deg,
        "H95_M": fix.h95_m,
        "NOMINAL_H95_M": fix.nominal_h95_m,
    }
    texts = {name: "" if value is None else str(value) for name, value in facts.items()}
    return os.environ | {f"LEONAV_{name}": text.replace("\0", "") for name, text in texts.items()}


class AlarmCommand:
    """Splits a command into words as a shell would, and runs it with no shell.

    `problem` says how the last run failed, if it did.
    """

    def __init__(self, command: str, earlier: Sequence[dict[str, Any]] = ()) -> None:
        """`earlier` are the alarms from before a restart. Those that were active are told anew."""
        try:
            self._words = shlex.split(command)
        except ValueError as error:
            raise InputError(f"--on-alarm: {error}") from None
        if not self._words or not shutil.which(self._words[0]):
            raise InputError(
                f"--on-alarm: {command!r} does not begin with a program that can be run"
            )
        self._told: dict[str, object] = dict.fromkeys(active_alarms(earlier), "unknown")
        self.problem = ""

    def write(self, fix: Fix) -> None:
        """Run the program for each alarm that has changed since the last result."""
        for code, alarm in {one["code"]: one for one in fix.alarms}.items():
            if raising(alarm) != self._told.get(code):
                self._told[code] = raising(alarm)
                self._run(_environment(alarm, fix))

    def _run(self, environment: dict[str, str]) -> None:
        try:  # standard output may carry the results
            subprocess.run(
                self._words,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                timeout=_LONGEST_S,
                check=True,
            )
        except (OSError, subprocess.SubprocessError) as error:
            self.problem = f"--on-alarm: {error}"

    def close(self) -> None:
        """There is nothing to close."""


class _AlarmOutput(Sink):
    def __init__(self, command: str, run: Run) -> None:
        self._command = AlarmCommand(command, run.config.memory.alarms)
        super().__init__(self._command, "--on-alarm", run)

    def troubles(self) -> list[str]:
        return [*filter(None, [self._command.problem]), *super().troubles()]


_HELP = "a program to run, with no shell, when an alarm rises or clears"
_OPTION = Option("on_alarm", text, _HELP, "COMMAND", group=OUTPUT)
KINDS = [Kind(_OPTION, _AlarmOutput, files=lambda command: [])]
