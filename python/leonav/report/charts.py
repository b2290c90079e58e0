"""Small SVG charts. A plotting library could bring a NumPy that GNU Radio cannot use."""

from __future__ import annotations

import math
from html import escape

import numpy as np
from numpy.typing import ArrayLike

from ..core.records import Array

PALETTE = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7b4fb8", "#8c6d31")
GREY = "#8a94a0"
# This is the page's own colour of text, in a light theme or a dark one.
INK = "currentColor"

_WIDTH, _LEFT, _RIGHT, _TOP, _BOTTOM = 400, 66, 14, 10, 44
_MAX_POINTS = 400
_GOLDEN_ANGLE_DEG = 137.508


def colour_of(number: int) -> str:
    """Return the colour of a series. No two numbers have the same."""
    if number < len(PALETTE):
        return PALETTE[number]
    return f"hsl({number * _GOLDEN_ANGLE_DEG % 360:.1f} 70% {(38, 52, 64)[number % 3]}%)"


def _number(value: float) -> str:
    """Return a tick's label, in thousands or millions if it would be long."""
    for size, unit in ((1e6, "M"), (1e3, "k")):
        if abs(value) >= 10 * size and value % (size / 10) == 0:
            return f"{value / size:g}{unit}"
    return f"{value + 0.0:.8g}"


def _longitude(value_deg: float) -> str:
    return _number((value_deg + 180) % 360 - 180)


def _ticks(low: float, high: float, log: bool) -> list[tuple[float, float]]:
    """Return the places of some round values on an axis, each with its value."""
    if log and high - low > 0.7:
        factors = (1,) if high - low > 2.5 else (1, 2, 5)
        values = [k * 10.0**n for n in range(math.floor(low), math.ceil(high)) for k in factors]
    else:
        start, stop = (10**low, 10**high) if log else (low, high)
        power = 10.0 ** math.floor(math.log10((stop - start) / 6))
        step = next(k * power for k in (1, 2, 5, 10) if (stop - start) / (k * power) <= 6)
        values = [n * step for n in range(math.ceil(start / step), math.floor(stop / step) + 1)]
    placed = [(math.log10(value) if log else value, value) for value in values]
    return [tick for tick in placed if low <= tick[0] <= high]


class Chart:
    """Lines and dots on one pair of axes. `square` gives both axes one scale.

    With `is_longitude`, the x axis is labelled from -180 to 180, however far it runs.
    """

    def __init__(
        self,
        x_label: str = "",
        y_label: str = "",
        *,
        log_x: bool = False,
        log_y: bool = False,
        square: bool = False,
        is_longitude: bool = False,
    ) -> None:
        self._x_text = _longitude if is_longitude else _number
        self._labels, self._log_y, self._square = (x_label, y_label), log_y, square
        self._log_x = log_x
        self._height = _WIDTH - _LEFT - _RIGHT + _TOP + _BOTTOM if square else 270
        self._series: list[tuple[Array, str]] = []
        self._texts: list[tuple[float, float, str]] = []
        self.legend: dict[str, str] = {}

    def _add(self, x: ArrayLike, y: ArrayLike, style: str, colour: str, label: str) -> None:
        axes = ((x, self._log_x), (y, self._log_y))
        points = np.column_stack([np.log10(np.maximum(v, 1e-3)) if log else v for v, log in axes])
        points = points[np.isfinite(points).all(axis=1)]
        if len(points):
            some = np.linspace(0, len(points) - 1, min(len(points), _MAX_POINTS)).astype(int)
            self._series.append((points[some], f'stroke="{colour}" {style}'))
            self.legend.update({label: colour} if label else {})

    def line(
        self,
        x: ArrayLike,
        y: ArrayLike,
        colour: str = PALETTE[0],
        label: str = "",
        width: float = 1.6,
    ) -> None:
        """Add a line."""
        self._add(x, y, f'stroke-width="{width}" class="line"', colour, label)

    def dots(
        self,
        x: ArrayLike,
        y: ArrayLike,
        colour: str = PALETTE[0],
        label: str = "",
        size: float = 2.6,
    ) -> None:
        """Add dots."""
        self._add(x, y, f'stroke-width="{size:.1f}" class="dots"', colour, label)

    def text(self, x: float, y: float, text: str) -> None:
        """Add a label at a point."""
        self._texts.append((x, y, text))

    def svg(self, title: str) -> str:
        """Return the chart, scalable to any width. Without axis labels it has no axes."""
        points = np.vstack([points for points, _ in self._series] or [np.zeros((1, 2))])
        centre = (points.min(axis=0) + points.max(axis=0)) / 2
        half = np.maximum(0.54 * np.ptp(points, axis=0), 1e-2)
        half = np.full(2, half.max()) if self._square else half
        low, high = centre - half, centre + half
        right, bottom = _WIDTH - _RIGHT, self._height - _BOTTOM

        def pixels(xy: ArrayLike) -> Array:
            return [_LEFT, bottom] + (xy - low) / (2 * half) * [right - _LEFT, _TOP - bottom]

        parts = []
        if any(self._labels):
            for place, value in _ticks(low[0], high[0], self._log_x):
                x, text = pixels([place, 0])[0], self._x_text(value)
                parts.append(
                    f'<path class="grid" d="M{x:.1f} {_TOP}V{bottom}"/>'
                    f'<text x="{x:.1f}" y="{bottom + 17}">{text}</text>'
                )
            for place, value in _ticks(low[1], high[1], self._log_y):
                y, text = pixels([0, place])[1], _number(value)
                parts.append(
                    f'<path class="grid" d="M{_LEFT} {y:.1f}H{right}"/>'
                    f'<text class="end" x="{_LEFT - 4}" y="{y + 4:.1f}">{text}</text>'
                )
            x_label, y_label = map(escape, self._labels)
            parts.append(f'<text x="{(_LEFT + right) / 2}" y="{self._height - 6}">{x_label}</text>')
            parts.append(
                f'<text transform="translate(12 {bottom / 2})rotate(-90)">{y_label}</text>'
            )
        for series, style in self._series:
            places = [f"{x:.1f} {y:.1f}" for x, y in pixels(series)]
            path = "M" + ("h.01M".join(places) + "h.01" if "dots" in style else "L".join(places))
            parts.append(f'<path d="{path}" {style}/>')
        for *xy, text in self._texts:
            x, y = pixels(xy)
            parts.append(f'<text x="{x:.1f}" y="{y + 4:.1f}">{escape(text)}</text>')
        box = (
            f"0 0 {_WIDTH} {self._height}"
            if any(self._labels)
            else f"{_LEFT} {_TOP} {right - _LEFT} {bottom - _TOP}"
        )
        return (
            f'<svg class="chart" viewBox="{box}" role="img" aria-label="{escape(title)}">'
            f"{''.join(parts)}</svg>"
        )


# A title, a chart and a caption.
Figure = tuple[str, Chart, str]
