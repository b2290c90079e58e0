"""The Satellite Matcher: observations in; sightings, arcs, timings and notices out."""

from __future__ import annotations

import itertools
import os
from dataclasses import replace

from ..errors import InputError
from ..formats.correction_sources import CorrectionSource
from ..iridium.channels import RING_HZ, is_in_band, is_simplex
from ..navigation.model.timing import UNKNOWN_DELAY
from ..orbits.earth import orientation_known_until_unix
from ..orbits.elements import Catalog
from ..orbits.propagation import ORBIT_MODELS
from ..orbits.source import Elements, ElementSource
from ..records import Arc, Matched, Notice, Observation, Tick, Timing
from . import delay
from .base_matcher import BaseMatcher
from .repeats import Repeats
from .sky_matcher import SkyMatcher
from .symptoms import Symptoms
from .table_matcher import TableMatcher
from .timekeeper import DEFAULT_TIME_SIGMA_S

_STATUS_EVERY = 20
_OVERLAP_S = 0.015
# Beyond this the next satellite of a plane could be taken for the right one.
_MAX_TIME_SIGMA_S = 30.0
_NOT_IRIDIUM = (
    "rows outside Iridium's band were left out; these rows need `norad`, or their satellite's state"
)


class Matcher:
    """Tells which satellite sent each observation, where that satellite was, and when."""

    def __init__(
        self,
        tle: Elements = None,
        orbit_model: str = "refined",
        offline: bool = False,
        time_sigma_s: float = DEFAULT_TIME_SIGMA_S,
        position_delay_s: float | None = None,
        corrections: str | os.PathLike[str] | None = None,
    ) -> None:
        if not 0 < time_sigma_s <= _MAX_TIME_SIGMA_S:
            raise InputError(
                f"the time's sigma must be above 0 and at most {_MAX_TIME_SIGMA_S:.0f} s, "
                f"not {time_sigma_s}"
            )
        self._source = ElementSource(tle, offline)
        known = UNKNOWN_DELAY if position_delay_s is None else delay.stated(position_delay_s)
        pass_ids = itertools.count()
        self._sky = SkyMatcher(self._source, orbit_model, pass_ids, time_sigma_s, known)
        self._table = TableMatcher(self._source, orbit_model, pass_ids, time_sigma_s)
        self._base = BaseMatcher(CorrectionSource(corrections), pass_ids) if corrections else None
        self.set_orbit_model(orbit_model)
        self._said: dict[str, str] = {}
        self._repeats, self._symptoms = Repeats(), Symptoms()
        self._overlapping: list[Observation] = []
        self._framed = self._dated = True

    def set_orbit_model(self, orbit_model: str) -> None:
        """Choose "refined" or "sgp4" for the passes that begin from now on."""
        if orbit_model not in ORBIT_MODELS:
            raise InputError(f"the orbit model must be one of {ORBIT_MODELS}, not {orbit_model!r}")
        self._sky.book.orbit_model = self._table.orbit_model = orbit_model

    @property
    def catalog(self) -> Catalog | None:
        """The elements that were last used."""
        return self._source.latest

    def mark_on_radio(self) -> None:
        """Say, before the first burst, that a radio hears them. Only then is a delay remembered."""
        self._sky.use_delay_cache()

    def push(self, record: Observation | Notice | Tick) -> list[Matched]:
        """Take one record. Notices and ticks pass through."""
        if not isinstance(record, Observation):
            return [record]
        # Bursts that overlap come in any order, which must not change the answer.
        first_s = self._overlapping[0].arrival_s if self._overlapping else None
        near = first_s and record.arrival_s and abs(record.arrival_s - first_s) < _OVERLAP_S
        out = [] if near else self._released()
        self._overlapping.append(record)
        out += self._released() if record.arrival_s is None else []
        return self._with_news(out + self._base.after(out) if self._base else out)

    def _released(self) -> list[Matched]:
        held, self._overlapping = self._overlapping, []
        held.sort(key=lambda one: one.arrival_s or 0.0)
        return self._matched([new for one in held for new in self._repeats.push(one)])

    def finish(self) -> list[Matched]:
        """Return whatever was held back for the end of the input."""
        out = self._released() + self._matched(self._repeats.finish()) + self._sky.finish()
        out += self._base.after(out, last=True) if self._base else []
        return self._with_news(out + self._status(last=True))

    def _matched(self, records: list[Observation | Notice]) -> list[Matched]:
        out: list[Matched] = []
        for record in records:
            out += [record] if isinstance(record, Notice) else self._match(record)
        return out

    def _match(self, record: Observation) -> list[Matched]:
        self._dated = record.start_unix is not None
        if record.norad is not None or record.state is not None or record.satellite is not None:
            framed = record.arrival_s is not None and is_simplex(record.carrier_hz or RING_HZ)
            if not (framed and self._table.is_iridium(record)):
                return self._table.push(record)
        if not is_in_band(record.frequency_hz):
            return [Notice("band", _NOT_IRIDIUM), Notice("band hint", _NOT_IRIDIUM, "hint")]
        # One run has one timeline, and its first burst decides whether that counts frames.
        if not self._symptoms.count:
            self._framed = record.arrival_s is not None
        if self._framed and record.arrival_s is None:
            text = "bursts with no arrival time, among others that have one, were left out"
            return [Notice("arrivals", text)]
        if not self._framed:
            record = replace(record, arrival_s=None)
        self._symptoms.take(record)
        out = self._sky.push(record)
        return out + self._status(last=False) if self._symptoms.count % _STATUS_EVERY == 1 else out

    def _status(self, last: bool) -> list[Notice]:
        return self._symptoms.notices(self._sky.tracker.slips, self._sky.timeline.jumps, last)

    def _remarks(self, record: Matched) -> list[Matched]:
        if isinstance(record, Timing) and record.offset_s > orientation_known_until_unix():
            text = "the Earth-orientation table has run out: upgrade astropy-iers-data"
            return [
                Notice("iers", f"{text}, or the fix may be some hundred metres off east or west")
            ]
        if not isinstance(record, Arc) or record.station or self._source.disabled:
            return []
        if record.source == "broadcast" and record.norad is None:
            text = "no usable elements match a pass, so its orbit comes from its ring alerts"
            if not (self._dated or self._sky.knows_date):
                text = (
                    "the input has no date, so its orbits come from its ring alerts; give --start"
                )
            return [Notice("fallback", text)]
        return [Notice("fallback", "")] if record.dated else []

    def _with_news(self, records: list[Matched]) -> list[Matched]:
        """Add the remarks that records call for, and drop notices that say nothing new."""
        out: list[Matched] = []
        for record in (item for one in records for item in (one, *self._remarks(one))):
            if isinstance(record, Notice):
                if self._said.get(record.code, "") == record.text:
                    continue
                self._said[record.code] = record.text
            out.append(record)
        return out
