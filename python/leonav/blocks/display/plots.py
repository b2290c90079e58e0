"""The display's plots of bursts and of fixes."""

from __future__ import annotations

import html
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyqtgraph
from PyQt5 import QtWidgets

from ...core.constants import RESULT_CARRIER_HZ
from ...core.records import Fix, Observation
from ...earth.geodesy import ecef_from_geodetic, enu_axes
from ...report import sky_plot
from ...report.charts import PALETTE
from ...report.outline import ellipse_east_north_m
from ...report.words import names_by_id

_ELLIPSES = 7
_IN_LEGEND, _UNREAD = 6, -1
_GREY = "#888888"


def _dots(plot: pyqtgraph.PlotItem, colour: str, size: int) -> pyqtgraph.ScatterPlotItem:
    item = pyqtgraph.ScatterPlotItem(pen=None, brush=colour, size=size)
    plot.addItem(item)
    return item


def is_plotted(one: Observation) -> bool:
    """Tell whether an observation's carrier is known, so that it has a Doppler shift."""
    return one.kind == "ring" or bool(one.carrier_hz)


class Plots(pyqtgraph.GraphicsLayoutWidget):
    """The Doppler curves, the bursts' strengths, a sky plot, the error ellipses and the track."""

    def __init__(self) -> None:
        super().__init__()
        self.setBackground("w")
        self.setMinimumSize(760, 240)
        self.setSizePolicy(QtWidgets.QSizePolicy.Expanding, QtWidgets.QSizePolicy.Ignored)
        labels = {"left": "Doppler (kHz)", "bottom": "Time (s)"}
        doppler = self.addPlot(row=0, col=0, title="Doppler curves", labels=labels)
        labels = {"left": "Es/N0 (dB)", "bottom": "Time (s)"}
        strength = self.addPlot(row=0, col=1, title="Strength", labels=labels)
        sky = self.addPlot(row=0, col=2, title="Sky (north up)")
        labels = {"left": "North (m)", "bottom": "East (m)"}
        ellipse = self.addPlot(row=0, col=3, title="95 % ellipses", labels=labels)
        self._legend = self.addLabel("", row=1, col=0, colspan=4, color="k")
        for plot in (sky, ellipse):
            plot.setAspectLocked()
        for axis in ("left", "bottom"):
            sky.hideAxis(axis)
            for plot in (doppler, strength, ellipse):
                plot.getAxis(axis).setTextPen("k")
                plot.getAxis(axis).enableAutoSIPrefix(False)
        for plot in (doppler, strength, sky, ellipse):
            plot.setTitle(plot.titleLabel.text, color="k")
        for ring in sky_plot.RINGS:
            sky.plot(*ring, pen=_GREY)
        self._track = ellipse.plot(pen=PALETTE[2])
        self._outlines = [ellipse.plot(pen=_GREY) for _ in range(_ELLIPSES)]
        self._outlines[-1].setPen(PALETTE[0], width=3)
        # One item to a colour, kept between redraws: making items would starve the receiver.
        self._curves = [_dots(doppler, colour, 4) for colour in PALETTE]
        self._strengths = [_dots(strength, colour, 4) for colour in PALETTE]
        self._tracks = [_dots(sky, colour, 7) for colour in PALETTE]
        self._colours: dict[int, int] = {}

    def show_bursts(self, heard: Sequence[Observation], latest: Fix) -> None:
        """Draw some observations, with the names that a result gives their satellites."""
        shifts, strengths = [], []
        for one in heard:
            sender = _UNREAD if one.sat_id is None else one.sat_id
            shift_khz = (one.frequency_hz - (one.carrier_hz or RESULT_CARRIER_HZ)) / 1e3
            shifts.append((one.time_s, shift_khz, sender))
            strengths.append((one.time_s, one.snr_db or 0.0, sender))
        self._scatter(self._curves, shifts)
        self._scatter(self._strengths, strengths)
        self._draw_legend([sender for *_, sender in shifts], names_by_id(latest))

    def show_fixes(self, fixes: Sequence[Fix], track: list[dict[str, Any]]) -> None:
        """Draw some results that have a position, about the last of them."""
        directions = {
            (
                one["azimuth_deg"],
                one["elevation_deg"],
                one["norad"] if one["sat_id"] is None else one["sat_id"],
            )
            for fix in fixes
            for one in fix.satellites
        }
        self._scatter(self._tracks, [(*sky_plot.projected(a, e), n) for a, e, n in directions])
        if fixes:
            self._draw_ellipses(fixes, track)

    def _draw_legend(self, senders: list[int], names: dict[int | None, str]) -> None:
        names = {**names, _UNREAD: "no header"}
        keys = [
            f'<font color="{PALETTE[self._colours[n]]}">●</font> '
            + html.escape(names.get(n, f"id {n}")[:20])
            for n in list(dict.fromkeys(reversed(senders)))[:_IN_LEGEND]
        ]
        self._legend.setText(" &nbsp; ".join(reversed(keys)), color="k")

    def _scatter(self, items: list[Any], points: list[tuple[float, float, int]]) -> None:
        colours = [self._colours.setdefault(n, len(self._colours) % len(items)) for *_, n in points]
        xy = np.array(points).reshape(-1, 3)[:, :2]
        for colour, item in enumerate(items):
            item.setData(pos=xy[np.array(colours) == colour])

    def _draw_ellipses(self, fixes: Sequence[Fix], track: list[dict[str, Any]]) -> None:
        latest = fixes[-1]
        if track and latest.ecef_m:
            places_m = ecef_from_geodetic(
                *np.transpose([(p["lat_deg"], p["lon_deg"]) for p in track])
            )
            self._track.setData(
                (places_m - latest.ecef_m) @ enu_axes(np.array(latest.ecef_m))[:2].T
            )
        near = [fix for fix in fixes if fix.h95_m and fix.h95_m < 4 * (latest.h95_m or 0)]
        for item, share in zip(self._outlines, np.linspace(0, 1, _ELLIPSES), strict=True):
            item.setVisible(bool(near))
            if near:
                fix, centre = near[round(share * (len(near) - 1))], np.array(latest.ecef_m)
                away_m = enu_axes(centre)[:2] @ (fix.ecef_m - centre)
                item.setData(ellipse_east_north_m(fix.ellipse or {}) + away_m)
