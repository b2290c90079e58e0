"""The report on the paper's experiment: its figures 3 to 6 and its tables."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..earth.geodesy import azimuth_elevation_deg
from ..orbits.propagation import ecef_states
from ..report import page
from ..report.charts import PALETTE, Chart
from .paper import CURVE_TIMES_S, EPOCHS, ORDER, plain_doppler_hz
from .paper_results import Results

# The filters often coincide, so each is drawn thinner than the one under it.
_WIDTHS = {"lsm": 1.6, "ekf": 6.0, "ckf": 3.6, "ickf": 1.4}
_COLOURS = {"lsm": PALETTE[2], "ekf": PALETTE[4], "ckf": PALETTE[5], "ickf": PALETTE[6]}
_MOST_CURVES = 100


def _by_solver(
    chart: Chart, x: Sequence[float] | None, values: dict[str, Sequence[float | None]]
) -> Chart:
    for name, y in values.items():
        along = x or range(1, len(y) + 1)
        chart.line(along, np.array(y, float), _COLOURS[name], name.upper(), _WIDTHS[name])
        if len(y) == 1:  # one point makes no line
            chart.dots(along, np.array(y, float), _COLOURS[name], size=2 * _WIDTHS[name] + 3)
    return chart


def _figures(results: Results) -> Iterator[tuple[str, Chart, str]]:
    scene, main = results.scene, results.main
    chart = Chart("Minutes from the first fix", "kHz")
    sets = scene.downlink.sets(scene.start_unix)
    for elements in sets if len(sets) < _MOST_CURVES else scene.satellites:
        states = ecef_states(elements, scene.start_unix + CURVE_TIMES_S, "sgp4")
        up = azimuth_elevation_deg(scene.site_m, states[:, :3])[1] > 0
        style = ("#8a94a0", "")
        if elements in scene.satellites:
            style = PALETTE[scene.satellites.index(elements) % len(PALETTE)], elements.label
        shift_hz = plain_doppler_hz(scene.site_m, states[up], scene.wavelength_m)
        chart.line(CURVE_TIMES_S[up] / 60, shift_hz / 1e3, *style)
    yield "Figure 3: Doppler curves", chart, "The coloured satellites are up throughout the fixes."

    chart = Chart("Epoch", "RMS error (m)")
    for axis, errors in enumerate(np.sqrt(np.mean(main.errors_m["ickf"] ** 2, axis=0)).T):
        chart.line(np.arange(1, EPOCHS + 1), errors, PALETTE[axis], "xyz"[axis])
    yield "Figure 4: the ICKF's error by axis", chart, "Earth-fixed axes, over all runs."

    epochs = [slice(k, k + 1) for k in range(EPOCHS)]
    chart = _by_solver(
        Chart("Epoch", "RMS error (m)"),
        None,
        {n: [main.rmse_m(n, epochs=k) for k in epochs] for n in ORDER},
    )
    yield (
        "Figure 5: the solvers' errors",
        chart,
        "Least squares uses each epoch alone, so it cannot improve.",
    )

    chart = _by_solver(
        Chart(f"Batch of {main.batch_size}", "RMSE (m)"),
        None,
        {n: main.batches_m(n) for n in ORDER},
    )
    yield "Figure 6: RMSE by batch", chart, "Over all epochs of each run."

    values = {name: [trial.rmse_m(name) for trial in results.by_level.values()] for name in ORDER}
    chart = _by_solver(
        Chart("GeoSOT level", "RMSE (m)", log_y=True), list(results.by_level), dict(values)
    )
    yield "Against the grid level", chart, "A coarse first guess is where the filters part."


def paper_report(results: Results, inputs: Sequence[str]) -> str:
    """Return the page."""
    return page.page(
        "The ICKF experiment, repeated",
        page.paragraph(
            "After Liu Han, Fang Shengliang, Chu Feihuang and Fan Youchen, "
            "Information Countermeasure Technology 2(2):20-27, 2023. "
            "All solvers get the same data, first guess and tuning."
        ),
        page.bullets("The paper's claims", results.claims()),
        page.figures(_figures(results)),
        *(page.table(*table) for table in results.tables()),
        page.bullets("Inputs", inputs),
    )
