"""What `check` can tell from Orbcomm's frames."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from ...core.records import Observation
from ..checks import Checks, Diagnosis, Evidence, faults_of_levels, faults_of_losses
from . import channels

# This share of the packets passes its check at an Es/N0 of 6 dB.
_FEWEST_GOOD_PACKETS = 0.75
_DOPPLER_PPM = 23.0


class OrbcommChecks(Checks):
    """Neighbours are usual in this band, and are no fault."""

    def counts(self, heard: Sequence[Observation], band: tuple[float, float]) -> dict[str, int]:
        samp_rate, center_freq = band
        offsets_hz = (abs(hz - center_freq) for hz in channels.CARRIERS_HZ)
        return {
            "carriers_in_band": sum(offset_hz < samp_rate / 2 for offset_hz in offsets_hz),
            "ephemerides": sum(one.ephemeris is not None for one in heard),
        }

    def oscillator_ppm(self, heard: Sequence[Observation]) -> tuple[float, float] | None:
        """With no place, any Doppler shift is possible."""
        ppms = [1e6 * (1 - one.frequency_hz / one.carrier_hz) for one in heard if one.carrier_hz]
        if not ppms:
            return None
        low, high = max(ppms) - _DOPPLER_PPM, min(ppms) + _DOPPLER_PPM
        return (low + high) / 2, abs(high - low) / 2

    def faults(self, found: Evidence) -> Iterator[Diagnosis]:
        if not (found.counts["carriers_in_band"] or found.bursts):
            center_hz = channels.default_center_hz(found.samp_rate)
            verdict = "this is the wrong band: it holds none of Orbcomm's channels"
            yield Diagnosis("band", verdict, f"tune to --center {center_hz / 1e6:.7g}M")
        yield from faults_of_levels(found.levels)
        yield from faults_of_losses(found)
        is_unread = "carrier_unread" in found.notices
        if not (found.counts["packets"] or is_unread):
            yield Diagnosis(
                "antenna",
                "no Orbcomm carrier was heard, as is usual for two thirds of the time",
                "check again during a pass, which `leonav plan --signal orbcomm` lists; if one is "
                "under way, give an antenna for 137 MHz open sky, away from computers and LED "
                "lamps",
            )
        if (
            is_unread
            or found.counts["good_packets"] < _FEWEST_GOOD_PACKETS * found.counts["packets"]
        ):
            yield Diagnosis(
                "weak",
                "the carrier is weak, and many of its packets are lost",
                "check again when a satellite is above 20°; if it is the same then, move the "
                "antenna away from noise, or fit a filter for 137 MHz",
            )

    def figures(self, found: Evidence) -> Iterator[tuple[str, str]]:
        yield "Channels", f"{found.counts['carriers_in_band']} of Orbcomm's 12 are in the band"
        frames = f"{found.bursts}, with {found.counts['ephemerides']} ephemerides"
        yield "Frames", f"{frames}; satellites: {found.satellites}"
        yield (
            "Packets",
            f"{found.counts['good_packets']} of {found.counts['packets']} passed their check",
        )
        if found.median_snr_db is not None:
            yield "Strength", f"median {found.median_snr_db:.0f} dB (good: 8 dB or more)"
