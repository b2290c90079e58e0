"""A catalogue of element sets, which picks the right one for a date."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from ..core.constants import DAY_S
from ..core.errors import InputError
from ..core.records import Array
from ..core.times import format_utc
from .elements import UNCATALOGUED, ElementSet
from .station_keeping import (
    CARRIED_UNTIL_DAYS,
    CarriedSet,
    carried,
    is_worth_carrying,
    slot_scatter_m,
)

# SGP4's errors along the track pass 15 km at this age, and manoeuvres are all but certain.
MAX_AGE_DAYS = 14.0
# What refinement leaves of a fresh public set, on all axes together.
_PUBLIC_FLOOR_M = 90.0


class Catalog:
    """Any number of element sets for any number of satellites."""

    def __init__(self, sets: Iterable[ElementSet], warnings: Iterable[str] = ()) -> None:
        self.warnings = list(warnings)
        self.by_norad: dict[int, list[ElementSet]] = {}
        for elements in dict.fromkeys(sets):
            self.by_norad.setdefault(elements.norad, []).append(elements)

    def key_of(self, satellite: int | str) -> int | None:
        """Return the key in `by_norad` for a NORAD number or a name, if there is one.

        The only satellite of a file that has no numbers answers to any number.
        """
        if isinstance(satellite, str):
            names = ((key, sets[0].name.upper()) for key, sets in self.by_norad.items())
            return next((key for key, name in names if name == satellite.upper()), None)
        if self.by_norad.keys() == {UNCATALOGUED}:
            return UNCATALOGUED
        return satellite if satellite in self.by_norad else None

    def _ranked(self, norad: int, unix: float) -> list[ElementSet]:
        def error_m(one: ElementSet) -> float:
            return math.hypot(one.along_sigma_m(unix), _PUBLIC_FLOOR_M * (not one.operator))

        return sorted(self.by_norad[norad], key=error_m)

    def nearest(self, norad: int, unix: float) -> ElementSet:
        """Return the set of a satellite that is likely to be the best for a time.

        An old set of a satellite that keeps its slot is carried to that day.
        """
        best = self._ranked(norad, unix)[0]
        if is_worth_carrying(best, unix) and self._slot_scatter_m:
            return carried(best, round((unix - best.epoch_unix) / DAY_S), self._slot_scatter_m)
        return best

    @cached_property
    def _slot_scatter_m(self) -> float | None:
        latest = (
            max(self.by_norad[norad], key=lambda one: one.epoch_unix)
            for norad in self._iridium_norads
        )
        return slot_scatter_m([one for one in latest if not one.is_spare])

    def other_kind(self, elements: ElementSet, unix: float) -> ElementSet | None:
        """Return the best public set for an operator's, or the other way round."""
        others = self._ranked(elements.norad, unix) if elements.norad in self.by_norad else []
        return next((one for one in others if one.operator != elements.operator), None)

    @cached_property
    def _iridium_norads(self) -> list[int]:
        return [n for n, sets in self.by_norad.items() if any(s.may_be_iridium for s in sets)]

    def fresh(self, unix: float, norads: Iterable[int] | None = None) -> list[ElementSet]:
        """Return the best set for a time of each of some satellites, unless it is too old."""
        nearest = (self.nearest(one, unix) for one in (self.by_norad if norads is None else norads))
        return [one for one in nearest if one.age_days(unix) <= longest_age_days(one)]

    def iridium(self, unix: float) -> list[ElementSet]:
        """Return the sets that could be Iridium's and are fresh enough for a time."""
        return self.fresh(unix, self._iridium_norads)

    @cached_property
    def epochs_unix(self) -> Array:
        """Sorted epochs: Iridium's if there are any, otherwise all."""
        norads = self._iridium_norads or self.by_norad
        return np.sort([s.epoch_unix for norad in norads for s in self.by_norad[norad]])

    def nearest_epoch_unix(self, unix: float) -> float:
        """Return the member of `epochs_unix` that is nearest to a time."""
        return float(self.epochs_unix[np.abs(self.epochs_unix - unix).argmin()])

    def check_age(self, unix: float) -> None:
        """Refuse the catalogue if it is too far from the time wanted."""
        limit_days = CARRIED_UNTIL_DAYS if self._slot_scatter_m else MAX_AGE_DAYS
        _check_age(self.nearest_epoch_unix(unix), unix, limit_days)


def longest_age_days(elements: ElementSet) -> float:
    """Return the age up to which a set is used."""
    return CARRIED_UNTIL_DAYS if isinstance(elements, CarriedSet) else MAX_AGE_DAYS


def check_age(elements: ElementSet, unix: float) -> None:
    """Refuse a set that is too far from the time wanted."""
    fitted = elements.fitted if isinstance(elements, CarriedSet) else elements
    _check_age(fitted.epoch_unix, unix, longest_age_days(elements))


def _check_age(epoch_unix: float, unix: float, limit_days: float) -> None:
    days = abs(unix - epoch_unix) / DAY_S
    if days > limit_days:
        raise InputError(
            f"the elements are of {format_utc(epoch_unix)[:10]} but are needed for "
            f"{format_utc(unix)[:10]}, {days:.0f} days apart; use elements from within "
            f"{limit_days:.0f} days"
        )
