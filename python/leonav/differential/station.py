"""The base station: corrections out, a check of its own site, and a survey of the sky."""

from __future__ import annotations

import math
from collections.abc import Callable

from ..core.findings import Finding
from ..core.records import Fix, Matched, Site, places_of
from ..core.wording import with_warnings
from ..earth.geodesy import ecef_from_geodetic, horizontal_distance_m
from ..estimation.candidates import Candidate
from ..estimation.window import WINDOW_S
from ..navigation.positioner import Positioner
from .corrections import write_line
from .encoder import Encoder
from .survey import Survey

# A site is wrong if it is beyond so many times the error of the base's own fix, and so far.
_WRONG_H95S, _WRONG_M = 2.0, 100.0
_HEIGHT_SIGMAS = 5.0


class BaseStation:
    """Stands in the positioner's place. Its results are its own fixes, made without the site.

    `misplaced` is the warning that the last of them gave of the site, if any.
    """

    def __init__(self, site: Site, send: Callable[[str], object]) -> None:
        self._height_m, self._site_m, self._send = site.height_m, ecef_from_geodetic(*site), send
        self._encoder, self.positioner = Encoder(site), Positioner(solver="lsm")
        self.survey, self._surveyed_s = Survey(self._site_m), 0.0
        self.sent = 0
        self.misplaced: Finding | None = None

    @property
    def candidate(self) -> Candidate | None:
        """The best candidate of its own positioner."""
        return self.positioner.candidate

    def push(self, record: Matched) -> list[Fix]:
        """Take one record from the matcher."""
        for correction in self._encoder.push(record):
            self._send(write_line(correction))
            self.sent += 1
        results = [self._checked(fix) for fix in self.positioner.push(record)]
        if results and (results[-1].elapsed_s or 0) - self._surveyed_s > WINDOW_S / 2:
            self._surveyed_s = results[-1].elapsed_s or 0
            self.look()
        return results

    def finish(self) -> Fix:
        """Return the final result."""
        self.look()
        return self._checked(self.positioner.finish())

    def look(self) -> None:
        """Add the recent passes to the survey."""
        if rows := self.positioner.rows():
            self.survey.look(rows)

    def _checked(self, fix: Fix) -> Fix:
        places = places_of(fix)
        aside = [
            (
                horizontal_distance_m(self._site_m, ecef_from_geodetic(p["lat_deg"], p["lon_deg"])),
                p["h95_m"],
            )
            for p in places
        ]
        up_m = abs(fix.height_m - self._height_m) if fix.height_m is not None else 0.0
        too_high = fix.sigma_enu_m and up_m > _HEIGHT_SIGMAS * fix.sigma_enu_m[2] + _WRONG_M
        if places:
            wrong = too_high or all(
                off_m > _WRONG_H95S * h95_m + _WRONG_M for off_m, h95_m in aside
            )
            off_km = math.hypot(min(aside)[0], up_m) / 1e3
            self.misplaced = Finding("site_wrong", off_km=off_km) if wrong else None
        return with_warnings(fix, [self.misplaced], first=True)
