"""The strip of the last hours: the position's source, both radii, and GNSS's distance from us."""

from __future__ import annotations

import math
from collections.abc import Sequence
from html import escape

from ..core.times import format_utc
from .radii import distance
from .trust_log import Period
from .words import duration

_SOURCES = {
    "gnss": "GNSS",
    "unchecked": "unchecked",
    "holdover": "holdover",
    "satellites": "satellites",
    "none": "no position",
}
_LINES = {
    "h95_m": "95 % radius",
    "nominal_h95_m": "radius if GNSS is honest",
    "gnss_distance_m": "GNSS's distance from us",
}
# The drawing is stretched to any width, so its labels are the page's own text. These are per cent
# of its height: the bottom of the band of sources, and the top and the bottom of the lines.
_BAND, _TOP, _BOTTOM = 14, 24, 96


class _Axes:
    """Places times and distances, in per cent of the drawing. Distances are logarithmic."""

    def __init__(self, periods: Sequence[Period]) -> None:
        self.first_unix = periods[0].first_unix
        self.span_s = max(periods[-1].last_unix - self.first_unix, 1.0)
        known_m = [value for one in periods for value in one[4:] if value] or [10]
        self._low = math.floor(math.log10(max(min(known_m), 10)))
        self._high = max(math.ceil(math.log10(max(known_m))), self._low + 1)

    @property
    def decades_m(self) -> list[float]:
        every = 1 + (self._high - self._low) // 4
        return [10.0**power for power in range(self._high, self._low - 1, -every)]

    def x(self, unix: float) -> float:
        return round(100 * (unix - self.first_unix) / self.span_s, 2)

    def y(self, metres: float) -> float:
        share = max(math.log10(metres) - self._low, 0) / (self._high - self._low)
        return round(_BOTTOM - share * (_BOTTOM - _TOP), 1)


def _spans(periods: Sequence[Period], axes: _Axes) -> list[str]:
    """Return a box for each time with one source, and a shade where an alarm was active."""
    joined: list[Period] = []
    for one in periods:
        if joined and joined[-1][2:4] == one[2:4] and joined[-1].last_unix == one.first_unix:
            joined[-1] = joined[-1]._replace(last_unix=one.last_unix)
        else:
            joined.append(one)
    boxes = []
    for one in joined:
        width = max(axes.x(one.last_unix) - axes.x(one.first_unix), 0.6)
        place = f'x="{min(axes.x(one.first_unix), 100 - width):.2f}" width="{width:.2f}"'
        boxes.append(f'<rect class="from-{escape(one.source)}" {place} height="{_BAND}"/>')
        if one.has_alarm:
            boxes.append(f'<rect class="alarmed" {place} y="{_BAND}" height="{100 - _BAND}"/>')
    return boxes


def _line(periods: Sequence[Period], name: str, axes: _Axes) -> str:
    steps, reached_unix = [], None
    for one in periods:
        if metres := getattr(one, name):
            move = "L" if one.first_unix == reached_unix else "M"
            steps.append(f"{move}{axes.x(one.first_unix)} {axes.y(metres)}H{axes.x(one.last_unix)}")
        reached_unix = one.last_unix if metres else None
    return f'<path class="{name}" d="{"".join(steps)}"/>'


def _legend(periods: Sequence[Period]) -> str:
    sources = {one.source for one in periods}
    keys = {f"from-{name}": text for name, text in _SOURCES.items() if name in sources}
    if any(one.has_alarm for one in periods):
        keys["alarmed"] = "alarm"
    for name, text in _LINES.items():
        if any(getattr(one, name) for one in periods):
            keys[f"line {name}"] = text
    entries = (f'<span><i class="{kind}"></i>{escape(text)}</span>' for kind, text in keys.items())
    return "".join(entries)


def strip(periods: Sequence[Period]) -> str:
    """Return the strip, or nothing if there has been no position."""
    if not periods:
        return ""
    axes = _Axes(periods)
    grid = "".join(f"M0 {axes.y(metres)}H100" for metres in axes.decades_m)
    shapes = [*_spans(periods, axes), f'<path class="grid" d="{grid}"/>']
    shapes += [_line(periods, name, axes) for name in _LINES]
    heights = {_BAND / 2: "source"} | {axes.y(one): distance(one) for one in axes.decades_m}
    labels = (f'<b style="top:{y}%">{text.replace(".0", "")}</b>' for y, text in heights.items())
    ends_unix = axes.first_unix, periods[-1].last_unix
    first, last = (f"{format_utc(unix)[11:16]} UTC" for unix in ends_unix)
    return (
        '<figure class="strip"><div class="plot">'
        '<svg viewBox="0 0 100 100" preserveAspectRatio="none" role="img" '
        f'aria-label="The source and the radii over time">{"".join(shapes)}</svg>{"".join(labels)}'
        f'</div><div class="times"><span>{first}</span><span>{duration(axes.span_s)}</span>'
        f'<span>{last}</span></div><div class="legend">{_legend(periods)}</div></figure>'
    )
