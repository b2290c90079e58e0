"""Text on the display. It is always plain, since a file or a satellite's name may be in it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from PyQt5 import QtCore, QtWidgets


class Colour(NamedTuple):
    """A ground for white text, and a tint of it for black text."""

    solid: str
    tint: str


# These are the levels of a `ReceiverState`.
COLOURS = {
    "good": Colour("#1b7a43", "#a9dfbd"),
    "caution": Colour("#a15c00", "#fbe0b0"),
    "alarm": Colour("#c0182a", "#f6b3b9"),
    "waiting": Colour("#55606c", "#dfe3e8"),
    "ended": Colour("#55606c", "#dfe3e8"),
}


def plain_label(text: str = "", wraps: bool = False) -> QtWidgets.QLabel:
    """Return a label that takes no markup."""
    label = QtWidgets.QLabel()
    label.setTextFormat(QtCore.Qt.PlainText)
    label.setWordWrap(wraps)
    label.setText(text)
    return label


class Banner(QtWidgets.QWidget):
    """A state in a few words, in its level's colour, and some lines beside it."""

    def __init__(self) -> None:
        super().__init__()
        self.level, self.title, self.lines = "", plain_label(wraps=True), plain_label(wraps=True)
        self.title.setFixedWidth(270)
        self.setMinimumHeight(40)
        self.lines.setTextInteractionFlags(QtCore.Qt.TextSelectableByMouse)
        row = QtWidgets.QHBoxLayout(self)
        row.setContentsMargins(0, 0, 0, 0)
        row.setSpacing(0)
        row.addWidget(self.title)
        row.addWidget(self.lines, 1)

    def show_state(self, level: str, title: str, lines: Sequence[str]) -> None:
        """Replace what it shows."""
        if level != self.level:
            self.level, (solid, tint) = level, COLOURS[level]
            self.title.setStyleSheet(
                f"background: {solid}; color: white; font-size: 13pt; font-weight: bold; padding: "
                "6px"
            )
            self.lines.setStyleSheet(f"background: {tint}; color: black; padding: 6px")
        self.title.setText(title)
        self.lines.setText("\n".join(lines))
