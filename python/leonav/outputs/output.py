"""What an output is, and how a kind of output is declared."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ..config.option import Option
from ..config.receiver import Config
from ..config.values import each, text
from ..core.records import Fix, Observation
from .run import Run

# These are the groups of options: of every command that positions, and of those that run live.
OUTPUT, PAGE, KEPT = "output", "live page", "what is kept"
REPEATS = "; it may be given several times"


class Output:
    """Gets a run's observations and results. No method may wait for a reader, or raise."""

    @property
    def error(self) -> Exception | None:
        """What has ended its work early, if anything has."""
        return None

    def troubles(self) -> list[str]:
        """Return what is wrong with it, for a warning."""
        return []

    def alarms(self) -> dict[str, str]:
        """Return the texts of the alarms that only it can raise, by their codes."""
        return {}

    def observe(self, observation: Observation) -> None:
        """Take what a source has heard."""

    def reach(self, input_s: float) -> None:
        """Learn that the input has just come as far as a time."""

    def take(self, fix: Fix) -> None:
        """Take the next result."""

    def pause(self) -> None:
        """Learn that the run has stopped short of its final result, and may never go on."""

    def end(self) -> None:
        """Learn that nothing more will come."""

    def finish(self, patient: bool) -> None:
        """Complete the work of a run that has had its final result.

        Unless `patient`, a reader that has stalled is not waited for.
        """

    def close(self) -> None:
        """Let go of everything, however the run has ended."""


@dataclass(frozen=True)
class Kind:
    """A kind of output. The value of its `option` is the target that `open` gets.

    `further` are its other options. `files` returns those that a target will write, and may refuse
    it. `configure` changes what the receiver computes, if the output needs that. A Fix Sink offers
    every kind that `needs_only_fixes`.
    """

    option: Option
    open: Callable[[str, Run], Output]
    further: Sequence[Option] = ()
    files: Callable[[str], list[str]] = lambda target: [target]
    configure: Callable[[Config, str], Config] = lambda config, target: config
    wants_every_fix: bool = True
    needs_only_fixes: bool = True


def sink_option(name: str, purpose: str, metavar: str = "FILE") -> Option:
    """Return the option of an output that may have several targets."""
    help = purpose + REPEATS
    return Option(name, each(text), help, metavar, default=(), group=OUTPUT, repeats=True)
