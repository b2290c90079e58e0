"""Give the sky's time to the computer, through chrony's SOCK reference clock.

A result ties the input's clock to UTC. The host's clock is tied to the input's by the records that
came soonest after they were heard. What remains is the radio's latency, which nobody can see.
"""

from __future__ import annotations

import socket
import struct
import time
from collections import deque

from ...config.option import Option
from ...config.values import text
from ...core.errors import InputError
from ...core.records import BY_COUNTER, Fix, Observation
from ...core.times import parse_utc
from ...dsp.shedding import SHEDDING
from ...io.observations.ordering import PIPE_DELAY_S
from ...signals.iridium.system_time import is_in_latest_era
from ..output import KEPT, Kind, Output
from ..run import Run

# The front end holds the last 45 ms of its samples, and a driver and its buffers add more. The time
# is corrected by the first figure, and is good to the second if the latency is under their sum.
USUAL_LATENCY_S, ERROR_S = 0.1, 0.5
# The input must have kept pace with the host over both halves of this time. A backlog does not.
_PACED_S, _STEADY_S = 16.0, 0.25
_FRESH_S = 10.0
_DOUBTS = {"time_disputed", "counter_outvoted", "clocks_apart", SHEDDING}
# The host's time in seconds and microseconds, the offset, pulse, leap, padding, and a magic number.
_SAMPLE, _MAGIC = struct.Struct("@lldiiii"), 0x534F434B


class _HostClock:
    """How far the host's steady clock is ahead of the input's."""

    def __init__(self) -> None:
        self._lags: deque[tuple[float, float]] = deque()

    def reach(self, input_s: float) -> None:
        """Note that the input has come as far as a time."""
        now_s = time.monotonic()
        self._lags.append((now_s, now_s - input_s))
        while len(self._lags) > 1 and self._lags[1][0] < now_s - _PACED_S:
            self._lags.popleft()

    def ahead_s(self) -> float | None:
        """Return the least recent lag, unless the input has not kept pace."""
        now_s = time.monotonic()
        if not self._lags or self._lags[0][0] > now_s - _PACED_S:
            return None
        middle_s = now_s - _PACED_S / 2
        earlier = [lag_s for came_s, lag_s in self._lags if came_s < middle_s]
        later = [lag_s for came_s, lag_s in self._lags if came_s >= middle_s]
        return min(later) if later and abs(min(later) - min(earlier)) < _STEADY_S else None


def is_confirmed(fix: Fix) -> bool:
    """Tell whether a result's time is the frame counter's, with nothing against it."""
    has_doubts = any(one["code"] in _DOUBTS for one in fix.findings)
    if not (fix.time_utc and fix.time_source == BY_COUNTER and fix.satellites):
        return False
    return not has_doubts and is_in_latest_era(parse_utc(fix.time_utc))


class _Chrony(Output):
    def __init__(self, path: str, run: Run) -> None:
        if not run.is_present:
            raise InputError("--chrony needs a radio or a live stream; a file's time is long past")
        self._path, self._problem, self._host = path, "", _HostClock()
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self._vitals = run.keeper.heard.vitals
        self._heard_s, self._segment = -_FRESH_S, 0
        run.log.note(
            f"the time for chrony is good to {ERROR_S:g} s, provided that the radio and any sender "
            f"of lines are under {USUAL_LATENCY_S + ERROR_S:g} s late; give its refclock "
            f"'delay {2 * ERROR_S:g}'"
        )

    def troubles(self) -> list[str]:
        return [self._problem] if self._problem else []

    def observe(self, observation: Observation) -> None:
        self._heard_s = observation.time_s
        if observation.segment > self._segment:  # the input's clock has lost an unknown time
            self._segment, self._host = observation.segment, _HostClock()

    def reach(self, input_s: float) -> None:
        self._host.reach(input_s)

    def take(self, fix: Fix) -> None:
        ahead_s = self._host.ahead_s()
        if (
            ahead_s is None
            or fix.final
            or not (fix.time_utc and fix.elapsed_s and is_confirmed(fix))
        ):
            return
        # Samples come with reports on their health. Lines do not, and are held to be sorted.
        held_s = 0.0 if self._vitals.reports else PIPE_DELAY_S
        input_s = time.monotonic() - ahead_s + held_s + USUAL_LATENCY_S
        if input_s - min(self._heard_s, fix.elapsed_s) > _FRESH_S:
            return
        host_unix = time.time()
        offset_s = parse_utc(fix.time_utc) + input_s - fix.elapsed_s - host_unix
        sample = _SAMPLE.pack(*divmod(int(host_unix * 1e6), 1_000_000), offset_s, 0, 0, 0, _MAGIC)
        try:  # chronyd makes the socket anew whenever it starts
            self._socket.sendto(sample, socket.MSG_DONTWAIT, self._path)
            self._problem = ""
        except OSError as error:
            self._problem = f"--chrony {self._path}: {error.strerror or error}"

    def close(self) -> None:
        self._socket.close()


_HELP = "give the sky's time to the SOCK reference clock that chronyd has at this path"
_OPTION = Option("chrony", text, _HELP, "SOCKET", group=KEPT)
KINDS = [Kind(_OPTION, _Chrony, files=lambda path: [], needs_only_fixes=False)]
