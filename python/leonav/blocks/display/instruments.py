"""One front end's instruments: what one watches while aiming an antenna and setting the gain."""

from __future__ import annotations

from collections import deque
from typing import Any

import numpy as np
import pyqtgraph
from PyQt5 import QtWidgets

from ...core.records import Array, Health
from ...report.charts import PALETTE
from ...report.words import counted
from ...signals.checks import MOST_CLIPPED
from ...signals.registry import reception_at
from .labels import COLOURS, Banner, plain_label

_LEVELS = {
    "none": "good",
    "short": "waiting",
    "weak": "caution",
    "lost": "caution",
    "crystal": "caution",
    "antenna": "caution",
}
_TITLES = {
    "none": "Good",
    "short": "Listening",
    "antenna": "No signal",
    "clipping": "Too much gain",
    "gain": "Too little gain",
    "stalled": "Radio stalled",
}
_PEAK_OVER = 10
_LEAST_SPAN_DB = 20.0


class _Meter(QtWidgets.QProgressBar):
    """A bar between two values, with its reading in words."""

    def __init__(self, low: float, high: float) -> None:
        super().__init__()
        self._low, self._high, self._level = low, high, ""
        self.setRange(0, 1000)
        self.setMinimumWidth(200)

    def show_reading(self, value: float | None, text: str, is_bad: bool = False) -> None:
        share = 0.0 if value is None else (value - self._low) / (self._high - self._low)
        self.setValue(round(1000 * min(max(share, 0.0), 1.0)))
        self.setFormat("none" if value is None else text)
        if (level := "alarm" if is_bad else "good") != self._level:
            self._level = level
            self.setStyleSheet(
                "QProgressBar {color: black; background: white; border: 1px solid #999; "
                f"text-align: center}} QProgressBar::chunk {{background: {COLOURS[level].tint}}}"
            )


class _Spectrum(pyqtgraph.PlotWidget):
    """The last second's spectrum and the highest of some, with the signal's channels marked."""

    def __init__(self) -> None:
        super().__init__(background="w", labels={"left": "dBFS", "bottom": "Frequency (MHz)"})
        self.setMinimumSize(300, 130)
        self.setSizePolicy(QtWidgets.QSizePolicy.Expanding, QtWidgets.QSizePolicy.Ignored)
        for name in ("left", "bottom"):
            self.getAxis(name).setTextPen("k")
            self.getAxis(name).enableAutoSIPrefix(False)
        self._legend = self.addLegend(
            offset=(4, 1), labelTextColor="k", colCount=3, brush=(255, 255, 255, 200)
        )
        self._peak, self._mean = self.plot(pen="#bbbbbb"), self.plot(pen="k")
        self._marks: list[Any] = []
        self._spectra: deque[Array] = deque(maxlen=_PEAK_OVER)
        self._band, self._shown = (0.0, 0.0), -1.0

    def _mark_channels(self, samp_rate: float, center_freq: float) -> None:
        for item in self._marks:
            self.removeItem(item)
        self._marks = []
        channels_hz = reception_at(center_freq).channels_hz
        for colour, (name, carriers_hz) in zip(PALETTE[1:], channels_hz.items(), strict=False):
            inside = [hz / 1e6 for hz in carriers_hz if abs(hz - center_freq) < samp_rate / 2]
            pen = pyqtgraph.mkPen(colour, width=2 if len(carriers_hz) == 1 else 1)
            lines = [pyqtgraph.InfiniteLine(mhz, pen=pen) for mhz in inside]
            self._marks += [*lines, pyqtgraph.PlotDataItem(pen=pen, name=name)] if lines else []
        for item in self._marks:
            self.addItem(item)

    def show_nothing(self) -> None:
        self._mean.clear()
        self._peak.clear()

    def show_report(self, health: Health) -> None:
        if health.spectrum_dbfs is None or health.heard_s == self._shown:
            return
        if (band := (health.samp_rate, health.center_freq)) != self._band:
            self._band = band
            self._spectra.clear()
            self._mark_channels(*band)
        self._shown = health.heard_s
        self._spectra.append(spectrum := health.spectrum_dbfs)
        offsets = (np.arange(len(spectrum)) + 0.5) / len(spectrum) - 0.5
        frequency_mhz, peak = (
            (band[1] + band[0] * offsets) / 1e6,
            np.max(list(self._spectra), axis=0),
        )
        self._mean.setData(frequency_mhz, spectrum)
        self._peak.setData(frequency_mhz, peak)
        low_db = float(np.percentile(spectrum, 10)) - 3
        self.setRange(
            xRange=frequency_mhz[[0, -1]],
            yRange=(low_db, max(peak.max() + 3, low_db + _LEAST_SPAN_DB)),
            padding=0,
        )


class Instruments(QtWidgets.QWidget):
    """`verdict` is the banner with `check`'s verdict, and `meters` has the bars by their names."""

    def __init__(self) -> None:
        super().__init__()
        self.verdict, self._spectrum = Banner(), _Spectrum()
        self.meters = {
            "Noise level": _Meter(-60, 0),
            "Peaks": _Meter(-60, 0),
            "Bursts": _Meter(0, 20),
            "Strength": _Meter(0, 25),
            "Lost samples": _Meter(0, 10),
            "Processor": _Meter(0, 1),
        }
        grid = QtWidgets.QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setVerticalSpacing(2)
        grid.addWidget(self.verdict, 0, 0, 1, 3)
        for row, (name, meter) in enumerate(self.meters.items(), 1):
            grid.addWidget(plain_label(name), row, 0)
            grid.addWidget(meter, row, 1)
        grid.addWidget(self._spectrum, 1, 2, len(self.meters), 1)
        grid.setColumnStretch(2, 1)

    def _show_meters(self, now: dict[str, Any]) -> None:
        level, peak, snr_db, load = (
            now[key] for key in ("level_dbfs", "peak_dbfs", "snr_db", "load")
        )
        meters, is_clipped = self.meters, now["clipped"] > MOST_CLIPPED
        meters["Noise level"].show_reading(
            level, f"{level or 0:.0f} dBFS", now["cause"] in ("gain", "clipping")
        )
        meters["Peaks"].show_reading(
            peak, f"{peak or 0:.0f} dBFS, {now['clipped']:.1%} clipped", is_clipped
        )
        meters["Bursts"].show_reading(now["bursts_per_s"], f"{now['bursts_per_s']:.1f} a second")
        meters["Strength"].show_reading(snr_db, f"{snr_db or 0:.0f} dB", now["cause"] == "weak")
        meters["Lost samples"].show_reading(
            now["overflows"] or None, counted(now["overflows"], "overflow"), True
        )
        meters["Processor"].show_reading(load, f"{load or 0:.2f} of a core", (load or 0) > 0.9)

    def show_health(self, now: dict[str, Any], report: Health | None) -> None:
        """Show a front end's health, and the spectrum in its latest report."""
        cause = now["cause"] or "short"
        title = f"{str(now['signal']).title()}: {_TITLES.get(cause, cause.title())}"
        words = f"{now['verdict']}." if now["verdict"] else ""
        if cause not in ("none", "short"):
            words += f" To do: {now['change']}."
        self.verdict.show_state(_LEVELS.get(cause, "alarm"), title, [words[:1].upper() + words[1:]])
        self._show_meters(now)
        if cause == "stalled":
            self._spectrum.show_nothing()
        elif report:
            self._spectrum.show_report(report)
