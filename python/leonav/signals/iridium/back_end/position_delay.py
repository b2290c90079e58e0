"""How long before its burst the position in a ring alert holds.

A run with elements and broadcast time measures it. A run on a radio keeps what it measures in the
cache, for later runs on a radio that cannot. Nothing else reads or writes that cache, so a file's
result never depends on an earlier run.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from ....core.records import Delay
from ....core.times import format_utc, parse_utc
from ....estimation.model.time_bias import UNKNOWN_DELAY
from ....transport.cache import CacheFile
from .time_vote import LONGEST_DELAY_S

# The elements' errors share some 150 m along the track, which no number of passes removes.
_BEST_SIGMA_S = 0.02
# No run can measure the delay better than the first of these, or would keep a worse one.
_SIGMAS_S = 1e-4, 1.0
_VERSION = 2
_RUNS_KEPT = 8

# A delay and its sigma, by the time of the run that measured it.
_Runs = dict[str, tuple[float, float]]


@dataclass
class _Cache:
    """`unverified` has the runs of a version 1 file, which any simulated input could add to."""

    runs: _Runs = field(default_factory=dict)
    unverified: _Runs = field(default_factory=dict)


def prior(delay_s: float | None, on_radio: bool) -> Delay:
    """Return the prior: the user's value, or on a radio what earlier runs have measured."""
    if delay_s is None:
        return remembered() if on_radio else UNKNOWN_DELAY
    return Delay(delay_s, _BEST_SIGMA_S, "option")


def _file() -> CacheFile:
    return CacheFile("position-delay.json", _VERSION)


def _sound_runs(entries: Any) -> _Runs:
    """Return a file's runs, without any entry that no run can have written."""
    runs = {}
    for time, entry in entries.items():
        with suppress(ValueError, KeyError, TypeError, OverflowError):
            delay_s, sigma_s = float(entry["delay_s"]), float(entry["sigma_s"])
            if abs(delay_s) <= LONGEST_DELAY_S and _SIGMAS_S[0] <= sigma_s < _SIGMAS_S[1]:
                runs[format_utc(parse_utc(time), 0)] = delay_s, sigma_s
    return runs


def _migrated(saved: dict[str, Any]) -> _Cache:
    if saved["version"] == 1:
        return _Cache(unverified=_sound_runs(saved["runs"]))
    return _Cache(_sound_runs(saved["runs"]), _sound_runs(saved.get("unverified", {})))


def remembered() -> Delay:
    """Return what earlier runs on a radio measured. Where they disagree, its sigma covers all.

    Until there is such a run, an unverified delay can widen the prior, but never narrow it.
    """
    cache = _file().read(_migrated) or _Cache()
    if not cache.runs:
        largest_s = max((abs(delay_s) for delay_s, _ in cache.unverified.values()), default=0.0)
        is_surprising = largest_s > 2 * UNKNOWN_DELAY.sigma_s
        return replace(UNKNOWN_DELAY, disputed_s=largest_s if is_surprising else 0.0)
    runs = list(cache.runs.values())
    weight = sum(sigma_s**-2 for _, sigma_s in runs)
    mean_s = sum(delay_s / sigma_s**2 for delay_s, sigma_s in runs) / weight
    apart_s = max(abs(delay_s - mean_s) - 2 * sigma_s for delay_s, sigma_s in runs)
    return Delay(mean_s, max(math.hypot(weight**-0.5, _BEST_SIGMA_S), apart_s), "cache")


def _entries(runs: _Runs) -> dict[str, dict[str, float]]:
    return {time: {"delay_s": run[0], "sigma_s": run[1]} for time, run in runs.items()}


def remember(run: str, delay_s: float, sigma_s: float) -> None:
    """Keep a measurement, in place of any earlier one of the same run. A failure loses only it."""
    cache = _file().read(_migrated) or _Cache()
    cache.runs.pop(run, None)
    cache.runs[run] = round(delay_s, 4), round(sigma_s, 4)
    latest = dict(list(cache.runs.items())[-_RUNS_KEPT:])
    _file().write({"runs": _entries(latest), "unverified": _entries(cache.unverified)})
