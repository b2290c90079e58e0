"""The library's `locate`: a position from observations that are already measured."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from inspect import GEN_CREATED, getgeneratorstate, isgenerator
from typing import Any

from .config import DEFAULT_TIME_SIGMA_S, Config, Location, Place, near_from
from .errors import InputError
from .estimation.first_guess import DEFAULT_GRID_LEVEL
from .io.observations.inputs import read_observations
from .io.observations.joining import Joiner
from .orbits.source import Elements
from .pipeline import build_pipeline
from .records import Fix, Notice, Observation, Tick
from .tuning import corrected, speed_of

_WANTED = "locate takes Observations, or the path of a log or a table"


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
    corrections: Location = None,
    motion: str = "static",
    sensors: Location = None,
    check_gnss: Location = None,
    near: Place = None,
    gnss: Location = None,
) -> Fix:
    """Return the final result for some observations, or for the path of a log or a table.

    The options are those of `leonav locate`. `near` is a latitude and a longitude in degrees,
    which a radius in kilometres may follow.
    """
    config = Config(
        tle=tle,
        orbit_model=orbit_model,
        offline=offline,
        time_sigma_s=time_sigma_s,
        position_delay_s=position_delay_s,
        corrections=corrections,
        near=near_from(near),
        solver=solver,
        grid_level=grid_level,
        height_m=height_m,
        altitude_m=altitude_m,
        motion=motion,
        sensors=sensors,
        check_gnss=check_gnss,
        gnss=gnss,
        final_only=True,
    )
    results = build_pipeline(config).run(_records(observations, speed_of(ppm)))
    return next(fix for fix in results if fix.final)
