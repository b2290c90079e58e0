"""The parts of the Qt display. They are drawn only in Qt's own thread."""

from PyQt5 import QtCore  # noqa: F401  (pyqtgraph takes whichever Qt is loaded before it)
