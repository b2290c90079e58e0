"""The Qt display block."""

from __future__ import annotations

import html
import textwrap
from collections import deque
from collections.abc import Iterable
from typing import Any

import numpy as np
from PyQt5 import QtCore  # before pyqtgraph, which takes whichever Qt is loaded

import pyqtgraph  # isort: skip

from ..core.constants import RESULT_CARRIER_HZ
from ..core.records import Fix, Notice, Observation, Record
from ..earth.geodesy import ecef_from_geodetic, enu_axes
from ..report import sky_plot
from ..report.charts import PALETTE
from ..report.freshness import LatestResult
from ..report.history import History
from ..report.outline import ellipse_east_north_m
from ..report.words import gnss_alarm, gnss_lines, headline, names_by_id
from .message_block import MessageBlock

_POINTS = 4000
_FIXES = 900
_ELLIPSES = 7
_IN_LEGEND, _UNREAD = 6, -1
_GREY, _AMBER = "#888888", "#a15c00"
_LINE_LENGTH = 110


class qt_display(MessageBlock):
    """Shows the Doppler curves, the bursts' strengths, a sky plot, the error ellipse and the track.

    Input `in`: observations and fixes, both wired to the one port.

    Args:
        update_time: Seconds between redraws.
    """

    def __init__(self, update_time: float = 0.5) -> None:
        MessageBlock.__init__(self, "qt_display", (Observation, Fix, Notice), has_output=False)
        # Messages only append here; all drawing happens in Qt's own thread.
        self._alerts: deque[tuple[float, float, float, int]] = deque(maxlen=_POINTS)
        self._fixes: deque[Fix] = deque(maxlen=_FIXES)
        self.widget = pyqtgraph.GraphicsLayoutWidget()
        self.widget.setBackground("w")
        self.widget.setMinimumSize(480, 360)
        self._status = self.widget.addLabel(
            "waiting for bursts", row=0, col=0, colspan=2, color="k"
        )
        labels = {"left": "Doppler (kHz)", "bottom": "Time (s)"}
        self._doppler = self.widget.addPlot(row=1, col=0, title="Ring alerts", labels=labels)
        labels = {"left": "Es/N0 (dB)", "bottom": "Time (s)"}
        self._strength = self.widget.addPlot(row=1, col=1, title="Their strength", labels=labels)
        self._legend = self.widget.addLabel("", row=3, col=0, colspan=2, color="k")
        self._sky = self.widget.addPlot(row=2, col=0, title="Sky (north up)")
        labels = {"left": "North (m)", "bottom": "East (m)"}
        self._ellipse = self.widget.addPlot(
            row=2, col=1, title="95 % ellipses, and the track", labels=labels
        )
        for plot in (self._sky, self._ellipse):
            plot.setAspectLocked()
        for axis in ("left", "bottom"):
            self._sky.hideAxis(axis)
            for plot in (self._doppler, self._strength, self._ellipse):
                plot.getAxis(axis).setTextPen("k")
        for ring in sky_plot.RINGS:
            self._sky.plot(*ring, pen=_GREY)
        self._history, self._track = History(), self._ellipse.plot(pen=PALETTE[2])
        self._outlines = [self._ellipse.plot(pen=_GREY) for _ in range(_ELLIPSES)]
        self._outlines[-1].setPen(PALETTE[0], width=3)
        # One item to a colour, kept between redraws: making items would starve the receiver.
        self._curves = [_dots(self._doppler, colour, 4) for colour in PALETTE]
        self._strengths = [_dots(self._strength, colour, 4) for colour in PALETTE]
        self._tracks = [_dots(self._sky, colour, 7) for colour in PALETTE]
        self._colours: dict[int, int] = {}
        self._changed, self._latest = False, LatestResult(Fix("no_fix"))
        self._timer = QtCore.QTimer(self.widget)
        self._timer.timeout.connect(self.redraw)
        self.set_update_time(update_time)

    def set_update_time(self, update_time: float) -> None:
        """Change the time between redraws."""
        self._timer.start(round(1000 * update_time))

    def process(self, record: Observation | Fix | Notice) -> Iterable[Record]:
        self._changed = True
        if isinstance(record, Fix):
            self._fixes.append(record)
            self._latest.take(record)
            self._history.add(record)
        elif isinstance(record, Observation) and (record.kind == "ring" or record.carrier_hz):
            sender = _UNREAD if record.sat_id is None else record.sat_id
            shift_khz = (record.frequency_hz - (record.carrier_hz or RESULT_CARRIER_HZ)) / 1e3
            self._alerts.append((record.time_s, shift_khz, record.snr_db or 0.0, sender))
        return ()

    def handle_system(self, message: object) -> None:
        """Stay on: the observations end before the last fix comes."""

    def redraw(self) -> None:
        """Draw what has come so far."""
        if self._fixes:  # a fix grows old whether or not anything else comes
            fix = self._latest.now
            lines = (
                html.escape(part)
                for line in (headline(fix), *gnss_lines(fix))
                for part in textwrap.wrap(line, _LINE_LENGTH, max_lines=2)
            )
            colour = _AMBER if fix.status == "unchecked" else "k"
            self._status.setText("<br>".join(lines), color="r" if gnss_alarm(fix) else colour)
        if not self._changed:
            return
        self._changed, fixes = False, list(self._fixes)
        alerts = list(self._alerts)
        self._scatter(self._curves, [(time_s, khz, n) for time_s, khz, _, n in alerts])
        self._scatter(self._strengths, [(time_s, db, n) for time_s, _, db, n in alerts])
        self._draw_legend([n for *_, n in alerts], names_by_id(fixes[-1]) if fixes else {})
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
            self._draw_ellipses(fixes)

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

    def _draw_ellipses(self, fixes: list[Fix]) -> None:
        latest = fixes[-1]
        if (track := latest.track or self._history.track()) and latest.ecef_m:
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


def _dots(plot: pyqtgraph.PlotItem, colour: str, size: int) -> pyqtgraph.ScatterPlotItem:
    item = pyqtgraph.ScatterPlotItem(pen=None, brush=colour, size=size)
    plot.addItem(item)
    return item
