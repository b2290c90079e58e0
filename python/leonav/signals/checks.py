"""What `check` has measured, and the faults that it can find in any signal."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.records import Observation
from ..dsp.levels import Levels

# Rounding adds a third to the noise at half a step, and a real converter's own noise is larger.
_FEWEST_STEPS = 1.5
MOST_CLIPPED = 1e-3
# A good antenna's figures are of what a blind search finds, so fainter alerts do not count.
_BLIND_DB = -2.0


def is_clear(one: Observation) -> bool:
    """Tell whether an observation is strong enough to count in a verdict."""
    return (one.snr_db or 0) > _BLIND_DB


@dataclass(frozen=True)
class Evidence:
    """What was measured. `ppm` includes any known error.

    `notices` has the texts of the receiver's findings by their codes, and `counts` is the signal's.
    `delivered_rate` is measured only for a server that never confirms its settings.
    """

    seconds: float
    samp_rate: float
    center_freq: float
    levels: Levels | None
    bursts: int
    satellites: int
    median_snr_db: float | None
    best_snr_db: float | None
    known_ppm: float
    ppm: float | None
    ppm_within: float | None
    notices: dict[str, str]
    signal: str
    counts: dict[str, int]
    delivered_rate: float | None = None


@dataclass(frozen=True)
class Diagnosis:
    """`cause` is one word for programs, `verdict` says it to people, and `change` is the cure."""

    cause: str
    verdict: str
    change: str


GOOD = Diagnosis("none", "the signal is good", "nothing")


def faults_of_levels(levels: Levels | None) -> Iterator[Diagnosis]:
    """Yield what is wrong with the gain."""
    if levels is None:
        return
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


def losses_in(found: Evidence) -> str | None:
    """Return what the receiver has said of lost samples, if anything."""
    codes = "stream_gaps", "frames_uncountable", "samples_lost"
    return next(filter(None, map(found.notices.get, codes)), None)


def faults_of_losses(found: Evidence) -> Iterator[Diagnosis]:
    """Yield the fault that samples were lost."""
    if lost := losses_in(found):
        change = "use a lower --rate, another USB port or a faster disk"
        yield Diagnosis("lost", f"there are lost samples: {lost}", change)


class Checks:
    """A signal's part in `check`. This one knows nothing of the signal."""

    def evidence(
        self,
        observations: Sequence[Observation],
        band: tuple[float, float],
        known_ppm: float,
        counts: Mapping[str, int],
        **known: Any,
    ) -> Evidence:
        """Sum up some observations, and their front end's counts. `known` are the other fields."""
        heard = list(filter(is_clear, observations))
        strengths_db = [one.snr_db or 0.0 for one in heard if one.kind == "ring" or one.carrier_hz]
        median_db = best_db = None
        if strengths_db:
            median_db, best_db = np.percentile(strengths_db, [50, 90]).round(1).tolist()
        crystal = self.oscillator_ppm(heard)
        return Evidence(
            samp_rate=band[0],
            center_freq=band[1],
            bursts=len(heard),
            satellites=len({one.sat_id for one in heard} - {None}),
            median_snr_db=median_db,
            best_snr_db=best_db,
            known_ppm=known_ppm,
            ppm=crystal and round(known_ppm + crystal[0], 1),
            ppm_within=crystal and round(crystal[1], 1),
            counts={"packets": 0, "good_packets": 0, **counts, **self.counts(heard, band)},
            **known,
        )

    def counts(self, heard: Sequence[Observation], band: tuple[float, float]) -> dict[str, int]:
        """Return the signal's own numbers, for a sample rate and a centre frequency."""
        return {}

    def oscillator_ppm(self, heard: Sequence[Observation]) -> tuple[float, float] | None:
        """Return the oscillator's error, positive if it runs fast, and how far out that may be."""
        return None

    def faults(self, found: Evidence) -> Iterator[Diagnosis]:
        """Yield the faults, beginning with the one that must be cured first."""
        yield from faults_of_levels(found.levels)
        yield from faults_of_losses(found)
        if not found.bursts:
            yield Diagnosis("antenna", "there is noise but no signal", "check the antenna")

    def figures(self, found: Evidence) -> Iterator[tuple[str, str]]:
        """Yield what was heard in words, each with its heading."""
        yield "Heard", f"{found.bursts} observations; satellites: {found.satellites}"
