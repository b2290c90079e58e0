"""What a session needs of a source of observations."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack

from ..core.records import Input
from ..signals.registry import DEFAULT
from .crystals import Crystal


class Source:
    """Observations that a script already has. Subclasses read files, streams and radios.

    A source that `is_gathered` gives its records when they come, from a thread of its own. Any
    other is read as fast as it can be taken. If it `is_live`, no output may hold it up, and
    results grow old while it is silent. If it `is_present`, it is no finished file, so what earlier
    runs have saved applies to it. If it `is_quick`, nobody will stop it and want the fix so far.
    """

    is_gathered = is_live = is_present = False
    is_quick = True
    title, ending = "", "its input is over"
    # After a stop, it gets so long to give up what it has held back.
    last_records_s = 0.0
    # It is stopped after so long by the host's clock, if its own records have not ended it.
    duration_s: float | None = None

    def __init__(self, records: Iterable[Input] = ()) -> None:
        self._records = records
        self.reception = DEFAULT
        self.crystal: Crystal | None = None
        # This tells how many records have been fed and not yet taken.
        self.waiting: Callable[[], int] = int

    @property
    def description(self) -> list[str]:
        """Lines that say what it is, for a report."""
        return [self.title]

    @property
    def files(self) -> tuple[Sequence[str], Sequence[str]]:
        """The names that it reads, and those that it writes."""
        return (), ()

    @property
    def problem(self) -> str:
        """Why it is down, while it is."""
        return ""

    @property
    def errors(self) -> list[Exception]:
        """What has ended the writing of its own files."""
        return []

    @property
    def silent_s(self) -> float:
        """How long ago its last record was made, if that is known to be before it was read."""
        return 0.0

    def open(self, stack: ExitStack) -> None:
        """Take hold of a device or a port, and leave its release to a stack."""

    def records(self) -> Iterable[Input]:
        """Return its records, in order of time."""
        return self._records

    def feed(self, put: Callable[[Input], None]) -> None:
        """Give each record to a function, until the end or until `stop`."""
        for record in self.records():
            put(record)

    def stop(self) -> None:
        """Ask `feed` to end. Any thread may."""
