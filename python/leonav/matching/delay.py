"""How long before its burst the position in a ring alert holds. Nobody has published that.

A run with elements and broadcast time measures it. What such runs found is kept in the cache, for
runs that cannot.
"""

from __future__ import annotations

import json
import math
from contextlib import suppress
from pathlib import Path

import platformdirs

from ..errors import InputError
from ..formats.output import write_atomically
from ..navigation.model.timing import UNKNOWN_DELAY
from ..records import Delay
from ..times import format_utc, parse_utc

LONGEST_S = 10.0
# The elements' errors share some 150 m along the track, which no number of passes removes.
_BEST_SIGMA_S = 0.02
# A test needs a measurement as good as this. Its two limits keep the verdict from flickering.
_TELLING_S, _FITS_SIGMAS, _STILL_FITS_SIGMAS = 0.05, 1.8, 2.5
_APART_S = 6 * 3600.0
_VERSION = 1
_RUNS_KEPT = 8


def stated(delay_s: float) -> Delay:
    """Return a delay that the user has given."""
    if not abs(delay_s) <= LONGEST_S:
        raise InputError(f"a position delay of {delay_s} s is not within {LONGEST_S:.0f} s of zero")
    return Delay(delay_s, _BEST_SIGMA_S, "option")


def likeliest(unix: float) -> Delay:
    """Return the one value that is worth a test in a run: none, unless other runs rule that out.

    Runs near its own time have the same elements' errors, or are the same run, and do not count.
    """
    others = [
        run for time, run in (_runs() or {}).items() if abs(parse_utc(time) - unix) > _APART_S
    ]
    known = _mean(others)
    if abs(known.delay_s) > _STILL_FITS_SIGMAS * known.sigma_s:
        return Delay(known.delay_s, known.sigma_s, "borne out")
    return Delay(0.0, _BEST_SIGMA_S, "borne out")


def tested(likely: Delay, before: Delay, measured_s: float, sigma_s: float) -> Delay:
    """Return the likely delay while a run's own measurement bears it out, and else nothing known.

    Of all delays within seconds, only one in twenty would come so close to it by chance.
    """
    apart = abs(measured_s - likely.delay_s) / math.hypot(sigma_s, likely.sigma_s)
    allowed = _STILL_FITS_SIGMAS if before == likely else _FITS_SIGMAS
    return likely if apart < allowed and sigma_s < _TELLING_S else UNKNOWN_DELAY


def _path() -> Path:
    return platformdirs.user_cache_path("leonav") / "position-delay.json"


def _runs() -> dict[str, tuple[float, float]] | None:
    """Return each kept run's delay and sigma. None means a file that must be left as it is."""
    try:
        saved = json.loads(_path().read_text())
        if saved["version"] != _VERSION:
            return None
        runs = {
            format_utc(parse_utc(day), 0): (float(run["delay_s"]), float(run["sigma_s"]))
            for day, run in saved["runs"].items()
        }
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return {}
    return {day: run for day, run in runs.items() if abs(run[0]) <= LONGEST_S and 0 < run[1] < 1}


def remembered() -> Delay:
    """Return what earlier runs measured. Where they disagree, its sigma takes them all in."""
    return _mean(list((_runs() or {}).values()))


def _mean(runs: list[tuple[float, float]]) -> Delay:
    if not runs:
        return UNKNOWN_DELAY
    weights = [sigma_s**-2 for _, sigma_s in runs]
    mean_s = sum(w * delay_s for w, (delay_s, _) in zip(weights, runs, strict=True)) / sum(weights)
    apart_s = max(abs(delay_s - mean_s) - 2 * sigma_s for delay_s, sigma_s in runs)
    return Delay(mean_s, max(math.hypot(sum(weights) ** -0.5, _BEST_SIGMA_S), apart_s), "cache")


def remember(run: str, delay_s: float, sigma_s: float) -> None:
    """Keep a measurement, in place of any earlier one of the same run. A failure loses only it."""
    if (runs := _runs()) is None:
        return
    runs.pop(run, None)
    kept = [*runs.items(), (run, (round(delay_s, 4), round(sigma_s, 4)))][-_RUNS_KEPT:]
    entries = {name: {"delay_s": one[0], "sigma_s": one[1]} for name, one in kept}
    with suppress(OSError, InputError):
        _path().parent.mkdir(parents=True, exist_ok=True)
        write_atomically(str(_path()), json.dumps({"version": _VERSION, "runs": entries}, indent=1))
