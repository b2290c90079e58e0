"""Whole logs of other Iridium receivers, as observations."""

from __future__ import annotations

import itertools
from collections import Counter, deque
from collections.abc import Iterable, Iterator

from ...core.findings import Finding
from ...core.records import Notice, Observation
from ...core.wording import notice
from ...signals.iridium.channels import SYMBOL_S
from ...signals.iridium.headers import FULL_PAYLOAD_SYMBOLS
from ...signals.iridium.signal import IRIDIUM
from ...transport.skipped import Skipped
from .log_lines import Line, Unused, parse_line, run_start_unix
from .ordering import PIPE_DELAY_S, Sorter, Strays
from .table_clock import BETWEEN_RUNS_S

_FULL_SIGMA_HZ = 0.7
_SHORT_SIGMA_HZ = 14.0  # the phase tracker runs on into noise
_STEPPED_SIGMA_HZ = 37.0

_FILE_DEPTH = 10_000
# A growing log is judged at this interval of lines. So many bursts should have a header among them.
_LINES_TO_JUDGE, _BURSTS_TO_JUDGE = 500, 20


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
    base_s = end_s + BETWEEN_RUNS_S
    last_start = run_start_unix(last.name)
    if start is None or last_start is None or last.start_unix is None:
        return _Run(line.run, last.segment + 1, base_s, start and start - base_s)
    by_clock_s = last.base_s + start - last_start
    if by_clock_s + line.stamp_s > end_s:
        base_s = by_clock_s
    return _Run(line.run, last.segment + 1, base_s, last.start_unix + by_clock_s - base_s)


class _Account:
    """What became of a log's lines."""

    def __init__(self) -> None:
        self.skipped, self.lines = Skipped(), 0
        self._unused, self._bursts, self._decoded = Counter[Unused](), 0, 0

    def take(self, line: Line | Unused, name: str, number: int) -> None:
        self.lines += 1
        if isinstance(line, Line):
            self._bursts += 1
            self._decoded += line.header.sat_id is not None
            return
        self._unused[line] += 1
        if line is Unused.DAMAGED:
            self.skipped.add(name, f"line {number}", "a field is damaged or missing")

    def notices(self, has_ended: bool) -> Iterator[Notice]:
        """Yield what there is to say, and in a growing log also withdraw what no longer holds."""
        unusable = undecoded = None
        if not self._bursts:
            causes = (f"{count} {why.value}" for why, count in self._unused.most_common())
            unusable = Finding("log_unusable", lines=self.lines, causes=", ".join(causes))
        elif not self._decoded and self._bursts >= _BURSTS_TO_JUDGE and has_ended:
            undecoded = Finding("log_undecoded", lines=self.lines, bursts=self._bursts)
        found = (
            notice("log", unusable, "hint"),
            notice("headers", undecoded),
            notice("lines", self.skipped.finding(has_ended)),
        )
        return (one for one in found if one.text or (one.code == "log" and not has_ended))


def _bursts(
    files: Iterable[tuple[str, Iterable[str]]], live: bool, speed: float
) -> Iterator[Line | Notice]:
    """Yield the bursts of some files' lines, and notices of the other lines."""
    account = _Account()
    strays = Strays[tuple[Line, str, int]](
        lambda entry, cause: account.skipped.add(entry[1], f"line {entry[2]}", cause)
    )
    for name, lines in files:
        for number, text in enumerate(lines, 1):
            account.take(line := parse_line(text, speed), name, number)
            if isinstance(line, Line):
                yield from (one for one, _, _ in strays.push(line.stamp_s, (line, name, number)))
            if live and account.lines % _LINES_TO_JUDGE == 0:
                yield from account.notices(has_ended=False)
    yield from (one for one, _, _ in strays.finish())
    yield from account.notices(has_ended=True)


def read_log(
    files: Iterable[tuple[str, Iterable[str]]],
    start_unix: float | None = None,
    live: bool = False,
    speed: float = 1.0,
) -> Iterator[Observation | Notice]:
    """Yield the observations of a log's files, each a name and lines, in order of time.

    A `live` log is held back only briefly. `speed` is the receiver's oscillator over its nominal
    frequency.
    """
    sorter = Sorter(_FILE_DEPTH, PIPE_DELAY_S) if live else Sorter(_FILE_DEPTH)
    run, rows = None, itertools.count()
    for line in _bursts(files, live, speed):
        if isinstance(line, Notice):
            yield line
            continue
        if (
            run is None
            or line.run != run.name
            or (line.stamp_s < run.latest_s - 60 and run_start_unix(run.name) is None)
        ):
            run = _next_run(line, run, start_unix)
        yield from sorter.push(run.observe(line, next(rows)))
    yield from sorter.flush()
    if sorter.late:
        yield notice("late", Finding("late_lines", count=sorter.late))
