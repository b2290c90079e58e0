"""What `check` can tell from Iridium's bursts."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from ...core.records import Observation
from ...dsp.levels import Intruder, Levels
from ..checks import GOOD, Checks, Diagnosis, Evidence, faults_of_levels, faults_of_losses
from . import channels, crystal
from .channels import RING_HZ

# A neighbour with this much more power than the noise takes the converter's range from it.
_STRONG_DB, _STRONG_SPUR_DB = 6.0, 12.0
# A driver's own correction moves the tuner by less than this, and the receiver allows for that.
_MISTUNED_HZ = 52e3
_TOLERATED_PPM, _ANY_CRYSTAL_PPM = 35.0, 150.0
# With an amplified antenna outdoors ring alerts come this often, and average this strength.
GOOD_RATES, GOOD_DB = (0.3, 2.5), (16, 18)
WEAKEST_BEST_DB = 10.0
# A satellite's beams take 4.3 s to come round.
_SHORTEST_S = 5.0
# A burst is this wide, and Doppler moves it.
_CLEARANCE_HZ = 15e3


def _is_strong(one: Intruder) -> bool:
    on_the_alerts = abs(one.frequency_hz - RING_HZ) < one.width_hz / 2 + 40e3
    if one.is_spur:
        return one.power_db > _STRONG_SPUR_DB
    return one.power_db > _STRONG_DB or on_the_alerts


def _of_neighbours(levels: Levels, found: Evidence) -> Iterator[Diagnosis]:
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


def _of_bursts(found: Evidence) -> Iterator[Diagnosis]:
    ppm = found.ppm or 0.0
    if "retuned" in found.notices:
        yield Diagnosis("band", found.notices["retuned"], "let no other program tune the radio")
    mistuning_hz = found.counts["mistuning_hz"]
    # The frames and the carriers disagree. It is the tuning, if that leaves a likelier crystal.
    crystal_ppm = ppm - found.known_ppm - 1e6 * mistuning_hz / RING_HZ
    if abs(mistuning_hz) > _MISTUNED_HZ and abs(crystal_ppm) < abs(ppm - found.known_ppm):
        yield Diagnosis(
            "band",
            f"the radio is tuned {mistuning_hz / 1e3:+.0f} kHz from where it is said to be",
            f"give --center {(found.center_freq + mistuning_hz) / 1e6:.3f}M",
        )
    if "rate_wrong" in found.notices:
        yield Diagnosis("rate", found.notices["rate_wrong"], "give the true --rate")
    yield from faults_of_losses(found)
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
    if (
        not found.counts["ring_alerts"]
        or not found.satellites
        or (found.best_snr_db or 0) < WEAKEST_BEST_DB
    ):
        yield Diagnosis(
            "weak",
            "the bursts are weak or few, for a good antenna",
            "give the antenna more open sky, and put its amplifier right at it; in case only a low "
            "satellite was up, check again in five minutes",
        )


class IridiumChecks(Checks):
    """Judges the ring alerts by those of a good antenna."""

    def counts(self, heard: Sequence[Observation], band: tuple[float, float]) -> dict[str, int]:
        reach_hz, center_freq = band[0] / 2 - _CLEARANCE_HZ, band[1]
        in_band = [abs(hz - center_freq) < reach_hz for hz in (RING_HZ, *channels.BROADCAST_HZ)]
        return {
            "ring_alerts_in_band": in_band[0],
            "broadcast_carriers": sum(in_band[1:]),
            "ring_alerts": sum(one.kind == "ring" for one in heard),
            "broadcasts": sum(one.kind == "broadcast" for one in heard),
            "mistuning_hz": round(crystal.mistuning_hz(heard) or 0.0),
        }

    def oscillator_ppm(self, heard: Sequence[Observation]) -> tuple[float, float] | None:
        return crystal.oscillator_ppm(heard)

    def faults(self, found: Evidence) -> Iterator[Diagnosis]:
        if not found.counts["ring_alerts_in_band"]:
            yield Diagnosis(
                "band",
                f"this is the wrong band: it lacks the ring alerts, at {RING_HZ / 1e6:.3f} MHz",
                f"tune to --center {channels.default_center_hz(found.samp_rate) / 1e6:.6g}M",
            )
        if found.levels:
            yield from _of_neighbours(found.levels, found)
        yield from faults_of_levels(found.levels)
        yield from _of_bursts(found)
        if not found.counts["broadcasts"]:
            hint = "a higher --rate hears more broadcasts, which give the time"
            yield replace(GOOD, change=f"nothing is needed, but {hint}")

    def figures(self, found: Evidence) -> Iterator[tuple[str, str]]:
        seconds, counts = max(found.seconds, 1e-3), found.counts
        alerts = f"{counts['ring_alerts'] / seconds:.1f} ring alerts"
        good = f"good: {GOOD_RATES[0]} to {GOOD_RATES[1]}"
        rates = f"{found.bursts / seconds:.1f} a second, with {alerts} ({good})"
        yield "Bursts", f"{rates}; satellites: {found.satellites}"
        if found.median_snr_db is not None:
            strengths = f"median {found.median_snr_db:.0f} dB"
            strengths += f", the best tenth over {found.best_snr_db:.0f} dB"
            yield "Strength", f"{strengths} (good: {GOOD_DB[0]} to {GOOD_DB[1]} dB on average)"
        carriers = f"{found.counts['broadcast_carriers']} of their 30 carriers are in the band"
        yield "Broadcasts", f"{found.counts['broadcasts']} heard; {carriers}"
