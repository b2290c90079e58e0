"""Blocks that show a receiver's state, which they put together from its fixes and observations."""

from __future__ import annotations

import weakref
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any, get_args

from ..core.records import Fix, Input, Record
from ..estimation.candidates import Candidate
from ..outputs.group import Outputs
from ..outputs.run import Run
from .ickf_positioner import ickf_positioner
from .message_block import MessageBlock
from .session_block import SessionBlock


class WatchingBlock(MessageBlock):
    """Any port takes either kind of record. Its `outputs` stay open until the block itself goes."""

    wakes = True

    def __init__(
        self,
        name: str,
        outputs: Mapping[str, Any],
        ports: Sequence[str] = ("fixes", "observations"),
    ) -> None:
        MessageBlock.__init__(self, name, (Fix, *get_args(Input)), ports, out_ports=())
        self.outputs = Outputs(outputs)
        self.run = Run(self.outputs.options, log=self.remarks, is_live=True, ages=True)
        self.run.title, self.run.inputs = "a flowgraph", ["a flowgraph"]
        weakref.finalize(self, self.outputs.close)
        self.outputs.open(self.run)

    def renew(self) -> None:
        self.run.begin_anew()

    def start(self) -> bool:
        MessageBlock.start(self)
        for wire in self.wires_in:
            if isinstance(solver := wire.sender, (SessionBlock, ickf_positioner)):
                self.run.config, reference = solver.config, weakref.ref(solver)
                self.run.candidate = partial(_candidate_of, reference)
        return True

    def process(self, record: Fix | Input) -> Iterable[Record]:
        keeper = self.run.keeper
        keeper.heard.take(record)
        if isinstance(record, Fix):
            self.run.take(record)
            keeper.ending = "its input is over" if record.final else ""
        has_heard = self.run.latest.observations or self.run.latest.candidates
        keeper.gets_observations = bool(keeper.heard.count or not has_heard)
        return ()

    def when_awake(self) -> Iterable[Record]:
        keeper, upstream = self.run.keeper, self.upstream()
        if keeper.ending or any(one.is_held_up for one in upstream):
            keeper.heard.vitals.excuse()
        if not keeper.ending and (keeper.heard.vitals.now() or not self.run.results):
            keeper.watch_samples()
        else:
            keeper.source_problem = ""
        return ()

    def stop(self) -> bool:
        self.outputs.pause()
        if self.outputs.errors and not self.error:
            self.fail(self.outputs.errors[0])
        return MessageBlock.stop(self)


def _candidate_of(reference: weakref.ref[SessionBlock | ickf_positioner]) -> Candidate | None:
    solver = reference()
    return solver.candidate if solver else None
