"""The signals that the receiver knows."""

from ..core.signal import OTHER, Signal
from .doris.signal import DORIS
from .iridium.signal import IRIDIUM
from .ku_band.signal import ONEWEB, STARLINK
from .orbcomm.signal import ORBCOMM

CONSTELLATIONS = (IRIDIUM, ORBCOMM, STARLINK, ONEWEB)
# A row belongs to the first of these that claims its satellite and its band. `OTHER` claims all.
SIGNALS = (*CONSTELLATIONS, DORIS, OTHER)


def signal_named(name: str | None) -> Signal | None:
    """Return the signal of a name, if there is one."""
    return next((signal for signal in SIGNALS if name and signal.name == name.lower()), None)
