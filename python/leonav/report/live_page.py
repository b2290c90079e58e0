"""The page of a receiver that is running. It is drawn with the report's own parts."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from importlib.resources import files

import numpy as np

from ..geodesy import azimuth_elevation_deg
from ..records import Fix, Observation
from ..signals.iridium.channels import RING_HZ
from ..signals.iridium.headers import POSITION_UNIT_M, is_satellite_position
from . import page, sky_plot, words
from .charts import PALETTE, Chart, Figure
from .position_figures import position_figures

_SATELLITES_SHOWN = len(PALETTE)


def _alert_figures(fix: Fix, alerts: Sequence[Observation]) -> Iterator[Figure]:
    """Draw the ring alerts as they were heard, since the last batch solution may be minutes old."""
    doppler, strengths, sky = (
        Chart("Minutes", "kHz"),
        Chart("Minutes", "Es/N0 (dB)"),
        sky_plot.chart(),
    )
    latest = list(dict.fromkeys(one.sat_id for one in reversed(alerts)))[:_SATELLITES_SHOWN]
    names = words.names_by_id(fix)
    in_order = (n for n in dict.fromkeys(one.sat_id for one in alerts) if n in latest)
    for sat_id, colour in zip(in_order, PALETTE, strict=False):
        own, name = (
            [one for one in alerts if one.sat_id == sat_id],
            names.get(sat_id, f"id {sat_id}"),
        )
        minutes = [one.time_s / 60 for one in own]
        doppler.dots(minutes, [(one.frequency_hz - RING_HZ) / 1e3 for one in own], colour, name, 4)
        strengths.dots(minutes, [one.snr_db or 0 for one in own], colour, name)
        places = [one.xyz for one in own if one.xyz and is_satellite_position(one.xyz)]
        if places and fix.ecef_m:
            directions = azimuth_elevation_deg(
                np.array(fix.ecef_m), POSITION_UNIT_M * np.array(places)
            )
            sky.dots(*sky_plot.projected(*directions), colour, name, 4)
    if fix.ecef_m:
        yield "Sky", sky, "Where the satellites say that they are."
    if alerts:
        yield "Doppler", doppler, "Ring alerts as measured, with the oscillator's offset."
        yield "Strength", strengths, "A good antenna averages 16 to 18 dB."


def live_body(
    fix: Fix,
    history: Sequence[Fix],
    alerts: Sequence[Observation],
    state: Sequence[str],
    trouble: Sequence[str],
) -> str:
    """Return the part of the page that changes."""
    parts = [page.heading(words.headline(fix))]
    parts += [page.paragraph(line, line == words.gnss_alarm(fix)) for line in state]
    if fix.lat_deg is not None and fix.lon_deg is not None:
        parts.append(page.link(words.map_url(fix.lat_deg, fix.lon_deg), "Show on OpenStreetMap"))
    parts.append(page.bullets("Warnings", trouble))
    parts.append(
        page.figures([*position_figures(fix, history, None), *_alert_figures(fix, alerts)])
    )
    if fix.satellites:
        parts.append(page.table("Satellites", words.SATELLITE_HEADER, words.satellite_rows(fix)))
    return "\n".join(parts)


def live_page(body: str) -> str:
    """Return the whole page, which asks its own server for the body again and again."""
    lost = '<p role="alert" id="lost" hidden></p>'
    script = '<script src="live.js"></script>'
    return page.document("leonav live", f"{lost}<main>{body}</main>{script}", is_live=True)


def live_script() -> str:
    """Return the script that does that."""
    return files(__package__).joinpath("live.js").read_text()
