"""The error to expect at a site, from the passes that are to come."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from ..core.records import Array
from ..orbits.downlink import Downlink, coming_passes
from ..orbits.ephemeris import ephemeris_from_elements
from ..signals.reception import Hearing
from ..signals.registry import reception_of
from .forecast import SEGMENT, expected_h95_m


def hearing_of(downlink: Downlink) -> Hearing:
    """Return what a receiver would get of a downlink."""
    reception = reception_of(downlink.signal.name)
    is_heard = reception and downlink.signal.is_in_band(downlink.carrier_hz)
    return reception.hearing if reception and is_heard else Hearing()


def outlook(
    downlink: Downlink, site_m: Array, start_unix: float, durations_s: Sequence[float]
) -> list[tuple[float | None, int]]:
    """Return the h95 to expect, and the number of passes heard, after each of some times."""
    ephemerides, hearing = [], hearing_of(downlink)
    for number, one in enumerate(coming_passes(downlink, site_m, start_unix, max(durations_s))):
        first_unix = max(one.rise_unix, start_unix)
        ephemeris = ephemeris_from_elements(
            number, SEGMENT, downlink.signal, one.elements, first_unix, "refined"
        )
        if hearing.orbit_sigmas_m is not None:
            ephemeris = replace(ephemeris, source="broadcast", sigmas_m=hearing.orbit_sigmas_m)
        ephemerides.append(replace(ephemeris, carrier_hz=downlink.carrier_hz))
    return [
        expected_h95_m(ephemerides, site_m, start_unix, duration_s, hearing)
        for duration_s in durations_s
    ]
