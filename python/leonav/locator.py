"""The matcher and the positioner in one call, for observations that are already measured."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from inspect import GEN_CREATED, getgeneratorstate, isgenerator
from typing import Any, Protocol

from .errors import InputError
from .formats.inputs import read_observations
from .formats.joining import Joiner
from .matching.matcher import Matcher
from .matching.timekeeper import DEFAULT_TIME_SIGMA_S
from .navigation.feeds import Feed
from .navigation.first_guess import DEFAULT_GRID_LEVEL
from .navigation.model.crafts import craft_named
from .navigation.positioner import Positioner
from .orbits.source import Elements
from .records import Fix, GnssPosition, Heading, Matched, Notice, Observation, Speed, Tick
from .tuning import corrected, speed_of

Source = str | os.PathLike[str] | None
_WANTED = "locate takes Observations, or the path of a log or a table"


class LastStage(Protocol):
    """A positioner, or a base station in its place."""

    def push(self, record: Matched) -> list[Fix]:
        """Take one of the matcher's records."""

    def finish(self) -> Fix:
        """Return the final result."""


def build_positioner(
    solver: str = "ickf",
    grid_level: int = DEFAULT_GRID_LEVEL,
    height_m: float | None = None,
    altitude_m: float | None = None,
    motion: str = "static",
    sensors: Source = None,
    check_gnss: Source = None,
    final_only: bool = False,
) -> Positioner:
    """Return a positioner, with its instruments opened."""
    craft_named(motion, bool(sensors))
    feeds = _opened(sensors, Speed, Heading), _opened(check_gnss, GnssPosition)
    return Positioner(solver, grid_level, height_m, altitude_m, motion, *feeds, final_only)


def _opened(source: Source, *kinds: type) -> Feed | None:
    if not source:
        return None
    from .formats.instruments import Instruments  # its NMEA library is slow to load

    return Instruments(source, *kinds)


def fixes(
    observations: Iterable[Observation | Notice | Tick], matcher: Matcher, positioner: LastStage
) -> Iterator[Fix]:
    """Yield fixes as the observations come, and then the final one."""

    def through(records: list[Matched]) -> Iterator[Fix]:
        for record in records:
            if isinstance(record, Notice) and record.severity == "error":
                raise InputError(record.text)
            yield from positioner.push(record)

    for observation in observations:
        yield from through(matcher.push(observation))
    yield from through(matcher.finish())
    yield positioner.finish()


def _records(observations: Any, speed: float) -> Iterator[Observation | Notice | Tick]:
    """Yield what the library's caller has given, as one run."""
    if isinstance(observations, (str, os.PathLike)):
        observations = read_observations(observations)
    if not isinstance(observations, Iterable):
        raise InputError(f"{_WANTED}, not {type(observations).__name__}")
    is_fresh = isgenerator(observations) and getgeneratorstate(observations) == GEN_CREATED
    joiner, is_empty = Joiner(), True
    for one in observations:
        if not isinstance(one, (Observation, Notice, Tick)):
            raise InputError(f"{_WANTED}, not a collection of {type(one).__name__}")
        is_empty = False
        yield joiner.push(corrected(one, speed)) if isinstance(one, Observation) else one
    if is_empty and isinstance(observations, Iterator) and not is_fresh:
        raise InputError("the observations have been used up; read them again, or keep a list")
    if is_empty:
        yield Notice("empty", "there are no observations at all", "hint")


def locate(
    observations: Iterable[Observation | Notice] | str | os.PathLike[str],
    tle: Elements = None,
    *,
    height_m: float | None = None,
    altitude_m: float | None = None,
    solver: str = "ickf",
    grid_level: int = DEFAULT_GRID_LEVEL,
    orbit_model: str = "refined",
    offline: bool = False,
    time_sigma_s: float = DEFAULT_TIME_SIGMA_S,
    position_delay_s: float | None = None,
    ppm: float = 0.0,
    corrections: Source = None,
    motion: str = "static",
    sensors: Source = None,
    check_gnss: Source = None,
) -> Fix:
    """Return the final result for some observations, or for the path of a log or a table.

    The options are those of `leonav locate`.
    """
    matcher = Matcher(tle, orbit_model, offline, time_sigma_s, position_delay_s, corrections)
    positioner = build_positioner(
        solver, grid_level, height_m, altitude_m, motion, sensors, check_gnss, final_only=True
    )
    heard = _records(observations, speed_of(ppm))
    return next(fix for fix in fixes(heard, matcher, positioner) if fix.final)
