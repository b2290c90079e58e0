"""The Qt display block."""

from __future__ import annotations

import html
from collections import deque
from collections.abc import Iterable

import numpy as np
from PyQt5 import QtCore  # before pyqtgraph, which takes whichever Qt is loaded

import pyqtgraph  # isort: skip

from ..formats.maps import ellipse_east_north_m
from ..geodesy import enu_axes
from ..iridium.channels import RING_HZ
from ..records import Fix, Notice, Observation, Record
from ..report.charts import PALETTE
from .message_block import MessageBlock

_POINTS = 4000
_FIXES = 900
_GREY = "#888888"


class qt_display(MessageBlock):
    """Shows the Doppler curves, a sky plot, and the error ellipse as it shrinks.

    Input `in`: observations and fixes, both wired to the one port.

    Args:
        update_time: Seconds between redraws.
    """

    def __init__(self, update_time: float = 0.5) -> None:
        MessageBlock.__init__(self, "qt_display", (Observation, Fix, Notice), has_output=False)
        # Messages only append here; all drawing happens in Qt's own thread.
        self._alerts: deque[tuple[float, float, int]] = deque(maxlen=_POINTS)
        self._fixes: deque[Fix] = deque(maxlen=_FIXES)
        self.widget = pyqtgraph.GraphicsLayoutWidget()
        self.widget.setBackground("w")
        self.widget.setMinimumSize(720, 560)
        self._status = self.widget.addLabel(
            "waiting for bursts", row=0, col=0, colspan=2, color="k"
        )
        labels = {"left": "Doppler (kHz)", "bottom": "Time (s)"}
        self._doppler = self.widget.addPlot(
            row=1, col=0, colspan=2, title="Ring alerts", labels=labels
        )
        self._sky = self.widget.addPlot(row=2, col=0, title="Sky (north up)")
        labels = {"left": "North (m)", "bottom": "East (m)"}
        self._ellipse = self.widget.addPlot(row=2, col=1, title="95 % ellipses", labels=labels)
        for plot in (self._sky, self._ellipse):
            plot.setAspectLocked()
        for axis in ("left", "bottom"):
            self._sky.hideAxis(axis)
        self._timer = QtCore.QTimer(self.widget)
        self._timer.timeout.connect(self.redraw)
        self.set_update_time(update_time)

    def set_update_time(self, update_time: float) -> None:
        """Change the time between redraws."""
        self._timer.start(round(1000 * update_time))

    def process(self, record: Observation | Fix | Notice) -> Iterable[Record]:
        if isinstance(record, Fix):
            self._fixes.append(record)
        elif (
            isinstance(record, Observation) and record.kind == "ring" and record.sat_id is not None
        ):
            self._alerts.append(
                (record.time_s, (record.frequency_hz - RING_HZ) / 1e3, record.sat_id)
            )
        return ()

    def handle_system(self, message: object) -> None:
        """Stay on: the observations end before the last fix comes."""

    def redraw(self) -> None:
        """Draw what has come so far."""
        alerts, fixes = np.array(list(self._alerts)).reshape(-1, 3), list(self._fixes)
        for plot in (self._doppler, self._sky, self._ellipse):
            plot.clear()
        for sat_id in np.unique(alerts[:, 2]):
            time_s, doppler_khz, _ = alerts[alerts[:, 2] == sat_id].T
            _dots(self._doppler, time_s, doppler_khz, int(sat_id))
        self._draw_sky(fixes)
        if not fixes:
            return
        fix = fixes[-1]
        if fix.status != "fix":
            self._status.setText(html.escape(f"{fix.status}: {fix.reason}"[:110]))
            return
        self._status.setText(f"{fix.lat_deg:.5f}, {fix.lon_deg:.5f}, within {fix.h95_m:.0f} m")
        centre = np.array(fix.ecef_m)
        near = [f for f in fixes if f.ellipse and f.h95_m and f.h95_m < 8 * (fix.h95_m or 0)]
        for one in [*near[:: max(1, len(near) // 6)], fix]:
            outline = ellipse_east_north_m(one.ellipse or {}) + enu_axes(centre)[:2] @ (
                one.ecef_m - centre
            )
            pen = pyqtgraph.mkPen(PALETTE[0], width=3) if one is fix else _GREY
            self._ellipse.plot(*outline.T, pen=pen)

    def _draw_sky(self, fixes: list[Fix]) -> None:
        turn = np.exp(2j * np.pi * np.linspace(0, 1, 73))
        for radius in (30, 60, 90):
            self._sky.plot(radius * turn.real, radius * turn.imag, pen=_GREY)
        seen: dict[int, set[tuple[float, float]]] = {}
        for satellite in (satellite for fix in fixes for satellite in fix.satellites):
            direction = satellite["azimuth_deg"], satellite["elevation_deg"]
            seen.setdefault(satellite.get("sat_id", 0), set()).add(direction)
        for sat_id, directions in seen.items():
            azimuth, elevation = np.array(list(directions)).T
            where = (90 - elevation) * np.exp(1j * np.radians(90 - azimuth))
            _dots(self._sky, where.real, where.imag, sat_id, size=7)


def _dots(
    plot: pyqtgraph.PlotItem, x: np.ndarray, y: np.ndarray, sat_id: int, size: int = 4
) -> None:
    brush = PALETTE[sat_id % len(PALETTE)]
    plot.plot(x, y, pen=None, symbol="o", symbolSize=size, symbolPen=None, symbolBrush=brush)
