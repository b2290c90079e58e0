"""The Observation Merge block."""

from __future__ import annotations

from collections.abc import Iterable

from ..config.values import Number
from ..core.records import Input, Record
from .merging import MergingBlock

INPUTS = Number(1, 8, is_whole=True)


class observation_merge(MergingBlock):
    """Joins the observations of several sources in order of time, on the earliest one's clock.

    It waits for a slow file, and does not wait for a dead radio.

    Inputs `in0`, `in1` and so on: each source's observations, and its ticks. Output `out`: all.

    Args:
        inputs: The number of sources.
    """

    def __init__(self, inputs: int = 2) -> None:
        ports = [f"in{number}" for number in range(INPUTS(inputs))]
        MergingBlock.__init__(self, "observation_merge", ports)

    def process(self, record: Input) -> Iterable[Record]:
        return [record]
