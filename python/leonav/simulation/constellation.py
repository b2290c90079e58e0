"""Nominal constellations, for when there are no real elements."""

from __future__ import annotations

import itertools
import json

from ..core.constants import DAY_S
from ..core.signal import Signal
from ..core.times import format_utc
from ..orbits.catalog import Catalog
from ..orbits.elements import ElementSet


def nominal_catalog(unix: float, signal: Signal) -> Catalog:
    """Return a constellation for a day. Iridium's epoch is that day's start."""
    is_iridium = signal.name == "iridium"
    name = "NOMINAL" if is_iridium else f"NOMINAL {signal.name.upper()}"
    # The others' sets are a day old at noon. An epoch of whole seconds would look rounded.
    epoch_unix = unix // DAY_S * DAY_S - (0 if is_iridium else DAY_S / 2 - 0.5)
    sets, planes_before = [], 0
    for shell in signal.shells:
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
