"""The Observation Source block."""

from __future__ import annotations

import os
import threading
import weakref
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import cast

from ..config.source import SourceConfig
from ..config.values import each, text
from ..core.errors import InputError
from ..core.records import Input, Record
from ..io.observations.joining import side_by_side
from ..runtime.files import by_signal, open_files
from ..runtime.outage import Outage
from ..runtime.source import Source
from ..runtime.streams import live_source
from .message_block import DONE, SYSTEM, MessageBlock


def _paths_in(given: object) -> list[str]:
    listed = given if isinstance(given, (list, tuple)) else [given]
    is_paths = listed and all(isinstance(one, (str, os.PathLike)) for one in listed)
    if is_paths and not any(listed):
        raise InputError("the Observation Source needs a file or an address")
    return list(each(text)(listed)) if is_paths else []


class observation_source(MessageBlock):
    """Plays whatever `locate` takes, or listens to whatever `live` does but a radio.

    A file ends the flowgraph at its end. Output `out`: observations.

    Args:
        path: A log, a table or a recording, or a list of them; a pipe or "-"; or the
            tcp://HOST:PORT or zmq://HOST:PORT of another receiver's lines.
        start_time: UTC of the input's zero, or "" for its own.
        carrier: The carrier in Hz, for a table that names none; 0 for the ring-alert channel.
        ppm: The known error of the oscillator that measured them, positive if it ran fast.
        norad: The satellite, for a table that names none; or 0.
        signal: The one to use, or "" for whichever the input holds.
        duration: The seconds to play, or 0 for all.
        speed: Replay a file at so many times its speed; with 0 it goes as fast as it is taken.
        follow: Go on reading a log as it grows.
        skip: The seconds to leave out at the start.
    """

    wakes = True

    def __init__(
        self,
        path: str | os.PathLike[str] | Sequence[str] | Iterable[Input],
        start_time: str = "",
        carrier: float = 0,
        ppm: float = 0,
        norad: int = 0,
        signal: str = "",
        duration: float = 0,
        speed: float = 0,
        follow: bool = False,
        skip: float = 0,
    ) -> None:
        MessageBlock.__init__(self, "observation_source")
        given = {
            "start": start_time,
            "carrier": carrier,
            "ppm": ppm,
            "norad": norad,
            "signal": signal,
            "duration": duration,
            "speed": speed,
            "skip": skip,
        }
        stated = {name: value for name, value in given.items() if value}
        options = SourceConfig.from_names(stated, inputs=_paths_in(path))
        self._is_file, self._outage = False, Outage(self.remarks)
        self._thread: threading.Thread | None = None
        if not options.inputs:
            self._source = Source(cast(Iterable[Input], path))
        elif (
            speed
            or follow
            or "://" in (name := options.inputs[0])
            or name == "-"
            or Path(name).is_fifo()
        ):
            self._source, stack = live_source(options, self.remarks), ExitStack()
            self.is_live = True
            weakref.finalize(self, stack.close)
            self._source.open(stack)
        else:
            files = [open_files(one, self.remarks) for one in by_signal(options)]
            self._source = Source(side_by_side([one.records() for one in files]))
            self._is_file = True
        self._records: Iterator[Input] = self._all_records()

    def _all_records(self) -> Iterator[Input]:
        yield from self._source.records()  # a pipe waits here for its writer

    @property
    def idle_s(self) -> float:
        """A finished file is never given up, however slowly it is read."""
        return 0.0 if self._is_file else super().idle_s

    def start(self) -> bool:
        MessageBlock.start(self)
        if self._thread is None or not self._thread.is_alive():
            self._thread = threading.Thread(target=self._play, daemon=True)
            self._thread.start()
        return True

    def _play(self) -> None:
        try:
            for record in self._records:
                with self.busy():
                    self.publish([record])
                if self.stopped:
                    return
        except Exception as error:
            self.fail(error)
        self._post(SYSTEM, DONE)

    def when_awake(self) -> Iterable[Record]:
        self._outage.follow(self._source.problem)
        return ()
