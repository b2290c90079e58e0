"""What the shared options mean: the configuration that they give, and their checks."""

from __future__ import annotations

import os
from argparse import Namespace
from collections.abc import Iterable
from dataclasses import replace

from ..config import Config, gnss_sources, near_from
from ..core.errors import InputError
from ..core.signal import Signal
from ..estimation.model.platforms import PLATFORMS
from ..navigation.truth import truth_from
from ..signals.bands import signal_at
from ..signals.registry import signal_named
from ..transport.files import check_writable
from .values import (
    LAST_FIX,
)


def matching_config(options: Namespace) -> Config:
    """Return the configuration that the options of `add_matching_options` give."""
    return Config(
        tle=options.tle,
        orbit_model=options.orbit_model,
        offline=options.offline,
        time_sigma_s=options.time_sigma,
    )


def tuned_signal(options: Namespace) -> Signal:
    """Return the signal that the options ask a radio for."""
    named = signal_named(options.signal)
    if named and options.center and signal_at(options.center) is not named:
        raise InputError(
            f"--center {options.center / 1e6:.10g}M is not in the band of {named.name}"
        )
    return named or signal_at(options.center or 0)


def uses_elements(options: Namespace) -> bool:
    """Tell whether the options leave the element sets in use."""
    return str(options.tle).lower() != "none"


def gnss_to_use(options: Namespace) -> list[str]:
    """Return the sources of the GNSS receivers that are to be used."""
    return gnss_sources(options.gnss) or gnss_sources(
        None if options.check_gnss else options.signalk
    )


def fix_config(options: Namespace) -> Config:
    """Return the configuration that the options of `add_positioning_options` give."""
    platform = PLATFORMS.get(options.motion)
    delays_s = {name: one[name] for one in options.position_delay for name in one}
    needs_sensors = bool(platform and platform.has_sensors)
    return replace(
        matching_config(options),
        position_delay_s=delays_s.get("iridium"),
        orbcomm_delay_s=delays_s.get("orbcomm"),
        corrections=options.corrections,
        near=None if options.near == LAST_FIX else near_from(options.near),
        solver=options.solver,
        grid_level=options.grid_level,
        height_m=options.height,
        altitude_m=options.altitude,
        motion=options.motion,
        sensors=options.sensors or (options.signalk if needs_sensors else None),
        gnss=gnss_to_use(options),
        signalk_token=options.signalk_token,
        check_gnss=options.check_gnss,
        filter_start=options.filter_start,
        truth=truth_from(options.truth),
    )


def check_outputs(outputs: Iterable[str | None], inputs: Iterable[str | None]) -> None:
    """Refuse an output that cannot be written, or that is an input or another output."""
    taken = {os.path.realpath(path) for path in inputs if path}
    for path in outputs:
        if path and path != "-" and "://" not in path and not path.startswith("/dev/"):
            check_writable(path)
            if os.path.realpath(path) in taken:
                raise InputError(
                    f"{path}: is already an input or another output; choose another name"
                )
            taken.add(os.path.realpath(path))
