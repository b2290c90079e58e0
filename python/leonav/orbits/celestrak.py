"""A constellation's elements from CelesTrak, through a cache that keeps the older sets."""

from __future__ import annotations

import http.client
import os
import tempfile
import time
import urllib.error
import urllib.request
import zlib
from contextlib import suppress
from datetime import datetime, timezone
from pathlib import Path
from typing import Any
from urllib.parse import urljoin

import platformdirs

from ..core.constants import DAY_S
from ..core.errors import InputError
from .catalog import MAX_AGE_DAYS, Catalog
from .element_files import parse_elements, read_elements
from .elements import DEFAULT_GROUP, ElementSet

DEFAULT_URL = "https://celestrak.org/NORAD/elements/gp.php?GROUP=iridium-NEXT&FORMAT=JSON"
_OPERATORS_PATH = "supplemental/sup-gp.php?FILE=iridium&FORMAT=JSON"
MIN_INTERVAL_S = 7200.0  # CelesTrak's policy
TIMEOUT_S = 15.0
_MAX_BYTES = 16 << 20
_FILE_NAME = "%Y%m%dT%H%M%SZ.elements"
_FILES_AT_ONCE = 4
_ANSWERED = "HTTP status "


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    def redirect_request(self, *_: Any, **__: Any) -> None:
        """Refuse to follow: CelesTrak counts a redirect as an error, and asks clients to stop."""


class _Refused(InputError):
    """Any answer but 200. CelesTrak's policy is that a client then stops, and tells a person."""


def _fetch(url: str) -> bytes:
    if not url.startswith(("http://", "https://")):
        raise InputError(f"{url!r} is not an http or https address")
    deadline = time.monotonic() + TIMEOUT_S
    body = b""
    try:
        request = urllib.request.Request(url, headers={"User-Agent": "gr-leonav"})
        with urllib.request.build_opener(_NoRedirects).open(request, timeout=TIMEOUT_S) as answer:
            if answer.status != 200:
                raise _Refused(str(answer.status))
            while chunk := answer.read1(1 << 16):
                body += chunk
                if len(body) > _MAX_BYTES or time.monotonic() > deadline:
                    raise InputError("the answer is too large or too slow")
            if answer.length:
                raise InputError("the answer was cut short")
    except urllib.error.HTTPError as error:
        with error, suppress(OSError, http.client.HTTPException):
            body = error.read(200)
        said = " ".join(body.decode(errors="replace").split())
        raise _Refused(f"{error.code} ({said})" if said else str(error.code)) from None
    except InputError:
        raise
    except (OSError, http.client.HTTPException, ValueError) as error:
        raise InputError(str(getattr(error, "reason", error))) from None
    return body


class _Series:
    """The downloads from one address: a file for each, named by its time."""

    def __init__(self, folder: Path, kind: str, title: str, url: str) -> None:
        self._title = title
        self._folder, self._name, self._url = folder, f"{kind}_{_FILE_NAME}", url
        self._refusal = folder / f"refused-{zlib.crc32(url.encode()):08x}"

    def files(self) -> dict[Path, float]:
        files = {}
        for path in self._folder.glob("*.elements"):
            with suppress(ValueError):
                saved = datetime.strptime(path.name, self._name)
                files[path] = saved.replace(tzinfo=timezone.utc).timestamp()
        return files

    def nearest(self, unix: float) -> list[Path]:
        files = self.files()
        return sorted(sorted(files, key=lambda path: abs(files[path] - unix))[:_FILES_AT_ONCE])

    @property
    def refusal(self) -> str:
        """Why the address is not asked any more, if it is not."""
        try:
            said = self._refusal.read_text(errors="replace").strip()[:200]
        except OSError:
            return ""
        # The first releases stopped only at a 403, and kept its text alone.
        answer = said.removeprefix(_ANSWERED) if said.startswith(_ANSWERED) else f"403 ({said})"
        return (
            f"the server of {self._title} answered {answer}, so it is not asked again; give --tle, "
            f"or delete {self._refusal} once the cause is gone"
        )

    def download(self, now: float) -> None:
        try:
            body = _fetch(self._url)
        except _Refused as error:
            self._refusal.write_text(f"{_ANSWERED}{error}\n", errors="replace")
            raise
        parse_elements(body, "the answer")
        with tempfile.NamedTemporaryFile(dir=self._folder, suffix=".part", delete=False) as part:
            part.write(body)
            part.flush()
            os.fsync(part.fileno())
        os.replace(part.name, self._folder / time.strftime(self._name, time.gmtime(now)))


class ElementCache:
    """Public sets and the operator's. Nothing is ever replaced or deleted."""

    def __init__(self, offline: bool = False, group: str = DEFAULT_GROUP) -> None:
        self.offline = offline
        self.folder = platformdirs.user_cache_path("leonav") / "elements"
        self.problem = ""
        url = os.environ.get("LEONAV_ELEMENTS_URL") or DEFAULT_URL
        url, is_iridium = url.replace(DEFAULT_GROUP, group), group == DEFAULT_GROUP
        self._mark = self.folder / ("last-attempt" if is_iridium else f"last-attempt-{group}")
        self._public = _Series(self.folder, group, "elements", url)
        # Only an address in CelesTrak's own form has the operator's sets beside it.
        beside = urljoin(url, _OPERATORS_PATH) if is_iridium and "gp.php?GROUP=" in url else ""
        self._operators = _Series(
            self.folder, "iridium-operator" if is_iridium else "", "the operator's sets", beside
        )
        self._has_operators = bool(beside)
        self._loaded: tuple[list[Path], Catalog | None] = ([], None)

    def _download_if_due(self) -> None:
        # Failures count as attempts too, and all processes share the mark.
        mark, now = self._mark, time.time()
        try:
            recent = mark.exists() and abs(now - mark.stat().st_mtime) < MIN_INTERVAL_S
            if not (recent or self._public.refusal):
                self.folder.mkdir(parents=True, exist_ok=True)
                mark.touch()
                os.utime(mark, (now, now))
                self._public.download(now)
                self.problem = ""
                if self._has_operators and not self._operators.refusal:
                    self._download_operators(now)
        except (InputError, OSError) as error:
            self.problem = f"could not download elements, and will not retry for two hours: {error}"
        self.problem = self._public.refusal or self._operators.refusal or self.problem

    def _download_operators(self, now: float) -> None:
        try:
            self._operators.download(now)
        except (InputError, OSError) as error:
            self.problem = f"could not download the operator's sets, so public ones serve: {error}"

    def catalog(self, unix: float | None) -> Catalog | None:
        """Return the cached sets nearest to a time, after downloading if that can help."""
        now = time.time()
        wanted = now if unix is None else unix
        have_later = any(saved > wanted for saved in self._public.files().values())
        if not self.offline and not have_later and now - wanted < MAX_AGE_DAYS * DAY_S:
            self._download_if_due()
        nearest = self._public.nearest(wanted) + self._operators.nearest(wanted)
        if nearest != self._loaded[0]:
            sets: list[ElementSet] = []
            for path in nearest:
                try:
                    sets += [s for group in read_elements(path).by_norad.values() for s in group]
                except InputError as error:
                    self.problem = f"ignored a damaged file in the cache: {error}"
            self._loaded = nearest, Catalog(sets) if sets else None
        return self._loaded[1]
