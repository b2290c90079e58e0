"""The one rule for readers: a record that cannot be read is counted, and the rest are used."""

from __future__ import annotations

from ..core.errors import InputError
from ..core.findings import Finding


class Skipped:
    """Counts such records, and keeps the place and the cause of the first."""

    def __init__(self) -> None:
        self.count = 0
        self._file = self._place = self._cause = ""

    def add(self, file: str, place: str, cause: object) -> None:
        """Note one record. Its `place` is such as "line 3"."""
        if not self.count:
            self._file, self._place, self._cause = file, place, str(cause)
        self.count += 1

    def finding(self, has_ended: bool = True) -> Finding | None:
        """Return any warning. While an input goes on, that changes only at powers of ten."""
        if not self.count:
            return None
        return Finding(
            "records_skipped",
            file=self._file,
            count=self.count if has_ended else 10 ** (len(str(self.count)) - 1),
            is_exact=has_ended,
            place=self._place,
            cause=self._cause,
        )

    def refusal(self) -> InputError:
        """Return the error for an input in which such records are the rule."""
        return InputError(f"{self._file}: {self._place}: {self._cause}")
