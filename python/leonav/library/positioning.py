"""Positions from observations that are already measured."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from ..config import DEFAULT_TIME_SIGMA_S, Config, Location, Locations, Place, near_from
from ..core.errors import InputError
from ..core.records import Fix
from ..estimation.first_guess import DEFAULT_GRID_LEVEL
from ..io.observations.joining import Input
from ..io.observations.tables import TableDefaults
from ..navigation.residuals import ResidualLog
from ..navigation.truth import GivenTruth, truth_from
from ..orbits.source import Elements
from ..pipeline import build_pipeline
from .inputs import records_of
from .measurement import Measurement, Readings
from .priors import priors_from

Function = TypeVar("Function", bound=Callable[..., Any])

_UNUSED = "a measurement was not used, since none of its times is within the run"


def _run_of(
    observations: Any,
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
    orbcomm_delay_s: float | None = None,
    ppm: float = 0.0,
    corrections: Location = None,
    motion: str = "static",
    sensors: Location = None,
    check_gnss: Location = None,
    near: Place = None,
    gnss: Locations = None,
    start_unix: float | None = None,
    carrier_hz: float | None = None,
    norad: int | None = None,
    filter_start: str = "solution",
    truth: GivenTruth = None,
    residuals: bool = False,
    priors: Mapping[str, float | tuple[float, float]] | None = None,
    measurements: Sequence[Measurement] = (),
) -> tuple[Config, Iterator[Input]]:
    """Args:
    observations: The path of a log or a table, or several paths. A DataFrame, a dictionary of
        columns or a list of dictionaries, with a table's headings. Or some `Observation`s.
        NaN and None mean that a value is unknown.
    tle: A file of element sets or of SP3 orbits, or what `read_elements` returns. The default
        is CelesTrak's, and "none" takes the orbits that the satellites broadcast.
    near: (lat_deg, lon_deg), which a radius in kilometres may follow.
    gnss: The source of a GNSS receiver's positions, or a list of several, the best first.
    start_unix, carrier_hz, norad: These describe a table that lacks them.
    truth: (lat_deg, lon_deg, height_m), or a file with a track. Results gain `error_m`.
    residuals: Whether results are to have `residuals`, a list with a dictionary for each
        observation. The final result has all of them, and each other one the new ones.
    priors: For names in a result's `noise`: a value to fix, or a median and a log sigma.
    measurements: Further `Measurement`s of the receiver.

    The other options are those of `leonav locate`, which docs/commands.md describes.
    Bad input raises `InputError`.
    """
    further = [measurements] if isinstance(measurements, Measurement) else list(measurements)
    if not all(isinstance(one, Measurement) for one in further):
        raise InputError("measurements must be a list of leonav.Measurement")
    config = Config(
        tle=tle,
        orbit_model=orbit_model,
        offline=offline,
        time_sigma_s=time_sigma_s,
        position_delay_s=position_delay_s,
        orbcomm_delay_s=orbcomm_delay_s,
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
        further_sensors=[Readings(one) for one in further],
        filter_start=filter_start,
        priors=priors_from(priors),
        truth=truth_from(truth),
        residuals=ResidualLog() if residuals else None,
    )
    return config, records_of(observations, TableDefaults(carrier_hz, start_unix, norad), ppm)


def _with_the_options(function: Function) -> Function:
    """Let `help` and a notebook's completion show the options that a function passes on."""
    returned = inspect.signature(function).return_annotation
    vars(function)["__signature__"] = inspect.signature(_run_of).replace(return_annotation=returned)
    function.__doc__ = f"{inspect.getdoc(function)}\n\n{inspect.getdoc(_run_of)}"
    return function


def _completed(fix: Fix, config: Config) -> Fix:
    if log := config.residuals:
        fix = replace(fix, residuals=log.rows() if fix.final else log.take_new())
    is_unused = any(
        isinstance(one, Readings) and not one.was_used for one in config.further_sensors
    )
    if fix.final and fix.status == "fix" and is_unused:
        fix = replace(fix, warnings=[*fix.warnings, _UNUSED])
    return fix


@_with_the_options
def locate(observations: Any, tle: Elements = None, **options: Any) -> Fix:
    """Return the final result for some observations."""
    config, records = _run_of(observations, tle, **options)
    results = build_pipeline(replace(config, final_only=True)).run(records)
    return _completed(next(fix for fix in results if fix.final), config)


@_with_the_options
def fixes(observations: Any, tle: Elements = None, **options: Any) -> Iterator[Fix]:
    """Yield every result as the observations come. The last is the final one.

    `pandas.DataFrame(leonav.fixes(...))` has a row for each.
    """
    config, records = _run_of(observations, tle, **options)
    return (_completed(fix, config) for fix in build_pipeline(config).run(records))
