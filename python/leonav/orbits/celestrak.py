"""Iridium NEXT's elements from CelesTrak, through a cache that keeps the older sets."""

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

import platformdirs

from ..constants import DAY_S
from ..errors import InputError
from .element_files import parse_elements, read_elements
from .elements import MAX_AGE_DAYS, Catalog, ElementSet

DEFAULT_URL = "https://celestrak.org/NORAD/elements/gp.php?GROUP=iridium-NEXT&FORMAT=JSON"
MIN_INTERVAL_S = 7200.0  # CelesTrak's policy
TIMEOUT_S = 15.0
_MAX_BYTES = 16 << 20
_FILE_NAME = "iridium-NEXT_%Y%m%dT%H%M%SZ.elements"
_FILES_AT_ONCE = 4


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    def redirect_request(self, *_: Any, **__: Any) -> None:
        """Refuse to follow: CelesTrak counts a redirect as an error, and asks clients to stop."""


class _Refused(InputError):
    """A 403. CelesTrak bars an address that goes on asking."""


def _fetch(url: str) -> bytes:
    if not url.startswith(("http://", "https://")):
        raise InputError(f"{url!r} is not an http or https address")
    deadline = time.monotonic() + TIMEOUT_S
    body = b""
    try:
        request = urllib.request.Request(url, headers={"User-Agent": "gr-leonav"})
        with urllib.request.build_opener(_NoRedirects).open(request, timeout=TIMEOUT_S) as answer:
            if answer.status != 200:
                raise InputError(f"the server answered {answer.status}")
            while chunk := answer.read1(1 << 16):
                body += chunk
                if len(body) > _MAX_BYTES or time.monotonic() > deadline:
                    raise InputError("the answer is too large or too slow")
            if answer.length:
                raise InputError("the answer was cut short")
    except urllib.error.HTTPError as error:
        with error, suppress(OSError, http.client.HTTPException):
            body = error.read(200)
        if error.code == http.HTTPStatus.FORBIDDEN:
            raise _Refused(" ".join(body.decode(errors="replace").split())) from None
        raise InputError(f"the server answered {error.code}") from None
    except (OSError, http.client.HTTPException, ValueError) as error:
        raise InputError(str(getattr(error, "reason", error))) from None
    return body


def _refusal_text(path: Path) -> str:
    said = path.read_text(errors="replace").strip()[:200]
    return (
        f"the server of elements answered 403 ({said}), so it is not asked again; give --tle, or "
        f"delete {path} once the cause is gone"
    )


class ElementCache:
    """One file for each download, named by its time. Nothing is ever replaced or deleted."""

    def __init__(self, offline: bool = False) -> None:
        self.offline = offline
        self.url = os.environ.get("LEONAV_ELEMENTS_URL") or DEFAULT_URL
        self.folder = platformdirs.user_cache_path("leonav") / "elements"
        self.problem = ""
        self._loaded: tuple[list[Path], Catalog | None] = ([], None)

    def _files(self) -> dict[Path, float]:
        files = {}
        for path in self.folder.glob("*.elements"):
            with suppress(ValueError):
                saved = datetime.strptime(path.name, _FILE_NAME)
                files[path] = saved.replace(tzinfo=timezone.utc).timestamp()
        return files

    def _download_if_due(self) -> None:
        # Failures count as attempts too, and all processes share the mark.
        mark = self.folder / "last-attempt"
        now = time.time()
        refusal = self.folder / f"refused-{zlib.crc32(self.url.encode()):08x}"
        try:
            if refusal.exists():
                self.problem = _refusal_text(refusal)
                return
            if mark.exists() and abs(now - mark.stat().st_mtime) < MIN_INTERVAL_S:
                return
            self.folder.mkdir(parents=True, exist_ok=True)
            mark.touch()
            os.utime(mark, (now, now))
            body = _fetch(self.url)
            parse_elements(body, "the answer")
            with tempfile.NamedTemporaryFile(dir=self.folder, suffix=".part", delete=False) as part:
                part.write(body)
                part.flush()
                os.fsync(part.fileno())
            os.replace(part.name, self.folder / time.strftime(_FILE_NAME, time.gmtime(now)))
            self.problem = ""
        except _Refused as error:
            self.problem = f"the server of elements answered 403 ({error})"
            with suppress(OSError):
                refusal.write_text(f"{error}\n", errors="replace")
                self.problem = _refusal_text(refusal)
        except (InputError, OSError) as error:
            self.problem = f"could not download elements, and will not retry for two hours: {error}"

    def catalog(self, unix: float | None) -> Catalog | None:
        """Return the cached sets nearest to a time, after downloading if that can help."""
        now = time.time()
        wanted = now if unix is None else unix
        have_later = any(saved > wanted for saved in self._files().values())
        if not self.offline and not have_later and now - wanted < MAX_AGE_DAYS * DAY_S:
            self._download_if_due()
        files = self._files()
        nearest = sorted(sorted(files, key=lambda path: abs(files[path] - wanted))[:_FILES_AT_ONCE])
        if nearest != self._loaded[0]:
            sets: list[ElementSet] = []
            for path in nearest:
                try:
                    sets += [s for group in read_elements(path).by_norad.values() for s in group]
                except InputError as error:
                    self.problem = f"ignored a damaged file in the cache: {error}"
            self._loaded = nearest, Catalog(sets) if sets else None
        return self._loaded[1]
