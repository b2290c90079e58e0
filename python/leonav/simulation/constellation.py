"""A nominal Iridium constellation, for when there are no real elements."""

from __future__ import annotations

import json

from ..constants import DAY_S
from ..orbits.elements import Catalog, ElementSet
from ..times import format_utc


def nominal_catalog(unix: float) -> Catalog:
    """Return 6 planes of 11 satellites, with their epoch at the start of a day."""
    return Catalog(
        ElementSet(
            norad=90_000 + 100 * plane + slot,
            name=f"NOMINAL {plane}-{slot:02d}",
            epoch_unix=unix // DAY_S * DAY_S,
            mean_motion_rev_day=14.34217,
            eccentricity=0.0002,
            inclination_deg=86.4,
            node_deg=round(31.6 * plane, 4),
            perigee_deg=90.0,
            mean_anomaly_deg=round((slot + 0.45 * plane) * 360 / 11 % 360, 4),
            bstar=0.0,
        )
        for plane in range(1, 7)
        for slot in range(1, 12)
    )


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
