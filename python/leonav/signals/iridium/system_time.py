"""UTC from the frame counter of broadcasts.

The counter ignores leap seconds and is restarted about once a decade, so a count names one
instant in each era.
"""

from __future__ import annotations

import time

from ...core.leap_seconds import leap_seconds_between
from .channels import FRAME_S

# Each era's epoch, and when it came into use.
_ERAS_UNIX = (
    (1_173_325_821, 1_173_325_821),
    (1_399_818_235, 1_425_405_600),
    (1_739_556_857, 1_768_414_080),
)


def frame_start_unix(count: int, near_unix: float | None = None) -> float:
    """Return the start of a frame, in the era that puts it nearest to a rough date.

    With no date, take the latest instant that is not in the future.
    """
    instants = []
    for epoch, _ in _ERAS_UNIX:
        unix = (100 * epoch + 9 * count) / 100
        instants.append(unix - leap_seconds_between(epoch, unix))
    if near_unix is None:
        return max((unix for unix in instants if unix < time.time() + 86_400), default=instants[0])
    return min(instants, key=lambda unix: abs(unix - near_unix))


def frames_since_epoch(unix: float, *, as_printed: bool = False) -> float:
    """Return the counter at an instant, with the fraction of a frame.

    `as_printed` undoes a date that another program made from a count: it takes the latest era
    that can have produced the date, whether or not that era was in use then.
    """
    begun = [epoch for epoch, in_use in _ERAS_UNIX if (epoch if as_printed else in_use) <= unix]
    epoch = begun[-1] if begun else _ERAS_UNIX[0][0]
    return (unix - epoch + leap_seconds_between(epoch, unix)) / FRAME_S


def is_in_latest_era(unix: float) -> bool:
    """Tell whether a time could be the present, by the counter's last restart."""
    return unix >= _ERAS_UNIX[-1][1]
