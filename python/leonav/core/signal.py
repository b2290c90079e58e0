"""What the rest of the receiver needs to know of a kind of signal."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from .priors import NoiseParameter


class Shell(NamedTuple):
    """Planes of evenly spaced satellites. Each plane's are ahead by a share of their spacing."""

    planes: int
    slots: int
    inclination_deg: float
    rev_day: float
    node_step_deg: float
    lead: float


@dataclass(frozen=True, eq=False)
class Signal:
    """A constellation's downlink: how to recognise it, and the priors of its transmitters.

    `offset`, `drift` and `multipath` are the sigmas of one pass's errors of range rate. Each is
    learned from that signal's passes alone. A transmitter `is_disciplined` if it follows a
    frequency standard, so that any wander can be blamed on the receiver.

    `is_in_band` takes a frequency in hertz. `has_orbit` takes an inclination in degrees and a mean
    motion in revolutions a day. `has_satellite` and `is_silent` take an element set.

    `carrier_hz` is a usual carrier. A good antenna hears the signal from `lowest_deg` up, and
    measures its range rate to `usual_sigma_m_s`. Plans and simulations use those three.
    Hearing nothing for up to `longest_silence_s` is no cause for alarm.

    `shells` make a nominal constellation, and `celestrak_group` names the real one's elements.
    `common_lag_m` is the sigma of an error along the track that all its fresh public sets share.
    """

    name: str
    is_disciplined: bool
    offset: NoiseParameter
    drift: NoiseParameter
    multipath: NoiseParameter
    is_in_band: Callable[[float], bool]
    has_satellite: Callable[[Any], bool]
    has_orbit: Callable[[float, float], bool]
    carrier_hz: float | None = None
    lowest_deg: float = 5.0
    usual_sigma_m_s: float = 0.3
    longest_silence_s: float = 300.0
    is_silent: Callable[[Any], bool] = lambda elements: False
    shells: tuple[Shell, ...] = ()
    celestrak_group: str | None = None
    common_lag_m: float = 0.0


# Any satellite that no other signal claims. A real amateur satellite drifted by 1.2 m/s².
OTHER = Signal(
    name="other",
    is_disciplined=False,
    offset=NoiseParameter("other_offset_m_s", 90.0, 2.2, 0.25, 3e4),
    drift=NoiseParameter("other_drift_m_s2", 0.03, 2.2, 5e-5, 30.0),
    multipath=NoiseParameter("other_multipath_m_s", 1.0, 2.2, 0.01, 300.0),
    is_in_band=lambda frequency_hz: True,
    has_satellite=lambda elements: True,
    has_orbit=lambda inclination_deg, rev_day: True,
)
