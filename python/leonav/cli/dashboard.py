"""What `live` shows while it runs."""

from __future__ import annotations

import math
import sys
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from ..orbits.elements import Catalog
from ..records import Fix, Notice, Observation
from ..report import words
from ..report.live_page import live_body
from . import console
from .outputs import Results
from .waiting import waiting_for

_RECENT_S = 15.0
_PLAIN_EVERY_S, _FORECAST_EVERY_S = 5.0, 15.0
_MOST_ALERTS, _SAME_SKY_S, _DRAWN_S = 5000, 120.0, 1800.0
_BROADCASTS_DUE_S = 60.0
_NO_BROADCASTS = (
    "No broadcast has given the time yet. Most beams send them below 1624.7 MHz, so at 2 MS/s one "
    "may take minutes to come; a higher --rate hears more."
)
_NO_BURSTS = (
    "No bursts: give the antenna a clear view of the sky, check that it passes 1626 MHz, power its "
    "amplifier (--bias-tee), and try more --gain."
)


class Dashboard:
    """Collects what has been heard lately, and puts it in words."""

    def __init__(
        self,
        title: str,
        clock: Callable[[], float] = time.monotonic,
        catalog: Callable[[], Catalog | None] = lambda: None,
    ) -> None:
        self._title, self._clock, self._catalog = title, clock, catalog
        self._alerts: deque[Observation] = deque(maxlen=_MOST_ALERTS)
        self._waiting = -math.inf, "", ""
        self._began = clock()
        self._heard: deque[tuple[float, Observation]] = deque(maxlen=2000)
        self._notices: dict[str, str] = {}

    def take(self, record: Observation | Notice) -> None:
        """Note a record from the Doppler Estimator."""
        if isinstance(record, Notice):
            self._notices[record.code] = record.text
        else:
            self._heard.append((self._clock(), record))
            if record.xyz:
                self._alerts.append(record)

    def _recent_alerts(self, span_s: float) -> list[Observation]:
        alerts = self._alerts.copy()
        return [one for one in alerts if alerts[-1].time_s - one.time_s < span_s]

    def _waiting_for(self, fix: Fix) -> str:
        said_s, status, line = self._waiting
        if fix.status != status or self._clock() - said_s > _FORECAST_EVERY_S:
            line = waiting_for(fix, self._recent_alerts(_SAME_SKY_S), self._catalog())
            self._waiting = self._clock(), fix.status, line
        return line

    def web_body(self, fix: Fix, history: Sequence[Fix]) -> str:
        """Return the same, and the charts, for the live page."""
        (*state, _), trouble = self.lines(fix)
        state = [*words.gnss_lines(fix), *(s for s in state if s not in words.gnss_lines(fix))]
        return live_body(
            fix, history, self._recent_alerts(_DRAWN_S), [*state, self._title], trouble
        )

    def with_notices(self, fix: Fix) -> Fix:
        """Add the front end's warnings, which reach the positioner's fixes only with bursts."""
        warnings = filter(None, [*self._notices.copy().values(), *fix.warnings])
        return replace(fix, warnings=list(dict.fromkeys(warnings)))

    def lines(self, fix: Fix) -> tuple[list[str], list[str]]:
        """Return the state, and the warnings with what to try."""
        now = self._clock()
        recent = [one for at, one in self._heard.copy() if now - at < _RECENT_S]
        strengths: dict[int, float] = {}
        for one in recent:
            if one.sat_id is not None:
                strengths[one.sat_id] = max(strengths.get(one.sat_id, -99.0), one.snr_db or 0.0)
        names = words.names_by_id(fix)
        heard = ", ".join(
            f"{names.get(n, f'id {n}')} {db:.0f} dB" for n, db in sorted(strengths.items())
        )
        state = [
            f"{len(recent) / max(1.0, min(_RECENT_S, now - self._began)):.1f} bursts/s",
            f"Satellites: {heard or 'none'}",
            f"Time: {fix.time_utc}, from the {fix.time_source}"
            if fix.time_utc
            else "Time: not yet known",
            self._waiting_for(fix),
            *words.gnss_lines(fix),
            words.headline(fix) if fix.elapsed_s is not None else "No fix yet",
        ]
        fix = self.with_notices(fix)
        trouble = [f"warning: {text}" for text in fix.warnings] + words.advice(
            replace(fix, reason=None)
        )
        waited_s = now - self._began
        timeless = strengths and fix.time_source != "broadcasts" and waited_s > _BROADCASTS_DUE_S
        if timeless:
            trouble.append(_NO_BROADCASTS)
        if not recent and waited_s > _RECENT_S:
            trouble.append(_NO_BURSTS)
        return state, trouble

    @contextmanager
    def shown(self, results: Results) -> Iterator[Callable[[], None]]:
        """Yield the call that refreshes the display: in place on a terminal, else as lines."""
        if not sys.stderr.isatty():
            console.note(self._title)
            yield self._plain_refresher(results)
            return
        from rich.console import Console
        from rich.live import Live
        from rich.panel import Panel
        from rich.text import Text

        def refresh() -> None:
            (*state, result), trouble = self.lines(results.latest)
            minutes, seconds = divmod(int(self._clock() - self._began), 60)
            text = Text(
                "\n".join(
                    map(console.printable, [f"{minutes}:{seconds:02d}  {self._title}", *state])
                )
            )
            text.highlight_regex("GNSS DISAGREES.*", "bold white on red")
            text.append("\n" + result, "bold green" if results.latest.status == "fix" else "bold")
            text.append("".join("\n" + console.printable(line) for line in trouble), "yellow")
            live.update(Panel(text, title="leonav live", subtitle="Ctrl-C stops"))

        with Live(
            console=Console(stderr=True),
            transient=True,
            refresh_per_second=2,
            redirect_stdout=False,
        ) as live:
            yield refresh

    def _plain_refresher(self, results: Results) -> Callable[[], None]:
        due, said = self._began + _PLAIN_EVERY_S, list[str]()

        def refresh() -> None:
            nonlocal due, said
            if self._clock() >= due:
                due = self._clock() + _PLAIN_EVERY_S
                state, trouble = self.lines(results.latest)
                results.show(" | ".join(state))
                for line in trouble:
                    if line not in said:
                        console.note(line)
                said = trouble

        return refresh
