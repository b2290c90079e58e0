"""The report on a fix, or on the lack of one."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..core.constants import C_M_S, RESULT_WAVELENGTH_M
from ..core.records import Fix, places_of
from ..earth.geodesy import azimuth_elevation_deg
from ..estimation.candidates import Candidate, for_grid_search
from ..estimation.first_guess import coarse_grid
from ..navigation.truth import Truth
from . import basemap, conclusion, map_view, page, sky_plot, words
from .charts import INK, PALETTE, Chart, Figure, colour_of
from .error_figures import error_figures, error_line
from .heard import Heard
from .heard_figures import heard_figures
from .position_figures import position_figures
from .strip import strip
from .trust_log import Period


def _pass_figures(candidate: Candidate) -> Iterator[Figure]:
    ephemerides = {ephemeris.flight: ephemeris for ephemeris in candidate.rows.ephemerides}
    flights = candidate.rows.per_row([ephemeris.flight for ephemeris in candidate.rows.ephemerides])
    minutes = np.array([row.input_s for row in candidate.rows.associated]) / 60
    oscillator_m_s = candidate.quantities["oscillator"][:, 0]
    wavelength_m = C_M_S / candidate.rows.per_row(
        [ephemeris.carrier_hz for ephemeris in candidate.rows.ephemerides]
    )
    offset_hz = -oscillator_m_s / RESULT_WAVELENGTH_M
    shift_hz = -(candidate.rates.observed - oscillator_m_s) / wavelength_m
    residual_hz = -candidate.residual_m_s / wavelength_m
    doppler, residuals, sky = Chart("Minutes", "kHz"), Chart("Minutes", "Hz"), sky_plot.chart()
    for index, ephemeris in enumerate(ephemerides.values()):
        rows = np.flatnonzero((flights == ephemeris.flight) & candidate.used)
        colour = colour_of(index)
        doppler.dots(minutes[rows], shift_hz[rows] / 1e3, colour, ephemeris.name, 5)
        doppler.line(minutes[rows], (shift_hz - residual_hz)[rows] / 1e3, INK, width=0.8)
        residuals.dots(minutes[rows], residual_hz[rows], colour, ephemeris.name, 2)
        directions = azimuth_elevation_deg(candidate.position_m, candidate.states[rows, :3])
        sky.dots(*sky_plot.projected(*directions), colour, ephemeris.name)
    yield (
        "Doppler",
        doppler,
        "Dots are measured, less the oscillator's offset; thin lines are predicted.",
    )
    yield (
        "Residuals",
        residuals,
        "Short bursts scatter more and count for less. A trend would be a model error.",
    )
    yield "Sky", sky, "Passes on both sides of the receiver give the best fix."
    chart = Chart("Minutes", "Hz")
    chart.line(minutes, offset_hz)
    yield "Oscillator", chart, "The receiver's frequency offset, at the ring-alert carrier."


def _grid_figure(candidate: Candidate, fix: Fix) -> Iterator[Figure]:
    grid = coarse_grid(*for_grid_search(candidate.rows)[1:])
    if not len(grid.cells):
        return
    lat, lon = grid.centres_deg.T
    residual_hz = grid.residual_m_s * candidate.rows.ephemerides[0].carrier_hz / C_M_S
    centre = lon[0]
    lon = (lon - centre + 180) % 360 - 180 + centre
    chart = Chart("Longitude (°)", "Latitude (°)", square=True, is_longitude=True)
    size = min(60, 4 * 300 / (max(np.ptp(lat), np.ptp(lon)) + 6))
    shades = ("#fde725", "#7ad151", "#22a884", "#2a788e", "#414487")
    edges = np.geomspace(residual_hz[0] + 1e-3, residual_hz[-1] + 2e-3, len(shades) + 1)[1:]
    bands = np.searchsorted(edges, residual_hz)
    for band, shade in enumerate(shades):
        chart.dots(lon[bands == band], lat[bands == band], shade, f"to {edges[band]:.0f} Hz", size)
    for place in places_of(fix):
        place_lon = (place["lon_deg"] - centre + 180) % 360 - 180 + centre
        chart.dots([place_lon], [place["lat_deg"]], PALETTE[1], "result", 9)
    chart.dots([lon.min() - 3, lon.max() + 3], [lat.min() - 3, lat.max() + 3], "none")
    yield (
        "Grid search",
        chart,
        "RMS Doppler residual in each 4° GeoSOT cell from which the satellites can be seen.",
    )


def _map(fix: Fix, history: Sequence[Fix], truth: Truth | None) -> list[str]:
    """Return the map and the links to a larger one, if the run has found any place."""
    view = map_view.view(fix, history, truth.at(fix.time_utc) if truth else None)
    if not view["centre"]:
        return []
    parts = [map_view.element({"view": view, "sheets": basemap.sheets(view["centre"])})]
    parts.append(page.paragraph(view.get("where", "")))
    for place in places_of(fix)[: words.CANDIDATES_SHOWN]:
        angles_deg = place["lat_deg"], place["lon_deg"]
        text = f"Show {words.place_in_minutes(*angles_deg)} on OpenStreetMap"
        parts.append(page.link(words.map_url(*angles_deg), text))
    return parts


def _opening(
    fix: Fix, history: Sequence[Fix], advice: Sequence[str], periods: Sequence[Period]
) -> list[str]:
    """Return what follows the headline on the first screen."""
    parts = []
    if worst := conclusion.worst_event(fix, history):
        parts.append(page.paragraph(f"The worst that happened: {worst}.", alarm=True))
    if fix.lat_deg is not None:
        calm = "" if worst or fix.warnings else " There was no alarm and no warning."
        parts.append(page.paragraph(f"That is the last position. {words.whose(fix)}{calm}"))
    parts.append(page.bullets("Warnings", fix.warnings))
    if any(one.has_alarm or one.nominal_h95_m or one.gnss_distance_m for one in periods):
        parts += [strip(periods), page.paragraph(conclusion.sources_line(periods))]
    return [*parts, page.bullets("What to try", advice)]


def fix_report(
    fix: Fix,
    history: Sequence[Fix],
    candidate: Candidate | None,
    heard: Heard,
    inputs: Sequence[str],
    advice: Sequence[str],
    truth: Truth | None = None,
    periods: Sequence[Period] = (),
) -> str:
    """Return the page. The figures of passes cover the positioner's last window."""
    headline, *details = words.summary(fix, truth.at(fix.time_utc) if truth else None)
    details += filter(None, [error_line(history)])
    parts = _opening(fix, history, advice, periods)
    parts += (of_map := _map(fix, history, truth))
    if fix.alarms:
        parts.append(page.table("Alarms", words.ALARM_HEADER, words.alarm_rows(fix)))
    parts.append(page.bullets("The words in this report", conclusion.GLOSSARY))
    parts.append(page.bullets("The last result", details))
    figures = [*position_figures(fix, history, truth), *error_figures(history)]
    if candidate:
        figures += [*_pass_figures(candidate), *_grid_figure(candidate, fix)]
    if fix.status != "fix":
        figures += heard_figures(fix, heard.sample)
    parts.append(page.figures(figures))
    if fix.satellites:
        parts.append(page.table("Satellites", words.SATELLITE_HEADER, words.satellite_rows(fix)))
    if fix.noise:
        learned = [[name, f"{value:g}"] for name, value in fix.noise.items()]
        parts.append(page.table("Noise", ("Parameter", "Learned value"), learned))
    parts.append(page.bullets("Inputs", [*inputs, *heard.lines()]))
    scripts, style = map_view.scripts_and_style() if of_map else ([], "")
    return page.page(headline, *parts, scripts=scripts, style=style)
