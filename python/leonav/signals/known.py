"""The signals that the receiver knows."""

from .iridium.signal import IRIDIUM
from .signal import OTHER

# A satellite belongs to the first of these that claims it. `OTHER` claims every satellite.
SIGNALS = (IRIDIUM, OTHER)
