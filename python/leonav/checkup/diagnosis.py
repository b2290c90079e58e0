"""From what was measured to a verdict, and to figures in words."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from ..dsp.levels import Levels
from ..signals.checks import GOOD, Diagnosis, Evidence, losses_in
from ..signals.registry import reception_at

# The host's clock and the link's buffers leave the measured rate this uncertain.
_RATE_SLACK = 0.04


def _of_a_server(found: Evidence, delivered_rate: float, fault: Diagnosis) -> Diagnosis:
    """Return a fault as it must be read where a server may have ignored our settings."""
    if abs(delivered_rate / found.samp_rate - 1) > _RATE_SLACK:
        cause = "the server keeps its own rate"
        if delivered_rate < found.samp_rate:
            cause += ", or the link or this computer cannot keep up"
        return Diagnosis(
            "rate",
            f"the samples come at {delivered_rate / 1e6:.3g} MS/s, and not at the "
            f"{found.samp_rate / 1e6:.4g} that were asked for: {cause}",
            "give the server's own --rate, or let its clients set it; over Wi-Fi, try a cable",
        )
    if fault.cause == "antenna":
        return Diagnosis(
            fault.cause,
            "there is noise but no burst: the server may keep its own tuning, which it never "
            "confirms, or else the antenna hears nothing",
            f"let the server's clients tune it, or give its own --center; then {fault.change}",
        )
    return fault


def diagnose(found: Evidence) -> Diagnosis:
    """Return the fault that must be cured first, or that there is none."""
    fault = next(reception_at(found.center_freq).checks.faults(found), GOOD)
    if found.delivered_rate and fault.cause not in ("none", "clipping", "gain", "neighbour"):
        return _of_a_server(found, found.delivered_rate, fault)
    return fault


def as_fields(found: Evidence) -> dict[str, Any]:
    """Return the verdict and all that was measured, for JSON."""
    measured = asdict(found)
    return {**asdict(diagnose(found)), **measured.pop("counts"), **measured}


def _intruders(levels: Levels, spurs: bool) -> str:
    ones = [one for one in levels.intruders if one.is_spur == spurs]
    named = (f"{one.frequency_hz / 1e6:.3f} MHz ({one.power_db:+.0f} dB)" for one in ones[:3])
    more = f", and {len(ones) - 3} more" if len(ones) > 3 else ""
    return f"{', '.join(named)}{more}, against all the noise" if ones else "none"


def figures(found: Evidence) -> Iterator[tuple[str, str]]:
    """Yield what was measured in words, each with its heading."""
    seconds, notices = max(found.seconds, 1e-3), found.notices
    band = f"{found.samp_rate / 1e6:.6g} MS/s around {found.center_freq / 1e6:.6g} MHz"
    yield "Heard", f"{seconds:.0f} s at {band}"
    if levels := found.levels:
        steps = "" if levels.noise_steps is None else f", or {levels.noise_steps:g} converter steps"
        yield "Noise", f"{levels.noise_dbfs:.0f} dB of full scale{steps}"
        at_top = f"{levels.clipped_share:.2%} of the samples at the limit"
        yield "Peaks", f"{levels.peak_dbfs:.0f} dB of full scale, with {at_top}"
        yield "Spurs", _intruders(levels, spurs=True)
        yield "Neighbours", _intruders(levels, spurs=False)
    yield "Losses", losses_in(found) or "none seen"
    yield from reception_at(found.center_freq).checks.figures(found)
    if found.ppm is not None:
        yield "Oscillator", f"{found.ppm:+.1f} ppm, give or take {found.ppm_within:.1f}"
    if "swapped" in notices:
        yield "Note", notices["swapped"]
