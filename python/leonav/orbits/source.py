"""Where elements come from: a file, the CelesTrak cache, or nowhere."""

from __future__ import annotations

import os
from collections.abc import Callable

from ..core.errors import InputError
from ..core.findings import Finding
from ..core.records import Notice
from ..core.wording import notice
from .catalog import Catalog
from .element_files import read_elements
from .elements import DEFAULT_GROUP

Elements = str | os.PathLike[str] | Catalog | None


class ElementSource:
    """Keeps a catalogue current, so that a long run picks up new elements.

    `tle` is a file, a `Catalog`, "none" for no elements, or None or "" for CelesTrak's of a group.
    A `supplement` takes those elements and the time, and returns them with what else is known.
    """

    def __init__(self, tle: Elements, offline: bool = False, group: str = DEFAULT_GROUP) -> None:
        self.disabled = isinstance(tle, str) and tle.lower() == "none"
        self._cache = None
        if not tle:
            from .celestrak import ElementCache  # HTTP is slow to load

            self._cache = ElementCache(offline, group)
        self._catalog = tle if isinstance(tle, Catalog) else None
        # What `catalog` last returned, for another thread to read without starting a download.
        self.latest: Catalog | None = None
        self.supplement: Callable[[Catalog | None, float | None], Catalog | None] | None = None
        self._path = ""
        self._problem = ""
        if tle and not isinstance(tle, Catalog) and not self.disabled:
            self._path = os.fspath(tle)
            self._version = self._file_version()
            self._catalog = read_elements(self._path)

    @property
    def given(self) -> bool:
        """Whether the user chose the elements, and so should hear if they are unusable."""
        return self._cache is None and not self.disabled

    @property
    def warnings(self) -> list[str]:
        """What went wrong in reading or downloading."""
        problem = self._cache.problem if self._cache else self._problem
        return [*filter(None, [problem]), *(self._catalog.warnings if self._catalog else [])]

    def notice(self) -> Notice:
        """Return those warnings for a result, or withdraw the earlier ones."""
        cause = "; ".join(self.warnings)
        return notice("elements", Finding("elements_trouble", cause=cause) if cause else None)

    def _file_version(self) -> tuple[int, int] | None:
        if not os.path.isfile(self._path):
            return None
        status = os.stat(self._path)
        return status.st_mtime_ns, status.st_size

    def catalog(self, unix: float | None) -> Catalog | None:
        """Return the best elements to be had for a time, if there are any."""
        catalog = self._cache.catalog(unix) if self._cache else self._given()
        self.latest = self.supplement(catalog, unix) if self.supplement else catalog
        return self.latest

    def _given(self) -> Catalog | None:
        if self._path and (version := self._file_version()) not in (None, self._version):
            self._version = version
            try:
                self._catalog, self._problem = read_elements(self._path), ""
            except InputError as error:
                self._problem = f"kept the earlier elements: {error}"
        return self._catalog
