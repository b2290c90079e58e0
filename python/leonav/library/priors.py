"""A script's own priors of the noise parameters."""

from __future__ import annotations

import difflib
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.priors import NoiseParameter
from ..estimation.model import code_minus_carrier, ionosphere, measurements, oscillator, passes
from ..estimation.model.noise import Priors
from ..estimation.model.platforms import PLATFORMS
from ..signals.registry import SIGNALS


def parameter_names() -> list[str]:
    """Return the names of all noise parameters, without those of a base or a named radio."""
    modules = (code_minus_carrier, ionosphere, measurements, oscillator, passes)
    owners = (*modules, *PLATFORMS.values(), *SIGNALS)
    values = (value for owner in owners for value in vars(owner).values())
    return sorted({one.name for one in values if isinstance(one, NoiseParameter)})


def priors_from(given: Mapping[str, Any] | None) -> Priors:
    """Check a value, or a median and a log sigma, for each of some parameters."""
    if not isinstance(given, Mapping | None):
        raise InputError(f"priors must be a dictionary, not a {type(given).__name__}")
    priors, names = {}, parameter_names()
    for name, value in (given or {}).items():
        if str(name).partition(":")[0] not in names:
            near = difflib.get_close_matches(str(name), names, 1)
            hint = f"did you mean {near[0]}?" if near else f"there are {', '.join(names)}"
            raise InputError(f"{name!r} is no noise parameter; {hint}")
        try:
            median, log_sigma = map(float, value if np.ndim(value) else (value, 0))
        except (TypeError, ValueError):
            median = log_sigma = np.nan
        if not (1e-12 <= median <= 1e9 and 0 <= log_sigma <= 10):
            raise InputError(
                f"the prior of {name} must be a positive value, or a pair of its median and a log "
                f"sigma of up to 10, not {value!r}"
            )
        priors[name] = median, log_sigma
    return priors
