"""The file that goes with a bug report. It says how a run went, and not where it was.

Only what is listed here goes in. Satellites' names and the times at which they were heard would
give the place to some thousands of kilometres, and their Doppler curves to some hundreds of metres.
"""

from __future__ import annotations

import io
import platform
import re
from collections.abc import Mapping, Sequence
from importlib import import_module
from importlib.metadata import PackageNotFoundError, version
from typing import Any

from .. import __version__
from ..checkup.diagnosis import as_fields
from ..core.records import Fix, Observation
from ..estimation.candidates import Candidate
from ..io.observations.table_writer import TableWriter
from ..navigation.description import learned_noise
from ..navigation.status import WRONG_ZONE_S
from ..signals.checks import Evidence
from .heard import Heard

FORMAT, VERSION = "leonav diagnosis", 1
_PACKAGES = ("numpy", "scipy", "sgp4", "astropy-iers-data", "pynmeagps")
_OF_A_RESULT = (
    "status",
    "solver",
    "h95_m",
    "observations",
    "clock_offset_hz",
    "clock_drift_hz_s",
    "time_source",
    "orbit_source",
    "position_delay_s",
    "position_delay_sigma_s",
)
_OF_A_PASS = (
    "orbit_source",
    "observations",
    "rejected",
    "residual_rms_hz",
    "offset_hz",
    "orbit_correction_m",
)
_HOLDS = (
    "This file holds the versions of gr-leonav and its libraries, the settings, what check found "
    "in any samples, and statistics of the run. Numbers and file names in messages are masked. It "
    "holds no traffic."
)
_NO_PLACE = "It holds no position, no time, no satellite's name and no Doppler shift."
_WITH_OBSERVATIONS = "It holds the observations, from which anyone can compute the position."
_WITH_SITE = "It holds the true site and the whole result, with the position."


def versions() -> dict[str, str | None]:
    """Return the versions of all that a fault may depend on."""
    found: dict[str, str | None] = {
        "leonav": __version__,
        "python": platform.python_version(),
        "system": f"{platform.system()} {platform.machine()}",
    }
    for package in _PACKAGES:
        try:
            found[package] = version(package)
        except PackageNotFoundError:
            found[package] = None
    try:
        found["gnuradio"] = import_module("gnuradio.gr").version()
    except ImportError:
        found["gnuradio"] = None
    return found


def masked(text: str, names: Sequence[str]) -> str:
    """Return a message without the user's file names, addresses, numbers or quotations."""
    text = re.sub(r"""(?<!\w)(['"]).*\1(?!\w)""", "TEXT", text)
    for name in sorted(filter(None, names), key=len, reverse=True):
        text = text.replace(name, "FILE")
    return re.sub(r"\d+([.,:]\d+)*", "#", re.sub(r"\S*/\S*/\S*", "FILE", text))


def _without_receivers(noise: Mapping[str, float]) -> dict[str, float]:
    """Give numbers in place of the radios' names, which are the user's own text."""
    parts = [name.partition(":") for name in noise]
    receivers = list(dict.fromkeys(receiver for *_, receiver in parts))
    return {
        f"{name}:{receivers.index(receiver)}" if receiver else name: value
        for (name, _, receiver), value in zip(parts, noise.values(), strict=True)
    }


def _of_result(fix: Fix, candidate: Candidate | None, names: Sequence[str]) -> dict[str, Any]:
    fields = {name: getattr(fix, name) for name in _OF_A_RESULT}
    named = (one.get(key) for one in fix.findings for key in ("satellite", "satellites", "file"))
    names = [*names, *(name for name in named if isinstance(name, str))]
    offset_s, noise = fix.time_offset_s, candidate.solution.noise if candidate else None
    difference_m = fix.reported_minus_elements_m or {}
    return fields | {
        "reason": fix.reason and masked(fix.reason, names),
        "warnings": [masked(text, names) for text in fix.warnings],
        "findings": [one["code"] for one in fix.findings],
        "time_offset_s": "many minutes" if abs(offset_s or 0) > WRONG_ZONE_S else offset_s,
        "reported_minus_elements_m": {
            axis: difference_m[axis] for axis in ("radial", "along", "cross") if difference_m
        },
        "passes": [{name: one[name] for name in _OF_A_PASS} for one in fix.satellites],
        "noise": candidate and _without_receivers(learned_noise(candidate)),
        "frequency_steps": noise and len(noise.frequency_steps),
    }


def _table(observations: Sequence[Observation]) -> list[str]:
    text = io.StringIO()
    writer = TableWriter(text, named=any(one.norad or one.carrier_hz for one in observations))
    for one in observations:
        writer.write(one)
    return text.getvalue().splitlines()


def diagnosis(
    settings: Mapping[str, Any],
    evidence: Evidence | None,
    heard: Heard,
    fix: Fix,
    candidate: Candidate | None,
    private_names: Sequence[str],
) -> dict[str, Any]:
    """Return the file's content, with nothing that gives away the place."""
    return {
        "format": FORMAT,
        "version": VERSION,
        "holds": [_HOLDS, _NO_PLACE],
        "versions": versions(),
        "settings": dict(settings),
        "check": evidence and as_fields(evidence),
        "heard": {"observations": heard.count, "decoded": heard.decoded, "s": round(heard.span_s)},
        "result": _of_result(fix, candidate, private_names),
    }


def with_private(
    content: dict[str, Any],
    observations: Sequence[Observation] | None,
    result: Mapping[str, Any] | None,
) -> dict[str, Any]:
    """Add what the user has asked to share: the observations, or the result beside the truth."""
    added: dict[str, Any] = {}
    holds = [_HOLDS]
    if observations is not None:
        added["table"] = _table(observations)
        holds.append(_WITH_OBSERVATIONS)
    if result is not None:
        added["whole_result"] = result
        holds.append(_WITH_SITE)
    return content | added | {"holds": holds} if added else content
