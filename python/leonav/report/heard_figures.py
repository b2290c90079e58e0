"""The figures of what was heard, before any satellite is named or any fix is made."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..core.constants import RESULT_CARRIER_HZ
from ..core.records import Fix, Observation
from ..earth.geodesy import azimuth_elevation_deg
from ..signals.iridium.checks import WEAKEST_BEST_DB
from ..signals.iridium.headers import POSITION_UNIT_M, is_satellite_position
from . import sky_plot, words
from .charts import GREY, Chart, Figure, colour_of

_MOST_SATELLITES = 16
_STRENGTH = (
    f"An antenna is good if its best tenth is over {WEAKEST_BEST_DB:.0f} dB. The weak ones are "
    "from low satellites, or from Iridium's other beams."
)


def heard_figures(fix: Fix, observations: Sequence[Observation]) -> Iterator[Figure]:
    """Yield the observations as they were measured, less those on the broadcasts' carriers."""
    by_satellite: dict[int | None, list[Observation]] = {}
    for one in observations:
        if one.carrier_hz or one.kind not in ("broadcast", "time"):
            by_satellite.setdefault(one.sat_id if one.norad is None else one.norad, []).append(one)
    doppler, strengths = Chart("Minutes", "kHz"), Chart("Minutes", "Es/N0 (dB)")
    sky, names = sky_plot.chart(), words.names_by_id(fix)
    for number, (sat_id, own) in enumerate(list(by_satellite.items())[-_MOST_SATELLITES:]):
        name, colour = names.get(sat_id, f"id {sat_id}"), colour_of(number)
        if sat_id is None:
            name, colour = "not identified", GREY
        minutes = [one.time_s / 60 for one in own]
        shifts_khz = [
            (one.frequency_hz - (one.carrier_hz or RESULT_CARRIER_HZ)) / 1e3 for one in own
        ]
        doppler.dots(minutes, shifts_khz, colour, name, 4)
        strengths.dots(minutes, np.array([one.snr_db for one in own], float), colour, name)
        places = [one.xyz for one in own if one.xyz and is_satellite_position(one.xyz)]
        if places and fix.ecef_m:
            satellites_m = POSITION_UNIT_M * np.array(places)
            directions = azimuth_elevation_deg(np.array(fix.ecef_m), satellites_m)
            sky.dots(*sky_plot.projected(*directions), colour, name, 4)
    if sky.legend:
        yield "Sky", sky, "Where the satellites say that they are."
    if doppler.legend:
        yield "Doppler as heard", doppler, "The shifts as measured, with the oscillator's offset."
    if strengths.legend:
        yield "Strength", strengths, _STRENGTH
