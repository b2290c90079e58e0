"""Choose the satellites and the carrier of a plan or a simulation."""

from __future__ import annotations

from ..core.errors import InputError
from ..core.signal import OTHER
from ..orbits.catalog import Catalog
from ..orbits.downlink import Downlink
from ..simulation.constellation import nominal_catalog
from .registry import CONSTELLATIONS, DEFAULT, signal_named


def downlink_of(
    catalog: Catalog, signal_name: str | None = None, carrier_hz: float | None = None
) -> Downlink:
    """Return the signal that is named, or else the first that suits the elements and carrier."""
    sets = [own[0] for own in catalog.by_norad.values()]
    signal = signal_named(signal_name) or next(
        one
        for one in (*CONSTELLATIONS, OTHER)
        if any(map(one.has_satellite, sets)) and (not carrier_hz or one.is_in_band(carrier_hz))
    )
    if signal is OTHER and carrier_hz:  # on another carrier, a constellation keeps its own traits
        signal = next((one for one in CONSTELLATIONS if all(map(one.has_satellite, sets))), OTHER)
    if not any(map(signal.has_satellite, sets)):
        raise InputError(f"the elements hold no {signal.name.title()} satellite")
    if not (carrier_hz := carrier_hz or signal.carrier_hz):
        raise InputError("the elements hold no Iridium satellite; for others, give --carrier")
    return Downlink(catalog, signal, carrier_hz)


def nominal_downlink(unix: float, signal_name: str | None, carrier_hz: float | None) -> Downlink:
    """Return the nominal constellation that is named, or else the one of a carrier's band."""
    by_band = (one for one in CONSTELLATIONS if carrier_hz and one.is_in_band(carrier_hz))
    signal = signal_named(signal_name) or next(by_band, DEFAULT.signal)
    return downlink_of(nominal_catalog(unix, signal), signal.name, carrier_hz)
