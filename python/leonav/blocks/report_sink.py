"""The Report Sink block."""

from __future__ import annotations

from ..transport.files import check_writable
from .watching import WatchingBlock


class report_sink(WatchingBlock):
    """Writes the report of `--report`, when the input ends or the flowgraph is stopped.

    Inputs: `fixes`, and `observations`.

    Args:
        path: The HTML file to write.
    """

    def __init__(self, path: str) -> None:
        check_writable(path)
        WatchingBlock.__init__(self, "report_sink", {"report": path})
