"""Blocks that put the observations of several sources in order of time."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..core.records import Health, Input, Notice, Observation, Record, Tick, Untimed
from ..io.observations.joining import Lane, Merger, time_of
from ..runtime.silence import QUIET_S
from .message_block import MessageBlock
from .messages import sender_of
from .wiring import Wire

# A source that is no finished file, and at which nothing at all has happened for so long, is dead.
_DEAD_S = 10.0
# Another's block is taken for a radio if its records are this near to the host's clock.
_PRESENT_S = 30.0
# Another's block cannot be made to wait. With so many of its records held, nothing is awaited.
_MOST_HELD = 20_000


@dataclass
class _Source:
    """`blocks` are those of ours that send its records. It has none if they come from another's."""

    name: str
    lane: Lane
    blocks: list[MessageBlock] = field(default_factory=list)
    heard_s: float = field(default_factory=time.monotonic)
    seems_live: bool = False

    @property
    def _upstream(self) -> list[MessageBlock]:
        return [one for block in self.blocks for one in block.upstream()]

    @property
    def is_live(self) -> bool:
        return any(one.is_live for one in self._upstream) if self.blocks else self.seems_live

    @property
    def has_ended(self) -> bool:
        return bool(self.blocks) and all(block.has_ended for block in self.blocks)

    @property
    def idle_s(self) -> float:
        return min([time.monotonic() - self.heard_s, *(one.idle_s for one in self._upstream)])


class MergingBlock(MessageBlock):
    """`process` gets the records of all its sources on one clock, in order of time.

    With several ports each is a source, and with one port each sender is. It waits for a source
    that is slow, while our blocks at the others wait in turn. It does not wait for one that is
    dead, and no live source is held up for more than some seconds.
    """

    wakes = True

    def __init__(
        self, name: str, in_ports: Sequence[str] = ("in",), out_ports: Sequence[str] = ("out",)
    ) -> None:
        MessageBlock.__init__(self, name, (Observation, Notice, Tick, Health), in_ports, out_ports)
        self._forget_sources()

    def _forget_sources(self) -> None:
        self._merger, self._moved_s = Merger(), time.monotonic()
        self._sources: dict[str, _Source] = {}

    def _source(self, port: str, sender: str) -> _Source:
        key = port if len(self.in_ports) > 1 else sender
        if key not in self._sources:
            name = key.rpartition("_")[0] or key or "a source"
            self._sources[key] = _Source(name, self._merger.new_lane())
        return self._sources[key]

    def start(self) -> bool:
        if self.has_ended:
            self._forget_sources()
        MessageBlock.start(self)
        for port in self.in_ports if len(self.in_ports) > 1 else ():
            self._source(port, "")
        for source in self._sources.values():
            source.blocks, source.heard_s = [], time.monotonic()
        for wire in self.wires_in:
            self._source(wire.port, wire.sender.sender).blocks.append(wire.sender)
        return True

    def is_behind(self, wire: Wire) -> bool:
        source = self._sources.get(wire.port) or self._sources.get(wire.sender.sender)
        is_full = bool(source and len(source.lane.held) > self.queue_limit)
        return is_full or MessageBlock.is_behind(self, wire)

    def arrived(self, record: Input, port: str, message: Any) -> Iterable[Record]:
        sender = sender_of(message)
        if isinstance(record, Untimed) and not sender and len(self.in_ports) == 1:
            return self.process(record)  # a block that only adds notices is no source to wait for
        source = self._source(port, sender)
        if not any(one.lane.held for one in self._sources.values()):
            self._moved_s = time.monotonic()
        source.lane.put(record)
        source.heard_s = time.monotonic()
        if not isinstance(record, Untimed) and record.start_unix:
            source.seems_live |= abs(record.start_unix + time_of(record) - time.time()) < _PRESENT_S
        if len(source.lane.held) > _MOST_HELD:
            self._give_up(self._lacking())
        return self._due()

    def _due(self) -> Iterator[Record]:
        for record in self._merger.due():
            yield from self.process(record)
            if not isinstance(record, Untimed):
                self._moved_s = time.monotonic()

    def _lacking(self) -> list[_Source]:
        lanes = {lane.number for lane in self._merger.lacking}
        return [one for one in self._sources.values() if one.lane.number in lanes]

    def _give_up(self, sources: Iterable[_Source]) -> None:
        for source in sources:
            source.lane.awaited = False
            self.log.warn(f"nothing comes from {source.name}, so the others go on without it")

    def when_awake(self) -> Iterable[Record]:
        if ended := [one for one in self._sources.values() if one.has_ended and one.lane.awaited]:
            self.drain()
        for source in ended:
            source.lane.awaited = False
        yield from self._due()
        if waiting := [one for one in self._sources.values() if one.lane.held]:
            is_overdue = time.monotonic() - self._moved_s > QUIET_S
            is_urgent = is_overdue and any(one.is_live for one in waiting)
            self._give_up(one for one in self._lacking() if is_urgent or one.idle_s > _DEAD_S)
        yield from self._due()

    def is_complete(self) -> bool:
        if not MessageBlock.is_complete(self):
            return False
        self.drain()
        # A "done" does not say whose it is, so those of others' blocks can only be counted.
        others = [one for one in self._sources.values() if not one.blocks]
        is_counted = self.dones >= len(self.wires_in) + len(others)
        return is_counted or all(one.idle_s > _DEAD_S for one in others)

    def flush(self) -> Iterable[Record]:
        for source in self._sources.values():
            source.lane.awaited = False
        return self._due()
