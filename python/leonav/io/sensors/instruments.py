"""A log, a compass or a GNSS receiver, from a file or from the network, as timed readings."""

from __future__ import annotations

import itertools
import math
import os
import time
import weakref
from collections import deque
from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path

from ...core.errors import InputError
from ...core.findings import Finding
from ...core.records import SENDER_LOST_S, GnssPosition, Heading, Reading, Speed
from ...core.times import format_utc
from ...core.wording import text_of
from ...transport.connections import Inbox, connect
from ...transport.serial_port import is_serial_port
from ...transport.signalk import Server, is_signalk
from ...transport.signalk_deltas import Deltas
from ...transport.skipped import Skipped
from ...transport.text import InputFile
from . import instrument_tables
from .gpx import is_gpx, read_track
from .lines import SIGNALK_GNSS_PATHS, SIGNALK_SENSOR_PATHS, read_line
from .log_clock import LogClock, stated_unix
from .readings import Line

SCHEMES = ("tcp", "udp", "gpsd")
_LONGEST_LINE = 2000
# An input whose clock is this near the host's is being heard now.
_LIVE_WITHIN_S = 600.0
# A file must show its kind, and its times, within so many lines.
_OPENING_LINES = 5000
_MOST_SENDERS = 1000
# So many readings vote on which time is next, so that one with a wrong date holds nothing up.
_LOOK_AHEAD = 9
_NAMES: dict[type, str] = {Speed: "speed", Heading: "heading", GnssPosition: "position"}


class _Stamper:
    """Gives lines' readings their times, and keeps to one log and one compass."""

    def __init__(self, name: str, only: str = "") -> None:
        """With `only`, just the positions of that talker or that Signal K source are read."""
        self.is_live, self._name, self._only = False, name, only
        self.skipped, self._number = Skipped(), 0
        self._hdops: dict[str, float] = {}
        self._is_void: dict[str, bool] = {}
        self.clock = LogClock()
        self._stamp_unix: float | None = None
        self._checked: set[str] = set()
        self._chosen: dict[type, tuple[str, bool, float]] = {}

    @property
    def has_times(self) -> bool:
        """Whether any line has had a time."""
        return bool(self._stamp_unix or self.clock.unix)

    @property
    def latest_unix(self) -> float:
        """The time of the latest line."""
        return self._stamp_unix or self.clock.unix or -math.inf

    def _skip(self, cause: object) -> None:
        self.skipped.add(self._name, f"line {self._number}", cause)

    def _is_whole(self, line: Line) -> bool:
        """Tell whether a line is whole. A sender that has had checksums must go on having them."""
        if line.has_checksum and len(self._checked) < _MOST_SENDERS:
            self._checked.add(line.sender)
        if is_cut := not line.has_checksum and line.sender in self._checked:
            self._skip("it is cut short of its checksum")
        return not is_cut

    def _is_chosen(self, sender: str, one: Reading) -> bool:
        if isinstance(one, GnssPosition):  # one of these senders may be an echo of ourselves
            return True
        is_true = not getattr(one, "magnetic", False)
        chosen, was_true, heard_unix = self._chosen.get(type(one), (sender, is_true, one.unix))
        if sender != chosen and is_true <= was_true and abs(one.unix - heard_unix) < SENDER_LOST_S:
            return False
        self._chosen[type(one)] = sender, is_true, one.unix
        return True

    def _with_quality(self, line: Line) -> Line:
        """Note what a line says of its receiver's fix, and apply what is known to its position."""
        receiver = line.receiver
        if len(self._hdops) + len(self._is_void) < _MOST_SENDERS:
            if line.hdop:
                self._hdops[receiver] = line.hdop
            if line.is_void is not None:
                self._is_void[receiver] = line.is_void
        readings: list[Reading] = []
        for one in line.readings:
            if not isinstance(one, GnssPosition):
                readings.append(one)
            elif not self._is_void.get(receiver) and self._only in ("", receiver):
                readings.append(one._replace(hdop=self._hdops.get(receiver)))
        return replace(line, readings=readings)

    def take(self, text: str, arrived_unix: float | None = None) -> list[Reading]:
        """Return the readings whose times are known once a line has come."""
        timed: list[tuple[str, Reading]] = []
        self._number += 1
        for line in map(self._with_quality, filter(self._is_whole, read_line(text, self._skip))):
            # Only the first line of a group has the tag block.
            unix = (arrived_unix if self.is_live else None) or line.stamp_unix or self._stamp_unix
            if unix:
                self._stamp_unix = unix
                timed += [(line.sender, one) for one in line.at(unix, stated_unix(line, unix))]
            else:
                timed += self.clock.take(line)
        return [one for sender, one in timed if self._is_chosen(sender, one)]


class Instruments:
    """A `Feed` of the readings of some kinds. A file must have all that are not `optional`."""

    def __init__(
        self,
        source: str | os.PathLike[str],
        *kinds: type,
        token_file: str | os.PathLike[str] | None = None,
        optional: Collection[type] = (),
    ) -> None:
        self.name, self._kinds, self.problem = os.fspath(source), kinds, ""
        address, _, only = self.name.partition("#") if "://" in self.name else (self.name, "", "")
        self._stamper, self._ready = _Stamper(self.name, only), deque[Reading]()
        self._last_unix = -math.inf
        self._connection: Inbox | None = None
        if is_signalk(self.name):
            wants_gnss = GnssPosition in kinds
            paths = SIGNALK_GNSS_PATHS if wants_gnss else SIGNALK_SENSOR_PATHS
            self._connection = Deltas(Server(address, token_file), paths, wants_gnss and not only)
        elif "://" in self.name or is_serial_port(self.name):
            self._connection = connect(address, _LONGEST_LINE, *SCHEMES)
        if self._connection:
            weakref.finalize(self, self._connection.closed.set)
            self._connection.wait_for_backlog()
            return
        path = Path(self.name)
        if path.exists() and not (path.is_file() or path.is_dir()):
            raise InputError(
                f"{self.name}: is a pipe, or a device that is no serial port; serve it with gpsd, "
                "Signal K or socat, and give that address"
            )
        if not (opening := next(InputFile(self.name).pieces(), "")):
            raise InputError(f"{self.name}: is empty")
        self._is_gpx = is_gpx(opening)
        self._check_file({*self._kinds} - {*optional})
        self._file = self._from_file(self._stamper)

    def _from_file(self, stamper: _Stamper) -> Iterator[Reading]:
        if self._is_gpx:
            yield from read_track(InputFile(self.name).pieces(), self.name, stamper.skipped)
            return
        lines = enumerate(InputFile(self.name).lines(), 1)
        for number, text in lines:
            if number < 50 and "$" not in text and (header := instrument_tables.parse_header(text)):
                yield from instrument_tables.read_table(lines, self.name, *header, stamper.skipped)
                return
            yield from stamper.take(text)
            if number > _OPENING_LINES and not stamper.has_times:
                return

    def _check_file(self, missing: set[type]) -> None:
        stamper = _Stamper(self.name)
        for one in self._from_file(stamper):
            if not (missing := missing - {type(one)}):
                return
        opening = itertools.islice(InputFile(self.name).lines(), _OPENING_LINES)
        stamped = (_Stamper("").take(f"\\c:1700000000\\{text}") for text in opening)
        if not (self._is_gpx or stamper.has_times) and any(stamped):
            raise InputError(
                f"{self.name}: has no times, so its readings cannot be set beside the bursts; log "
                "it with tag blocks, with a time before each line, or with RMC or ZDA sentences"
            )
        lacking = " and no ".join(_NAMES[kind] for kind in self._kinds if kind in missing)
        where = (
            "RMC, GGA, GLL or GNS sentences, a GPX track, or a table with time_utc, lat_deg "
            "and lon_deg"
            if GnssPosition in missing
            else "speed from VHW or VBW and heading from HDT, HDG, HDM, THS or VHW, or a table "
            "with time_utc, speed_m_s and heading_deg"
        )
        cause = text_of(stamper.skipped.finding()) or f"this needs {where}"
        raise InputError(f"{self.name}: holds no {lacking}; {cause}")

    def damage(self, has_ended: bool) -> Finding | None:
        """Return the warning of the records that could not be read so far."""
        return self._stamper.skipped.finding(has_ended)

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
            self.problem = str(error)
            return None

    def until(self, unix: float) -> Iterator[Reading]:
        """Yield the readings that are due, without ever waiting for one."""
        if math.isfinite(unix):
            self._stamper.clock.wanted_unix = unix
        while True:
            while len(self._ready) < _LOOK_AHEAD and (more := self._more()) is not None:
                self._ready.extend(one for one in more if isinstance(one, self._kinds))
            if not self._ready:
                return
            if self._ready[0].unix <= unix:
                self._last_unix = self._ready[0].unix
                yield self._ready.popleft()
            elif self._ready[0].unix > self._ready[len(self._ready) // 2].unix + SENDER_LOST_S:
                place = f"the reading of {format_utc(self._ready.popleft().unix, 0)}"
                self._stamper.skipped.add(self.name, place, "it is later than those that follow")
            else:
                return

    def trouble(self, unix: float) -> str:
        """Say why there are no readings of about a time, if that is known."""
        if problem := self.problem or (self._connection and self._connection.problem):
            return problem
        if self._last_unix == -math.inf and self._ready:
            first, now = (format_utc(one, 0) for one in (self._ready[0].unix, unix))
            return f"its log begins at {first}, and the input is at {now}"
        has_ended = not (self._ready or self._connection) and self._last_unix > -math.inf
        # A jammed receiver's void sentences go on after its last position.
        end_unix = max(self._last_unix, self._stamper.latest_unix)
        if has_ended and end_unix < unix - SENDER_LOST_S / 2:
            # A table or a track may go on with rows that hold no fix.
            what = "its log ends" if self._stamper.has_times else "its last reading is"
            return f"{what} at {format_utc(end_unix, 0)}"
        if self._connection and not self._stamper.has_times:
            return "it has sent none" if self._stamper.is_live else "it has sent none with a time"
        return ""
