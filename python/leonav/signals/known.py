"""The signals that the receiver knows."""

from .iridium.signal import IRIDIUM
from .signal import OTHER, Signal

# A satellite belongs to the first of these that claims it. `OTHER` claims every satellite.
SIGNALS = (IRIDIUM, OTHER)


def signal_named(name: str | None) -> Signal | None:
    """Return the signal of a name, if there is one."""
    return next((signal for signal in SIGNALS if name and signal.name == name.lower()), None)
