"""The Qt display block."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable

from PyQt5 import QtCore, QtWidgets

from ..core.records import Fix, Input, Observation, Record
from ..report import words
from ..report.state import ReceiverState
from .display.instruments import Instruments
from .display.labels import Banner, plain_label
from .display.plots import Plots, is_plotted
from .watching import WatchingBlock

_POINTS = 4000
_FIXES = 900
_MOST_REMARKS = 3
_WINDOW_SIZE = 1100, 700


class qt_display(WatchingBlock):
    """Shows the position with its radii, the alarms, each radio's instruments, and some plots.

    Input `in`: observations and fixes, both wired to the one port. Its `widget` goes in a layout.

    Args:
        update_time: Seconds between redraws.
    """

    def __init__(self, update_time: float = 0.5) -> None:
        WatchingBlock.__init__(self, "qt_display", {}, ports=["in"])
        # Messages only add to what is kept; all drawing happens in Qt's own thread.
        self._plotted: deque[Observation] = deque(maxlen=_POINTS)
        self._fixes: deque[Fix] = deque(maxlen=_FIXES)
        self._is_news = False
        self.widget = QtWidgets.QWidget()
        self.position, self.alarms, self._plots = Banner(), Banner(), Plots()
        self._remarks = plain_label(wraps=True)
        self.instruments: dict[str, Instruments] = {}
        self._column = QtWidgets.QVBoxLayout(self.widget)
        self._column.setSizeConstraint(QtWidgets.QLayout.SetMinimumSize)
        for part in (self.alarms, self.position, self._remarks):
            self._column.addWidget(part)
        self._column.addWidget(self._plots, 1)
        self.alarms.hide()
        QtCore.QTimer.singleShot(0, self._widen_window)
        self._timer = QtCore.QTimer(self.widget)
        self._timer.timeout.connect(self.redraw)
        self.set_update_time(update_time)

    def set_update_time(self, update_time: float) -> None:
        """Change the time between redraws."""
        self._timer.start(round(1000 * update_time))

    def _widen_window(self) -> None:
        """Companion's window scrolls, so by itself it opens too small for what is in it."""
        window = self.widget.window()
        if window.width() < self._plots.minimumWidth():
            screen = QtWidgets.QApplication.primaryScreen().availableSize()
            window.resize(QtCore.QSize(*_WINDOW_SIZE).boundedTo(screen))

    def renew(self) -> None:
        WatchingBlock.renew(self)
        self._plotted.clear()
        self._fixes.clear()

    def process(self, record: Fix | Input) -> Iterable[Record]:
        if isinstance(record, Fix) and record.ecef_m:
            self._fixes.append(record)
        elif isinstance(record, Observation) and is_plotted(record):
            self._plotted.append(record)
        self._is_news |= isinstance(record, (Fix, Observation))
        return WatchingBlock.process(self, record)

    def _show_state(self, state: ReceiverState) -> None:
        fix = state.fix
        title, headline = state.title, words.headline(fix)
        if fix.status == "no_fix":
            title = "Source is down" if self.run.keeper.source_problem else title
            headline = fix.reason[:1].upper() + fix.reason[1:] if fix.reason else ""
        lines = [headline, *words.agreement_lines(fix), *filter(None, [state.trouble])]
        self.position.show_state(state.level, title, lines)
        self.alarms.setVisible(bool(state.alarms))
        self.alarms.show_state("alarm", "Alarm", state.alarms)
        cleared = [one for one in reversed(fix.alarms) if not one["active"]]
        remarks = [
            f"Earlier alarm: {words.alarm_title(one)}, from {words.clock_time(one['since_utc'])} "
            f"to {words.clock_time(one['cleared_utc'])}"
            for one in cleared[:1]
        ]
        remarks += [f"Warning: {text}" for text in fix.warnings[:_MOST_REMARKS]]
        self._remarks.setText("\n".join(remarks))
        self._remarks.setVisible(bool(remarks))

    def _show_instruments(self) -> None:
        vitals = self.run.keeper.heard.vitals
        for now in vitals.now():
            if now["signal"] not in self.instruments:
                self.instruments[now["signal"]] = panel = Instruments()
                self._column.insertWidget(self._column.count() - 1, panel)
            self.instruments[now["signal"]].show_health(now, vitals.reports.get(now["signal"]))

    def redraw(self) -> None:
        """Draw what has come so far. A fix grows old whether or not anything else comes."""
        state = self.run.state()
        self._show_state(state)
        self._show_instruments()
        if self._is_news:
            self._is_news, track = False, state.fix.track or self.run.history.track()
            self._plots.show_bursts(self._plotted.copy(), state.fix)
            self._plots.show_fixes(list(self._fixes), track)
