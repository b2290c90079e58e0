"""The small JSON files that a run leaves in the user's cache folder for the next."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, TypeVar

import platformdirs

from ..core.errors import InputError
from ..core.records import plain
from .files import write_atomically
from .text import InputFile, parse_json

T = TypeVar("T")
_LARGEST_BYTES = 1 << 20
# InputError is a ValueError.
_UNREADABLE = (ValueError, KeyError, TypeError, AttributeError, OverflowError)


class CacheFile:
    """A JSON object with a `version`. That of a later release is neither read nor replaced.

    `problem` says why the file could not be read or written.
    """

    def __init__(self, name: str, version: int) -> None:
        self.path = platformdirs.user_cache_path("leonav") / name
        self._version, self.problem = version, ""

    def _content(self) -> Any:
        return parse_json(InputFile(str(self.path)).text(_LARGEST_BYTES), str(self.path))

    def _is_of_later_release(self) -> bool:
        with suppress(*_UNREADABLE):
            return bool(self._content()["version"] > self._version)
        return False

    def read(self, interpret: Callable[[dict[str, Any]], T]) -> T | None:
        """Return what a function makes of the file, or None if it is absent or unusable."""
        if self._is_of_later_release():
            self.problem = f"{self.path} is of a later release, so it is neither read nor replaced"
        elif self.path.exists():
            try:
                return interpret(self._content())
            except _UNREADABLE:
                self.problem = f"{self.path} cannot be read"
        return None

    def write(self, content: Mapping[str, Any]) -> None:
        """Replace the file. A failure loses only this content."""
        if self._is_of_later_release():
            return
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            text = json.dumps({"version": self._version, **plain(content)})
            write_atomically(str(self.path), text + "\n")
        except (OSError, InputError) as error:
            self.problem = f"{self.path} cannot be saved: {error}"
