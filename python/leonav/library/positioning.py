"""Positions from recordings, logs and tables, or from observations in memory."""

from __future__ import annotations

import inspect
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any, TypeVar

from ..config.option import signature
from ..config.receiver import DELAYS, Config
from ..config.source import SourceConfig
from ..core.errors import InputError
from ..core.findings import Finding
from ..core.records import Fix
from ..core.wording import with_warnings
from ..navigation.residuals import ResidualLog
from ..orbits.source import Elements
from ..pipeline import Positioning
from ..runtime.session import Session
from .inputs import sources_of
from .measurement import Measurement, Readings
from .priors import priors_from

Function = TypeVar("Function", bound=Callable[..., Any])

_OF_A_TABLE = SourceConfig.some("ppm", "start", "carrier", "norad")
_OPTIONS = {
    one.keyword: one
    for one in (*Config.options().values(), *DELAYS.values(), *_OF_A_TABLE)
    if one.name != "tle"
}
_OWN_DEFAULTS = {"residuals": False, "priors": None, "measurements": ()}
_OWN_HELP = """
Args:
    observations: The path of a recording, a log or a table, or several paths. A DataFrame, a
        dictionary of columns or a list of dictionaries, with a table's headings. Or some
        `Observation`s. NaN and None mean that a value is unknown.
    tle: A file of element sets or of SP3 orbits, or what `read_elements` returns. The default
        is CelesTrak's, and "none" takes the orbits that the satellites broadcast.
    residuals: Whether results are to have `residuals`, a list with a dictionary for each
        observation. The final result has all of them, and each other one the new ones.
    priors: For names in a result's `noise`: a value to fix, or a median and a log sigma.
    measurements: Further `Measurement`s of the receiver.
"""


def _with_the_options(function: Function) -> Function:
    """Let `help` and a notebook's completion show the options that a function takes."""
    own = inspect.signature(function)
    first, keyword = list(own.parameters.values())[:2], inspect.Parameter.KEYWORD_ONLY
    first += [inspect.Parameter(name, keyword, default=one) for name, one in _OWN_DEFAULTS.items()]
    whole = signature(first, _OPTIONS, by_position=False)
    vars(function)["__signature__"] = whole.replace(return_annotation=own.return_annotation)
    lines = "".join(f"    {keyword}: {one.help}\n" for keyword, one in _OPTIONS.items())
    function.__doc__ = f"{inspect.getdoc(function)}\n{_OWN_HELP}{lines}"
    return function


def _session(
    observations: Any, tle: Elements, keywords: dict[str, Any], final_only: bool
) -> Session[Positioning]:
    if unknown := keywords.keys() - _OPTIONS.keys() - _OWN_DEFAULTS.keys():
        raise TypeError(f"got an unexpected keyword argument {min(unknown)!r}")
    own = {**_OWN_DEFAULTS, **keywords}
    given = {
        one.name: one.value(keywords.get(keyword), keyword) for keyword, one in _OPTIONS.items()
    }
    further: Any = own["measurements"]
    further = list(further) if isinstance(further, Iterable) else [further]
    if not all(isinstance(one, Measurement) for one in further):
        raise InputError("measurements must be a list of leonav.Measurement")
    config = Config.from_arguments(
        {**given, "tle": tle},
        further_sensors=[Readings(one) for one in further],
        priors=priors_from(own["priors"]),
        residuals=ResidualLog() if own["residuals"] else None,
        final_only=final_only,
    )
    return Session(config, sources_of(observations, SourceConfig.from_names(given)))


def _completed(fix: Fix, config: Config) -> Fix:
    if log := config.residuals:
        fix = replace(fix, residuals=log.rows() if fix.final else log.take_new())
    is_unused = any(
        isinstance(one, Readings) and not one.was_used for one in config.further_sensors
    )
    if fix.final and fix.status == "fix" and is_unused:
        fix = with_warnings(fix, [Finding("measurement_unused")])
    return fix


def _results(session: Session[Positioning]) -> Iterator[Fix]:
    with session:
        for fix in session.results():
            yield _completed(fix, session.run.config)


@_with_the_options
def locate(observations: Any, tle: Elements = None, **options: Any) -> Fix:
    """Return the final result for some observations. Bad input raises `InputError`."""
    return deque(_results(_session(observations, tle, options, final_only=True)), maxlen=1)[0]


@_with_the_options
def fixes(observations: Any, tle: Elements = None, **options: Any) -> Iterator[Fix]:
    """Yield every result as the observations come. The last is the final one.

    `pandas.DataFrame(leonav.fixes(...))` has a row for each. Bad input raises `InputError`.
    """
    return _results(_session(observations, tle, options, final_only=False))
