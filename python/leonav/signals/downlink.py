"""The satellites and the carrier of a plan or a simulation."""

from __future__ import annotations

from dataclasses import dataclass

from ..core.errors import InputError
from ..core.signal import OTHER, Signal
from ..orbits.elements import Catalog, ElementSet
from .iridium.signal import IRIDIUM
from .registry import CONSTELLATIONS, signal_named


@dataclass(frozen=True)
class Downlink:
    """The satellites of a catalogue that send a signal. For `OTHER` that is all of them."""

    catalog: Catalog
    signal: Signal
    carrier_hz: float

    def sets(self, unix: float) -> list[ElementSet]:
        """Return the best set of each for a time."""
        if self.signal is IRIDIUM:
            return self.catalog.iridium(unix)
        return list(filter(self.signal.has_satellite, self.catalog.fresh(unix)))

    def working(self, unix: float) -> list[ElementSet]:
        """Return those that transmit, as Iridium's spares do not."""
        return [one for one in self.sets(unix) if not (self.signal is IRIDIUM and one.is_spare)]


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
