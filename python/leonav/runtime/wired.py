"""Sources that stand for what a flowgraph's wires bring to a session."""

from __future__ import annotations

from ..core.records import Health
from ..signals.reception import Reception
from ..signals.registry import RECEPTIONS
from .crystals import Crystal
from .source import Source


def flowgraphs_crystal(reception: Reception) -> Crystal:
    """Return the oscillator of a flowgraph's radio. A block knows that only by its signal."""
    return Crystal(f"a flowgraph's radio for {reception.title}", None)


class Wired(Source):
    """One signal's records, which a block pushes. From a radio, they use what runs have saved."""

    is_quick, title = False, "a flowgraph"

    def __init__(self, reception: Reception, from_radio: bool) -> None:
        super().__init__()
        self.reception = reception
        self.is_live = self.is_present = from_radio
        if from_radio:
            self.crystal = flowgraphs_crystal(reception)
            self.crystal.is_applied = False

    def take(self, health: Health) -> None:
        """Learn from a front end's report what error it takes out of its samples."""
        if self.crystal and health.signal == self.reception.signal.name:
            self.crystal.ppm, self.crystal.is_applied = health.known_ppm, True


def wired_sources(expected: Reception, from_radio: bool) -> list[Wired]:
    """Return a source for each signal that may come, with the expected one first."""
    return [Wired(one, from_radio) for one in dict.fromkeys([expected, *RECEPTIONS])]
