"""Whole logs of other Iridium receivers, as observations."""

from __future__ import annotations

import itertools
from collections import deque
from collections.abc import Iterable, Iterator

from ...core.findings import Finding
from ...core.records import Notice, Observation
from ...core.wording import notice
from ...signals.iridium.channels import SYMBOL_S
from ...signals.iridium.headers import FULL_PAYLOAD_SYMBOLS
from ...signals.iridium.signal import IRIDIUM
from .log_lines import FRAME_LINE, Line, parse_line, run_start_unix
from .ordering import PIPE_DELAY_S, Sorter

_FULL_SIGMA_HZ = 0.7
_SHORT_SIGMA_HZ = 14.0  # the phase tracker runs on into noise
_STEPPED_SIGMA_HZ = 37.0

_FILE_DEPTH = 10_000
# Where a run cannot be placed after the last, this much is put between them.
_BETWEEN_RUNS_S = 600.0


class _Run:
    """Turns the lines of one run into observations."""

    def __init__(self, name: str, segment: int, base_s: float, start_unix: float | None) -> None:
        self.name, self.segment, self.base_s, self.start_unix = name, segment, base_s, start_unix
        self.latest_s = 0.0
        self._stepped: deque[bool] = deque(maxlen=4)

    def observe(self, line: Line, row: int) -> Observation:
        self.latest_s = max(self.latest_s, line.stamp_s)
        self._stepped.append(line.on_step)
        if all(self._stepped):
            # Before September 2022 the frequency came from the burst's start alone.
            sigma_hz, middle_s = _STEPPED_SIGMA_HZ, 0.0
        else:
            sigma_hz = _FULL_SIGMA_HZ if line.symbols >= FULL_PAYLOAD_SYMBOLS else _SHORT_SIGMA_HZ
            middle_s = (12 + min(line.symbols, FULL_PAYLOAD_SYMBOLS) / 2) * SYMBOL_S
        arrival_s = self.base_s + line.stamp_s
        return Observation(
            time_s=arrival_s + middle_s,
            frequency_hz=line.frequency_hz,
            sigma_hz=sigma_hz,
            snr_db=line.snr_db,
            arrival_s=arrival_s,
            # iridium-sniffer's lines look the same but stamp the rising edge, so allow for theirs.
            arrival_sigma_s=40e-6 if line.stamp_decimals else 700e-6,
            start_unix=self.start_unix,
            segment=self.segment,
            signal=IRIDIUM.name,
            row=row,
            **vars(line.header),
        )


def _next_run(line: Line, last: _Run | None, override_unix: float | None) -> _Run:
    start = run_start_unix(line.run)
    if last is None:
        return _Run(line.run, 0, 0.0, start if override_unix is None else override_unix)
    end_s = last.base_s + last.latest_s
    base_s = end_s + _BETWEEN_RUNS_S
    last_start = run_start_unix(last.name)
    if start is None or last_start is None or last.start_unix is None:
        return _Run(line.run, last.segment + 1, base_s, start and start - base_s)
    by_clock_s = last.base_s + start - last_start
    if by_clock_s + line.stamp_s > end_s:
        base_s = by_clock_s
    return _Run(line.run, last.segment + 1, base_s, last.start_unix + by_clock_s - base_s)


def read_log(
    lines: Iterable[str], start_unix: float | None = None, live: bool = False, speed: float = 1.0
) -> Iterator[Observation | Notice]:
    """Yield a log's observations in order of time. A `live` log is held back only briefly.

    `speed` is the receiver's oscillator over its nominal frequency.
    """
    sorter = Sorter(_FILE_DEPTH, PIPE_DELAY_S) if live else Sorter(_FILE_DEPTH)
    run, damaged, rows = None, 0, itertools.count()
    for text in lines:
        if (line := parse_line(text, speed)) is None:
            damaged += "RAW: " in text and not FRAME_LINE.search(text[:4096])
            continue
        if (
            run is None
            or line.run != run.name
            or (line.stamp_s < run.latest_s - 60 and run_start_unix(run.name) is None)
        ):
            run = _next_run(line, run, start_unix)
        yield from sorter.push(run.observe(line, next(rows)))
    yield from sorter.flush()
    if damaged:
        yield notice("lines", Finding("damaged_lines", count=damaged))
    if sorter.late:
        yield notice("late", Finding("late_lines", count=sorter.late))
