"""All the outputs of one run."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ..config.receiver import Config
from ..core.errors import InputError
from ..core.records import Fix, Observation
from ..navigation.alarm_log import AlarmLog
from .output import Kind, Output
from .registry import KINDS
from .run import Run


class Outputs:
    """One that fails costs the others nothing, and its error is raised at the end."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        """`given` has the values of the outputs' options, by their names."""
        self.options: dict[str, Any] = {}
        self.targets: list[tuple[Kind, str]] = []
        for kind in KINDS.values():
            own = {one.name: one.value(given.get(one.name), one.flag) for one in kind.further}
            value = kind.option.value(given.get(kind.option.name), kind.option.flag)
            targets = value if kind.option.repeats else list(filter(None, [value]))
            for one in kind.further:
                if own[one.name] and one.default is None and not targets:
                    raise InputError(f"{one.flag} needs {kind.option.flag}")
            self.options |= own
            self.targets += [(kind, target) for target in targets]
        self._opened: list[Output] = []
        self._alarms = AlarmLog()

    @property
    def files(self) -> list[str]:
        """The names of all that will be written."""
        return [name for kind, target in self.targets for name in kind.files(target)]

    @property
    def want_every_fix(self) -> bool:
        """Whether anything is written but the last result."""
        return any(kind.wants_every_fix for kind, _ in self.targets)

    def configured(self, config: Config) -> Config:
        """Return a configuration with what the outputs need of the receiver."""
        for kind, target in self.targets:
            config = kind.configure(config, target)
        return config

    def open(self, run: Run) -> None:
        """Open them all. After an error, `close` closes those that were opened."""
        for kind, target in self.targets:
            self._opened.append(kind.open(target, run))

    def observe(self, observation: Observation) -> None:
        """Pass on what a source has heard."""
        for one in self._opened:
            one.observe(observation)

    def reach(self, input_s: float) -> None:
        """Tell them how far the input has come."""
        for one in self._opened:
            one.reach(input_s)

    def with_alarms(self, fix: Fix) -> Fix:
        """Add the alarms that only an output can raise."""
        causes = {code: text for one in self._opened for code, text in one.alarms().items()}
        own = self._alarms.entered(replace(fix, alarms=[]), causes).alarms if causes else []
        return replace(fix, alarms=[*fix.alarms, *own]) if own else fix

    def take(self, fix: Fix) -> None:
        """Pass on a result."""
        for one in self._opened:
            one.take(fix)

    def troubles(self) -> list[str]:
        """Return what is wrong with any of them."""
        return [trouble for one in self._opened for trouble in one.troubles()]

    @property
    def errors(self) -> list[Exception]:
        """What has ended the work of each that has failed."""
        return [one.error for one in self._opened if one.error]

    @property
    def have_all_failed(self) -> bool:
        """Whether there are some, and none is left."""
        return 0 < len(self.errors) == len(self._opened)

    def pause(self) -> None:
        """Tell them that the run has stopped short of its final result."""
        for one in self._opened:
            one.pause()

    def finish(self, patient: bool) -> None:
        """Complete their work, after the final result."""
        for one in self._opened:
            one.end()
        for one in self._opened:
            one.finish(patient)

    def close(self) -> None:
        """Close them all."""
        for one in self._opened:
            one.end()
        for one in self._opened:
            one.close()
