"""The Iridium downlink: its channels, coding and time, and the receiver for it."""

from ...core.wording import add_phrases
from .phrases import IRIDIUM_PHRASES

add_phrases(IRIDIUM_PHRASES)
