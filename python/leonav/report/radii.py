"""How far a position can be trusted, in the words that every display and file uses."""

from __future__ import annotations

from ..core.records import Fix


def distance(metres: float) -> str:
    """Return a distance in the unit that suits it."""
    if metres < 999.5:
        return f"{metres:.0f} m"
    return f"{metres / 1e3:.1f} km" if metres < 99_950 else f"{metres / 1e3:.0f} km"


def radii(fix: Fix) -> str:
    """Return what the satellites vouch for, and beside it what holds if GNSS is honest."""
    share = "(95 %) if --near is right" if fix.rests_on_near else "(95 %)"
    if fix.position_source not in ("gnss", "holdover") or fix.nominal_h95_m is None:
        return f"within {distance(fix.h95_m or 0)} {share}"
    is_or_was = "is" if fix.position_source == "gnss" else "was"
    if_honest = f"if GNSS {is_or_was} honest"
    if fix.h95_m is None:
        nominal = f"within {distance(fix.nominal_h95_m)} only {if_honest}"
        return f"unchecked: the satellites cannot vouch for it yet; {nominal}"
    nominal = f"{distance(fix.nominal_h95_m)} {if_honest}"
    comma = "," if fix.rests_on_near else ""
    return f"within {distance(fix.h95_m)} {share}{comma} whatever GNSS does, and {nominal}"
