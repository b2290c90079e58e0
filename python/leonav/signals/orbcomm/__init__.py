"""Orbcomm's subscriber downlink at 137 MHz."""

from ...core.wording import add_phrases
from .phrases import ORBCOMM_PHRASES

add_phrases(ORBCOMM_PHRASES)
