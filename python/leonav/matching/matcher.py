"""The Satellite Matcher: observations in; sightings, arcs, timings and notices out."""

from __future__ import annotations

import itertools
from dataclasses import replace

from ..errors import InputError
from ..iridium.channels import RING_HZ, is_simplex
from ..orbits.earth import orientation_known_until_unix
from ..orbits.propagation import ORBIT_MODELS
from ..orbits.source import Elements, ElementSource
from ..records import Arc, Matched, Notice, Observation, Timing
from . import delay
from .sky_matcher import SkyMatcher
from .table_matcher import TableMatcher
from .timekeeper import DEFAULT_TIME_SIGMA_S

# A crystal can be 50 ppm off, but it moves carriers and frames alike.
_MAX_CLOCK_MISMATCH = 70e-6
_STATUS_EVERY = 20
# Beyond this the next satellite of a plane could be taken for the right one.
_MAX_TIME_SIGMA_S = 30.0


class Matcher:
    """Tells which satellite sent each observation, where that satellite was, and when."""

    def __init__(
        self,
        tle: Elements = None,
        orbit_model: str = "refined",
        offline: bool = False,
        time_sigma_s: float = DEFAULT_TIME_SIGMA_S,
        position_delay_s: float | None = None,
    ) -> None:
        if not 0 < time_sigma_s <= _MAX_TIME_SIGMA_S:
            raise InputError(
                f"the time's sigma must be above 0 and at most {_MAX_TIME_SIGMA_S:.0f} s, "
                f"not {time_sigma_s}"
            )
        self._source = ElementSource(tle, offline)
        known = delay.remembered() if position_delay_s is None else delay.stated(position_delay_s)
        pass_ids = itertools.count()
        self._sky = SkyMatcher(self._source, orbit_model, pass_ids, time_sigma_s, known)
        self._table = TableMatcher(self._source, orbit_model, pass_ids, time_sigma_s)
        self.set_orbit_model(orbit_model)
        self._said: dict[str, str] = {}
        self._bursts = self._decoded = 0
        self._framed = True

    def set_orbit_model(self, orbit_model: str) -> None:
        """Choose "refined" or "sgp4" for the passes that begin from now on."""
        if orbit_model not in ORBIT_MODELS:
            raise InputError(f"the orbit model must be one of {ORBIT_MODELS}, not {orbit_model!r}")
        self._sky.book.orbit_model = self._table.orbit_model = orbit_model

    def mark_simulated(self) -> None:
        """Keep what this run measures of the sky out of the cache."""
        self._sky.book.learns_delay = False

    def push(self, record: Observation | Notice) -> list[Matched]:
        """Take one record. Notices pass through."""
        if isinstance(record, Notice):
            return [record]
        if record.norad is not None or record.state is not None or record.satellite is not None:
            framed = record.arrival_s is not None and is_simplex(record.carrier_hz or RING_HZ)
            if not (framed and self._table.is_iridium(record)):
                return self._with_news(self._table.push(record))
        # One run has one timeline, and its first burst decides whether that counts frames.
        if not self._bursts:
            self._framed = record.arrival_s is not None
        if self._framed and record.arrival_s is None:
            text = "bursts with no arrival time, among others that have one, were left out"
            return self._with_news([Notice("arrivals", text)])
        if not self._framed:
            record = replace(record, arrival_s=None)
        self._bursts += 1
        self._decoded += record.sat_id is not None
        out = self._sky.push(record)
        return self._with_news(out + self._status() if self._bursts % _STATUS_EVERY == 1 else out)

    def finish(self) -> list[Matched]:
        """Return whatever was held back for the end of the input."""
        return self._with_news(self._sky.finish() + self._status())

    def _status(self) -> list[Matched]:
        if not self._bursts:
            return []
        mismatch, jumps = self._sky.tracker.clock_mismatch, self._sky.timeline.jumps
        rate = f"the 90 ms frames are {mismatch * 1e6:+.0f} ppm off: the sample rate must be wrong"
        lost = f"samples were lost {jumps} time{'s' * (jumps > 1)}; the frame count was re-anchored"
        if self._decoded:
            hint = "too few ring alerts gave their satellite's position to tell its orbit"
        else:
            hint = (
                "bursts were heard, but no header could be read and they form no Doppler curve: "
                "the signal is weak, or the sample rate is wrong"
            )
        return [
            Notice("rate", rate if abs(mismatch) > _MAX_CLOCK_MISMATCH else "", "fault"),
            Notice("lost", lost if jumps else ""),
            Notice("unmatched", hint, "hint"),
        ]

    def _remarks(self, record: Matched) -> list[Matched]:
        if isinstance(record, Timing) and record.offset_s > orientation_known_until_unix():
            text = "the Earth-orientation table has run out: upgrade astropy-iers-data"
            return [
                Notice("iers", f"{text}, or the fix may be some hundred metres off east or west")
            ]
        if not isinstance(record, Arc) or self._source.disabled:
            return []
        if record.source == "broadcast" and record.norad is None:
            text = "no usable elements match a pass, so its orbit comes from its ring alerts"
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
