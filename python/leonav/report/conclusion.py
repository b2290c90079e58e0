"""What a report on a run opens with, and the words that a newcomer needs to read it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from ..core.alarms import CODES, GNSS_DISAGREES
from ..core.records import Fix
from ..core.times import parse_utc
from . import words
from .radii import distance
from .trust_log import Period

H95_MEANING = (
    "h95, or the 95 % radius, is the receiver's own claim: the true place should be within that "
    "distance of its position 95 times in 100."
)
GLOSSARY = (
    H95_MEANING,
    "GNSS is GPS and its kin. Beside it there are two radii: one that the satellites vouch for "
    "whatever GNSS does, and a smaller one that holds only if GNSS is honest.",
    "Holdover is a position that is carried on from GNSS's last accepted one, by the boat's "
    "instruments and the satellites.",
    "A pass is one satellite's crossing of the sky. The change of its frequency, the Doppler "
    "shift, tells where the receiver is.",
    "A residual is what is left of a measurement when the prediction is taken away.",
    "The elements are the published orbits of the satellites.",
)
# A result that is so many times h95 from the truth was wrong, and not unlucky.
_WRONG_RATIO = 2.0
_SOURCES = {
    "gnss": "GNSS",
    "unchecked": "GNSS before any check",
    "holdover": "holdover",
    "satellites": "the satellites",
}


def _of_an_alarm(alarm: Mapping[str, Any]) -> str:
    span = f"from {words.clock_time(alarm['since_utc'])} to the end"
    if alarm["since_utc"] and alarm["cleared_utc"]:
        lasted_s = parse_utc(alarm["cleared_utc"]) - parse_utc(alarm["since_utc"])
        span = f"from {words.clock_time(alarm['since_utc'])}, for {words.duration(lasted_s)}"
    if alarm["code"] != GNSS_DISAGREES or "distance_m" not in alarm:
        return f"{span}: {alarm['text']}"
    return f"GNSS disagreed with the satellites {span}, by up to {words.furthest(alarm)}"


def worst_event(fix: Fix, history: Sequence[Fix]) -> str:
    """Return the worst thing that happened in a run, or nothing if all went well."""
    scored = [one for one in (*history, fix) if one.error_m is not None and one.h95_m]
    wrong = [one for one in scored if (one.error_m or 0) > _WRONG_RATIO * (one.h95_m or 0)]
    if wrong:
        one = max(wrong, key=lambda one: one.error_m or 0)
        return (
            f"at {words.clock_time(one.time_utc)} the position was {distance(one.error_m or 0)} "
            f"from the truth, while it claimed {distance(one.h95_m or 0)}"
        )
    known = [one for one in fix.alarms if one["code"] in CODES]
    known.sort(key=lambda one: (CODES.index(one["code"]), -one.get("distance_m", 0)))
    return _of_an_alarm(known[0]) if known else ""


def sources_line(periods: Sequence[Period]) -> str:
    """Say for how long each source gave the position, if there were several."""
    spans_s = {
        text: sum(one.last_unix - one.first_unix for one in periods if one.source == source)
        for source, text in _SOURCES.items()
    }
    parts = [f"{text} for {words.duration(span_s)}" for text, span_s in spans_s.items() if span_s]
    if len(parts) < 2:
        return ""
    return f"In all, the position came from {', '.join(parts[:-1])} and {parts[-1]}."
