"""Nominal constellations, for when there are no real elements."""

from __future__ import annotations

import itertools
import json
from typing import NamedTuple

from ..core.constants import DAY_S
from ..core.times import format_utc
from ..orbits.elements import Catalog, ElementSet
from ..signals.downlink import Downlink, downlink_of
from ..signals.registry import SIGNALS


class _Shell(NamedTuple):
    """Planes of evenly spaced satellites. Each plane's are ahead by a share of their spacing."""

    planes: int
    slots: int
    inclination_deg: float
    rev_day: float
    node_step_deg: float
    lead: float


_SHELLS = {
    "iridium": [_Shell(6, 11, 86.4, 14.34217, 31.6, 0.45)],
    "orbcomm": [_Shell(4, 2, 47.0, 14.55, 90.0, 0.3)],
    "oneweb": [_Shell(12, 49, 87.9, 13.15, 15.2, 0.5)],
    "starlink": [_Shell(72, 22, 53.05, 15.06, 5.0, 0.54), _Shell(72, 22, 53.22, 15.09, 5.0, 0.24)],
}


def nominal_catalog(unix: float, signal_name: str = "iridium") -> Catalog:
    """Return a constellation for a day. Iridium's epoch is that day's start."""
    is_iridium = signal_name == "iridium"
    name = "NOMINAL" if is_iridium else f"NOMINAL {signal_name.upper()}"
    # The others' sets are a day old at noon. An epoch of whole seconds would look rounded.
    epoch_unix = unix // DAY_S * DAY_S - (0 if is_iridium else DAY_S / 2 - 0.5)
    sets, planes_before = [], 0
    for shell in _SHELLS[signal_name]:
        for plane, slot in itertools.product(range(1, shell.planes + 1), range(1, shell.slots + 1)):
            number = planes_before + plane
            elements = ElementSet(
                norad=(90_000 if is_iridium else 100_000) + 100 * number + slot,
                name=f"{name} {number}-{slot:02d}",
                epoch_unix=epoch_unix,
                mean_motion_rev_day=shell.rev_day,
                eccentricity=0.0002,
                inclination_deg=shell.inclination_deg,
                node_deg=round(shell.node_step_deg * plane % 360, 4),
                perigee_deg=90.0,
                mean_anomaly_deg=round((slot + shell.lead * plane) * 360 / shell.slots % 360, 4),
                bstar=0.0 if is_iridium else 1e-5,
            )
            sets.append(elements)
        planes_before += shell.planes
    return Catalog(sets)


def nominal_downlink(unix: float, signal_name: str | None, carrier_hz: float | None) -> Downlink:
    """Return the nominal constellation that is named, or else the one of a carrier's band."""
    by_band = (one.name for one in SIGNALS if carrier_hz and one.is_in_band(carrier_hz))
    name = signal_name or next((one for one in by_band if one in _SHELLS), "iridium")
    return downlink_of(nominal_catalog(unix, name), name, carrier_hz)


def omm_json(catalog: Catalog) -> str:
    """Return a catalogue as OMM JSON."""
    records = [
        {
            "OBJECT_NAME": one.name,
            "NORAD_CAT_ID": one.norad,
            "EPOCH": format_utc(one.epoch_unix, 6)[:-1],
            "MEAN_MOTION": one.mean_motion_rev_day,
            "ECCENTRICITY": one.eccentricity,
            "INCLINATION": one.inclination_deg,
            "RA_OF_ASC_NODE": one.node_deg,
            "ARG_OF_PERICENTER": one.perigee_deg,
            "MEAN_ANOMALY": one.mean_anomaly_deg,
            "BSTAR": one.bstar,
            "CLASSIFICATION_TYPE": "C" if one.operator else "U",
        }
        for sets in catalog.by_norad.values()
        for one in sets
    ]
    return json.dumps(records, indent=1) + "\n"
