"""The prior of a noise parameter. Signals and platforms describe their errors with it."""

from __future__ import annotations

from typing import NamedTuple


class NoiseParameter(NamedTuple):
    """A standard deviation, or a factor on one, that is learned.

    Its prior is log-normal: `median` at the middle, and `log_sigma` the sigma of its logarithm.
    """

    name: str
    median: float
    log_sigma: float
    lowest: float
    highest: float
