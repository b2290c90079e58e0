"""From findings to a verdict: the first thing that is wrong, and what to change."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from ..dsp.levels import Intruder, Levels
from ..signals.iridium.channels import RING_HZ, default_center_hz
from ..signals.orbcomm import channels as orbcomm
from ..signals.orbcomm.signal import ORBCOMM
from .examination import Findings

# Rounding adds a third to the noise at half a step, and a real converter's own noise is larger.
_FEWEST_STEPS = 1.5
MOST_CLIPPED = 1e-3
# A neighbour with this much more power than the noise takes the converter's range from it.
_STRONG_DB, _STRONG_SPUR_DB = 6.0, 12.0
_TOLERATED_PPM, _ANY_CRYSTAL_PPM = 35.0, 150.0
# With an amplified antenna outdoors ring alerts come this often, and average this strength.
GOOD_RATES, GOOD_DB = (0.3, 2.5), (16, 18)
WEAKEST_BEST_DB = 10.0
# A satellite's beams take 4.3 s to come round.
_SHORTEST_S = 5.0
# This share of Orbcomm's packets passes its check at an Es/N0 of 6 dB.
_FEWEST_GOOD_PACKETS = 0.75
_FEWER_LOSSES = "use a lower --rate, another USB port or a faster disk"


@dataclass(frozen=True)
class Diagnosis:
    """`cause` is one word for programs, `verdict` says it to people, and `change` is the cure."""

    cause: str
    verdict: str
    change: str


def _is_strong(one: Intruder) -> bool:
    on_the_alerts = abs(one.frequency_hz - RING_HZ) < one.width_hz / 2 + 40e3
    if one.is_spur:
        return one.power_db > _STRONG_SPUR_DB
    return one.power_db > _STRONG_DB or on_the_alerts


def _of_neighbours(levels: Levels, found: Findings) -> Iterator[Diagnosis]:
    # The radio's own spike, in the middle of the band, is subtracted.
    apart_hz = found.samp_rate / 300
    others = (
        one for one in levels.intruders if abs(one.frequency_hz - found.center_freq) > apart_hz
    )
    if strong := next(filter(_is_strong, others), None):
        yield Diagnosis(
            "neighbour",
            f"a strong neighbour at {strong.frequency_hz / 1e6:.3f} MHz interferes",
            "move the antenna away from its source, or fit a filter for 1616 to 1626.5 MHz; "
            "Inmarsat and Thuraya terminals send from 1626.5 MHz up",
        )


def _of_levels(levels: Levels) -> Iterator[Diagnosis]:
    if levels.clipped_share > MOST_CLIPPED:
        yield Diagnosis("clipping", "the samples are clipping", "lower the gain, by 6 dB at a time")
    if levels.noise_steps == 0:
        yield Diagnosis(
            "gain",
            "the gain is far too low, or the radio sends nothing: the samples never change",
            "raise the gain, and power the antenna's amplifier with --bias-tee",
        )
    elif levels.noise_steps is not None and levels.noise_steps < _FEWEST_STEPS:
        yield Diagnosis(
            "gain",
            "the gain is too low: the noise hardly moves the converter",
            "raise the gain by 12 dB; if it is at its top, the antenna's amplifier has no power",
        )


def _of_bursts(found: Findings) -> Iterator[Diagnosis]:
    notices, ppm = found.notices, found.ppm or 0.0
    if "must be wrong" in notices.get("rate", ""):
        yield Diagnosis("rate", notices["rate"], "give the true --rate")
    if lost := notices.get("gaps") or notices.get("rate") or notices.get("lost"):
        yield Diagnosis("lost", f"there are lost samples: {lost}", _FEWER_LOSSES)
    if abs(ppm - found.known_ppm) > _ANY_CRYSTAL_PPM:
        verdict = f"this is the wrong band: ring alerts are {-ppm * RING_HZ / 1e9:+.0f} kHz off"
        yield Diagnosis("band", verdict, "give the true --center")
    if abs(ppm - found.known_ppm) > _TOLERATED_PPM:
        verdict = f"the radio's crystal is about {ppm:+.0f} ppm off, so some bursts are missed"
        yield Diagnosis("crystal", verdict, f"give --ppm {ppm:.0f}")
    if found.seconds < _SHORTEST_S and not found.satellites:
        yield Diagnosis("short", "the input is too short to judge", "give it 20 seconds or more")
    if not found.bursts:
        yield Diagnosis(
            "antenna",
            "there is noise but no burst, as with no antenna",
            "connect an antenna that passes 1626 MHz, outdoors, and power its amplifier with "
            "--bias-tee; if that is so already, check --center",
        )
    if not found.ring_alerts or not found.satellites or (found.best_snr_db or 0) < WEAKEST_BEST_DB:
        yield Diagnosis(
            "weak",
            "the bursts are weak or few, for a good antenna",
            "give the antenna more open sky, and put its amplifier right at it; in case only a low "
            "satellite was up, check again in five minutes",
        )


def _of_orbcomm(found: Findings) -> Iterator[Diagnosis]:
    """Yield the faults, and last of all that there is none. Neighbours are usual in this band."""
    if not (found.carriers_in_band or found.bursts):
        center_hz = orbcomm.default_center_hz(found.samp_rate)
        verdict = "this is the wrong band: it holds none of Orbcomm's channels"
        yield Diagnosis("band", verdict, f"tune to --center {center_hz / 1e6:.7g}M")
    yield from _of_levels(found.levels) if found.levels else ()
    if lost := found.notices.get("gaps"):
        yield Diagnosis("lost", f"there are lost samples: {lost}", _FEWER_LOSSES)
    if not found.packets:
        yield Diagnosis(
            "antenna",
            "no Orbcomm carrier was heard, as is usual for two thirds of the time",
            "check again during a pass, which `leonav plan --signal orbcomm` lists; if one is "
            "under way, give an antenna for 137 MHz open sky, away from computers and LED lamps",
        )
    if found.good_packets < _FEWEST_GOOD_PACKETS * found.packets:
        yield Diagnosis(
            "weak",
            "the carrier is weak, and many of its packets are lost",
            "check again when a satellite is above 20°; if it is the same then, move the antenna "
            "away from noise, or fit a filter for 137 MHz",
        )
    yield Diagnosis("none", "the signal is good", "nothing")


def diagnose(found: Findings) -> Diagnosis:
    """Return the fault that must be cured first, or that there is none."""
    if found.signal == ORBCOMM.name:
        return next(_of_orbcomm(found))
    if not found.ring_alerts_in_band:
        return Diagnosis(
            "band",
            f"this is the wrong band: it lacks the ring alerts, at {RING_HZ / 1e6:.3f} MHz",
            f"tune to --center {default_center_hz(found.samp_rate) / 1e6:.6g}M",
        )
    faults = (
        [*_of_neighbours(found.levels, found), *_of_levels(found.levels)] if found.levels else []
    )
    faults += _of_bursts(found)
    change = (
        "nothing"
        if found.broadcasts
        else "nothing is needed, but a higher --rate hears more broadcasts, which give the time"
    )
    return faults[0] if faults else Diagnosis("none", "the signal is good", change)


def _intruders(levels: Levels, spurs: bool) -> str:
    ones = [one for one in levels.intruders if one.is_spur == spurs]
    named = (f"{one.frequency_hz / 1e6:.3f} MHz ({one.power_db:+.0f} dB)" for one in ones[:3])
    more = f", and {len(ones) - 3} more" if len(ones) > 3 else ""
    return f"{', '.join(named)}{more}, against all the noise" if ones else "none"


def _burst_figures(found: Findings) -> Iterator[tuple[str, str]]:
    seconds = max(found.seconds, 1e-3)
    rates = (
        f"{found.bursts / seconds:.1f} a second, with {found.ring_alerts / seconds:.1f} ring alerts"
    )
    yield (
        "Bursts",
        f"{rates} (good: {GOOD_RATES[0]} to {GOOD_RATES[1]}); satellites: {found.satellites}",
    )
    if found.median_snr_db is not None:
        strengths = (
            f"median {found.median_snr_db:.0f} dB, the best tenth over {found.best_snr_db:.0f} dB"
        )
        yield "Strength", f"{strengths} (good: {GOOD_DB[0]} to {GOOD_DB[1]} dB on average)"
    carriers = f"{found.broadcast_carriers} of their 30 carriers are in the band"
    yield "Broadcasts", f"{found.broadcasts} heard; {carriers}"


def _frame_figures(found: Findings) -> Iterator[tuple[str, str]]:
    yield "Channels", f"{found.carriers_in_band} of Orbcomm's 12 are in the band"
    yield (
        "Frames",
        f"{found.bursts}, with {found.ephemerides} ephemerides; satellites: {found.satellites}",
    )
    yield "Packets", f"{found.good_packets} of {found.packets} passed their check"
    if found.median_snr_db is not None:
        yield "Strength", f"median {found.median_snr_db:.0f} dB (good: 8 dB or more)"


def figures(found: Findings) -> Iterator[tuple[str, str]]:
    """Yield the findings in words, each with its heading."""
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
    yield "Losses", notices.get("gaps") or notices.get("lost") or "none seen"
    yield from _frame_figures(found) if found.signal == ORBCOMM.name else _burst_figures(found)
    if found.ppm is not None:
        yield "Oscillator", f"{found.ppm:+.1f} ppm, give or take {found.ppm_within:.1f}"
    if "swapped" in notices:
        yield "Note", notices["swapped"]
