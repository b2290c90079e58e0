"""A log, a compass or a GNSS receiver, from a file or from the network, as timed readings."""

from __future__ import annotations

import itertools
import math
import os
import time
import weakref
from collections import deque
from collections.abc import Iterator

from ...constants import DAY_S
from ...errors import InputError
from ...records import GnssPosition, Heading, Reading, Speed
from ...times import format_utc
from ..net.connections import Connection
from ..text import Source
from . import instrument_tables
from .lines import Line, read_line

SCHEMES = ("tcp", "udp", "gpsd")
_LONGEST_LINE = 2000
# An input whose clock is this near the host's is being heard now.
_LIVE_WITHIN_S = 600.0
# A file must show its kind, and its times, within so many lines.
_OPENING_LINES = 5000
# Two instruments seldom agree, so another is heeded only when the chosen one has stopped.
_LOYAL_S = 8.0
_MOST_BETWEEN_TIMES = 500
# So many readings vote on which time is next, so that one with a wrong date holds nothing up.
_LOOK_AHEAD = 9
_NAMES: dict[type, str] = {Speed: "speed", Heading: "heading", GnssPosition: "position"}


class _Stamper:
    """Gives lines' readings their times, and keeps to one instrument of each kind."""

    def __init__(self) -> None:
        self.near_unix, self.is_live, self.garbled, self.has_times = 0.0, False, 0, False
        self._told_unix: float | None = None
        self._is_stamped = False
        self._waiting: deque[tuple[str, Reading]] = deque(maxlen=_MOST_BETWEEN_TIMES)
        self._checked: set[str] = set()
        self._chosen: dict[type, tuple[str, bool, float]] = {}

    def _sound(self, text: str) -> Line | None:
        try:
            line = read_line(text)
            if line and line.has_checksum:
                self._checked.add(line.sender)
            elif line and line.sender in self._checked:
                raise ValueError("cut short")
        except ValueError:
            self.garbled += 1
            return None
        return line

    def _between_times(self, line: Line) -> list[tuple[str, Reading]]:
        """Spread the readings evenly from one of a GNSS receiver's times to the next."""
        own = [(line.sender, one) for one in line.readings]
        if line.day_s is None:
            self._waiting.extend(own)
            return []
        before, near_unix = self._told_unix, self._told_unix or self.near_unix
        unix = line.day_s + (line.midnight_unix or DAY_S * round((near_unix - line.day_s) / DAY_S))
        out = []
        if before is None or unix != before:
            span_s = 1.0 if before is None or not 0 < unix - before < _LOYAL_S else unix - before
            for number, (sender, one) in enumerate(self._waiting):
                early_s = span_s * (1 - (number + 0.5) / len(self._waiting))
                out.append((sender, one._replace(unix=unix - early_s)))
            self._waiting.clear()
        self._told_unix, self.has_times = unix, True
        return out + [(sender, one._replace(unix=unix)) for sender, one in own]

    def _is_chosen(self, sender: str, one: Reading) -> bool:
        is_true = not getattr(one, "magnetic", False)
        chosen, was_true, heard_unix = self._chosen.get(type(one), (sender, is_true, one.unix))
        if sender != chosen and is_true <= was_true and abs(one.unix - heard_unix) < _LOYAL_S:
            return False
        self._chosen[type(one)] = sender, is_true, one.unix
        return True

    def take(self, text: str, arrived_unix: float | None = None) -> list[Reading]:
        """Return the readings whose times are known once a line has come."""
        if not (line := self._sound(text)):
            return []
        if unix := (arrived_unix if self.is_live else None) or line.stamp_unix:
            self._is_stamped = self.has_times = True
            self._told_unix, timed = (
                unix,
                [(line.sender, one._replace(unix=unix)) for one in line.readings],
            )
        elif self._is_stamped and (unix := self._told_unix):  # a group's first line has the tag
            timed = [(line.sender, one._replace(unix=unix)) for one in line.readings]
        else:
            timed = self._between_times(line)
        return [one for sender, one in timed if self._is_chosen(sender, one)]


class Instruments:
    """A `Feed` of the readings of some kinds. A file that lacks any of them is refused."""

    def __init__(self, source: str | os.PathLike[str], *kinds: type) -> None:
        self.name, self._kinds, self._problem = os.fspath(source), kinds, ""
        self._stamper, self._ready = _Stamper(), deque[Reading]()
        self._last_unix = -math.inf
        self._connection = None
        if "://" in self.name:
            self._connection = Connection(self.name, _LONGEST_LINE, *SCHEMES)
            weakref.finalize(self, self._connection.closed.set)
            self._connection.wait_for_backlog()
            return
        if (
            os.path.exists(self.name)
            and not os.path.isfile(self.name)
            and not os.path.isdir(self.name)
        ):
            raise InputError(
                f"{self.name}: is a device or a pipe; serve it with gpsd, Signal K or socat, and "
                "give that address"
            )
        self._check_file()
        self._file = self._from_file(self._stamper)

    def _from_file(self, stamper: _Stamper) -> Iterator[Reading]:
        source = Source(self.name)
        lines = enumerate(source.lines(), 1)
        for number, text in lines:
            if number < 50 and "$" not in text and (header := instrument_tables.parse_header(text)):
                stamper.has_times = True
                yield from instrument_tables.read_table(lines, self.name, *header)
            yield from stamper.take(text)
            if number > _OPENING_LINES and not stamper.has_times:
                return

    def _check_file(self) -> None:
        stamper, missing = _Stamper(), set(self._kinds)
        for one in self._from_file(stamper):
            if not (missing := missing - {type(one)}):
                return
        opening = itertools.islice(Source(self.name).lines(), _OPENING_LINES)
        if not stamper.has_times and any(_Stamper().take(f"\\c:1700000000\\{t}") for t in opening):
            raise InputError(
                f"{self.name}: has no times, so its readings cannot be set beside the bursts; log "
                "it with tag blocks, with a time before each line, or with RMC or ZDA sentences"
            )
        lacking = " and no ".join(_NAMES[kind] for kind in self._kinds if kind in missing)
        where = (
            "RMC, GGA, GLL or GNS sentences, or a table with time_utc, lat_deg and lon_deg"
            if GnssPosition in missing
            else "speed from VHW or VBW and heading from HDT, HDG, HDM, THS or VHW, or a table "
            "with time_utc, speed_m_s and heading_deg"
        )
        raise InputError(f"{self.name}: holds no {lacking}; this needs {where}")

    def is_on_inputs_clock(self, input_unix: float) -> bool:
        """Tell whether readings are stamped as they come, as they are beside a live input."""
        if self._connection and abs(input_unix - time.time()) < _LIVE_WITHIN_S:
            self._stamper.is_live = True
        return self._stamper.is_live

    def _more(self) -> list[Reading] | None:
        if self._connection:
            if not self._connection.lines:
                return None
            arrived_unix, text = self._connection.lines.popleft()
            return self._stamper.take(text, arrived_unix)
        try:
            return list(itertools.islice(self._file, 1)) or None
        except InputError as error:
            self._problem = str(error)
            return None

    def until(self, unix: float) -> Iterator[Reading]:
        """Yield the readings that are due, without ever waiting for one."""
        self._stamper.near_unix = unix
        while True:
            while len(self._ready) < _LOOK_AHEAD and (more := self._more()) is not None:
                self._ready.extend(one for one in more if isinstance(one, self._kinds))
            if not self._ready:
                return
            if self._ready[0].unix <= unix:
                self._last_unix = self._ready[0].unix
                yield self._ready.popleft()
            elif self._ready[0].unix > self._ready[len(self._ready) // 2].unix + _LOYAL_S:
                self._ready.popleft()
            else:
                return

    def trouble(self, unix: float) -> str:
        """Say why there are no readings of about a time, if that is known."""
        if problem := self._problem or (self._connection and self._connection.problem):
            return problem
        if self._last_unix == -math.inf and self._ready:
            first, now = (format_utc(one, 0) for one in (self._ready[0].unix, unix))
            return f"{self.name} begins at {first}, and the input is at {now}"
        if not self._ready and not self._connection and self._last_unix > -math.inf:
            return f"{self.name} ends at {format_utc(self._last_unix, 0)}"
        if self._connection and not self._stamper.has_times:
            text = f"{self.name} has sent none"
            return text if self._stamper.is_live else f"{text} with a time"
        return ""
