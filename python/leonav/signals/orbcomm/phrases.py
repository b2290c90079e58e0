"""The sentence for each finding that only Orbcomm has."""

from __future__ import annotations

from ...core.phrases import Phrase

ORBCOMM_PHRASES = {
    "no_carrier": Phrase(
        "no Orbcomm carrier was found; a satellite is in view only a third of the time, so see "
        "`leonav plan --signal orbcomm`, and then suspect the antenna, the centre frequency or the "
        "sample rate"
    ),
    "carrier_unread": Phrase(
        "an Orbcomm carrier was heard, but it was too weak for any packet to be read"
    ),
    "no_ephemeris": Phrase(
        "Orbcomm frames were measured, but no two ephemerides that agree have been read"
    ),
}
