"""What a receiver on the ground hears of an Iridium constellation.

Frequencies come from differences of the light's travel time, not from the receiver's Doppler
model. The beam pattern, the schedule and the satellite ids are invented.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ....core.errors import InputError
from ....core.interpolation import cubic
from ....core.records import Array, Observation
from ....earth.geodesy import azimuth_elevation_deg
from ....orbits.elements import ElementSet
from ....orbits.hill import ecef_orbit_axes
from ....orbits.propagation import ecef_states
from ....simulation.scene import Scene
from .. import channels
from ..channels import FRAME_S, SYMBOL_S
from ..headers import Header
from ..signal import IRIDIUM
from ..system_time import frame_start_unix, frames_since_epoch
from . import transmitter
from .beams import PATTERNS

_BLOCK_FRAMES = 3360
_KNOT_S = 10.0
_MASK_DEG = 3.0
_LONGEST_PASS_S = 1200.0
_MIN_ESN0_DB = 3.0
# The simulated tuner is set here, whatever band is then sampled.
_TUNED_HZ = 1625.6e6


@dataclass(frozen=True)
class Arrival:
    """One burst at the receiver. Time and frequency are on its clock, at the first symbol."""

    first_s: float
    frequency_hz: float
    rate_hz_s: float
    symbol_s: float
    esn0_db: float
    payload: int
    header: Header
    sub_band: int

    def emission(self, rng: np.random.Generator) -> transmitter.Emission:
        """Return the burst for the modulator."""
        header, sat_id, beam = self.header, self.header.sat_id or 0, self.header.beam or 0
        if header.kind == "ring":
            turns = transmitter.long_burst(
                transmitter.ring_pairs(sat_id, beam, header.xyz or (), self.payload)
            )
        elif header.kind == "broadcast":
            pairs = transmitter.broadcast_pairs(
                sat_id, beam, header.slot or 0, self.sub_band, header.frame
            )
            turns = transmitter.long_burst(pairs)
        else:
            turns = transmitter.time_burst(rng)
        phase = rng.uniform(0, 2 * np.pi)
        return transmitter.Emission(
            self.first_s,
            self.frequency_hz,
            self.rate_hz_s,
            self.esn0_db,
            turns,
            phase,
            self.symbol_s,
        )

    def observation(self, rng: np.random.Generator, start_unix: float | None) -> Observation:
        """Return the burst as gr-iridium would measure it."""
        sigma_hz = 0.7 if self.payload == 432 else 14.0
        middle_s = (76 + self.payload / 2) * self.symbol_s
        return Observation(
            time_s=self.first_s + middle_s,
            frequency_hz=self.frequency_hz
            + self.rate_hz_s * middle_s
            + sigma_hz * rng.standard_normal(),
            sigma_hz=sigma_hz,
            snr_db=round(self.esn0_db, 1),
            arrival_s=self.first_s + 64 * self.symbol_s + 1e-6 * rng.standard_normal(),
            arrival_sigma_s=1e-6,
            start_unix=start_unix,
            signal=IRIDIUM.name,
            **vars(self.header),
        )


class Sky(Scene):
    """Iridium's satellites fly on refined elements, plus the error that refinement leaves.

    `transmitter_hz` is the size of their frequency errors, and `orbit_error` scales their distance
    from their elements. The other arguments are a `Scene`'s.
    """

    def __init__(
        self, *scene: Any, transmitter_hz: float = 3.0, orbit_error: float = 1.0, **choices: Any
    ) -> None:
        super().__init__(*scene, **choices)
        self._transmitter_hz, self._orbit_error = transmitter_hz, orbit_error
        self._rises_s: dict[int, float] = {}
        catalog, start_unix, rng = self.catalog, self.start_unix, self._rng
        working = [e.norad for e in catalog.iridium(start_unix) if not e.is_spare]
        if not working:
            raise InputError("the elements hold no working Iridium satellite")
        self._ids = dict(zip(sorted(working), rng.permutation(128).tolist(), strict=False))
        self._first_count = math.ceil(frames_since_epoch(start_unix))
        self._first_frame_s = frame_start_unix(self._first_count, start_unix) - start_unix

    @property
    def heard(self) -> list[int]:
        """The catalogue numbers of the satellites that have been heard so far."""
        return list(self._rises_s)

    def receptions(self) -> Iterator[Arrival]:
        """Yield every burst heard, in order of time."""
        total = int(self.duration_s / FRAME_S)
        for first in range(0, total, _BLOCK_FRAMES):
            frames = np.arange(first, min(first + _BLOCK_FRAMES, total))
            epochs_s = (
                frames[0] * FRAME_S + np.arange(-2, _BLOCK_FRAMES * FRAME_S / _KNOT_S + 3) * _KNOT_S
            )
            heard: list[Arrival] = []
            (near_m,) = self.position_m(frames.mean() * FRAME_S)
            for norad in self._ids:
                elements = self.catalog.nearest(norad, self.start_unix + self.duration_s / 2)
                rough = ecef_states(elements, self.start_unix + epochs_s[::3], "sgp4")
                if azimuth_elevation_deg(near_m, rough[:, :3])[1].max() > _MASK_DEG - 1:
                    heard += self._from_satellite(elements, frames, epochs_s, near_m)
            for one in sorted(heard, key=lambda reception: reception.first_s):
                if (lost_s := self.faults.lost_before_s(one.first_s)) is not None:
                    yield replace(one, first_s=one.first_s - lost_s) if lost_s else one

    def observations(self, start_unix: float | None) -> Iterator[Observation]:
        """Yield the bursts as measured, stamped with the start that the receiver believes in."""
        rng = np.random.default_rng([self._own_seed, 1])
        return (one.observation(rng, start_unix) for one in self.receptions() if one.esn0_db > 8)

    def samples(self, samp_rate: float, center_freq: float) -> Iterator[Array]:
        """Yield the scene as complex64 chunks, with the noise at a tenth of full scale."""
        rng = np.random.default_rng([self._own_seed, 2])
        in_band = (
            r for r in self.receptions() if abs(r.frequency_hz - center_freq) < samp_rate / 2
        )
        emissions = (reception.emission(rng) for reception in in_band)
        # A narrow band holds less noise beside the same bursts, which must not clip.
        scale = np.float32(min(0.1, 0.06 * math.sqrt(samp_rate / 1e6)))
        for chunk in transmitter.render(
            emissions, samp_rate, center_freq, self.duration_s, self._own_seed
        ):
            yield chunk * scale

    def _delay_s(self, epochs_s: Array, states: Array, sent_s: Array) -> Array:
        return self.flight_s(cubic(states[:, :3], (sent_s - epochs_s[0]) / _KNOT_S), sent_s)

    def _risen_s(self, norad: int, heard_s: float) -> float:
        """Return when a satellite that is heard now was first heard on this pass."""
        if not 0 <= heard_s - self._rises_s.get(norad, -math.inf) < _LONGEST_PASS_S:
            self._rises_s[norad] = heard_s
        return self._rises_s[norad]

    def _from_satellite(
        self, elements: ElementSet, frames: Array, epochs_s: Array, near_m: Array
    ) -> Iterator[Arrival]:
        own = np.random.default_rng([self.seed, 3, elements.norad])
        flaws = self.faults.of_satellite(elements.norad, self._transmitter_hz)
        states = ecef_states(elements, self.start_unix + epochs_s)
        phase = 2 * np.pi * epochs_s[:, None] / 6028 + own.uniform(0, 7, 3)
        error_m = self._orbit_error * own.normal(0, [15, 52, 70]) * np.cos(phase)
        error_m[:, 1] += flaws.along_m
        states[:, :3] += np.einsum("nij,nj->ni", ecef_orbit_axes(states), error_m)

        frame_s = self._first_frame_s + frames * FRAME_S
        at_frames = cubic(states, (frame_s + channels.SIMPLEX_SLOT_S - epochs_s[0]) / _KNOT_S)
        reported_s = frame_s + channels.SIMPLEX_SLOT_S - self.faults.position_delay_s
        reported_m = cubic(states[:, :3], (reported_s - epochs_s[0]) / _KNOT_S)
        axes = ecef_orbit_axes(at_frames)
        _, along_m, across_m = np.einsum("nij,i->jn", axes, near_m)
        azimuth_deg, elevation_deg = azimuth_elevation_deg(near_m, at_frames[:, :3])
        pattern = PATTERNS[self.faults.beam_pattern]
        esn0_db = 23 + pattern.gain_db(along_m + 1j * across_m)
        esn0_db -= 10 * np.exp(-np.maximum(elevation_deg, 0) / 10)[:, None]
        esn0_db[(elevation_deg < _MASK_DEG) | self.faults.hidden(azimuth_deg, elevation_deg)] = -99
        sat_id, count = self._ids[elements.norad], self._first_count + frames
        turn = count + 7 * sat_id
        rng = np.random.default_rng([self._own_seed, 4, elements.norad, int(frames[0])])

        bursts = []  # of row, slot time, carrier, beam, payload and header
        for row in np.flatnonzero(
            esn0_db[np.arange(len(frames)), turn % 48] > _MIN_ESN0_DB
        ).tolist():
            beam, position_m = int(turn[row] % 48), reported_m[row]
            if count[row] // 48 % 2:
                centre_m = pattern.stated_m[beam]
                ground = axes[row] @ [6.1e6, centre_m.real, centre_m.imag]
                position_m = 6368e3 * ground / np.linalg.norm(ground)
            header = Header(
                "ring", sat_id, beam + 1, tuple(np.rint(position_m / 4000).astype(int).tolist())
            )
            payload = 92 if rng.random() < 1 / 3 else 432
            bursts.append((row, channels.SIMPLEX_SLOT_S, channels.RING_HZ, beam, payload, header))
        best = esn0_db.argmax(axis=1)
        for row in np.flatnonzero((esn0_db.max(axis=1) > _MIN_ESN0_DB) & (turn % 8 == 0)).tolist():
            beam = int(best[row])
            frame = int(count[row]) if turn[row] % 24 else None
            header = Header("broadcast", sat_id, beam + 1, frame=frame, slot=beam % 2)
            carrier_hz = channels.BROADCAST_HZ[29 - beam % 3]
            bursts.append(
                (row, channels.BROADCAST_SLOTS_S[beam % 2], carrier_hz, beam, 131, header)
            )
            if turn[row] % 16 == 0:
                bursts.append(
                    (row, channels.SIMPLEX_SLOT_S, channels.TIME_HZ, beam, 432, Header("time"))
                )
        if not bursts:
            return

        sent_s = np.array([frame_s[row] + slot_s - 64 * SYMBOL_S for row, slot_s, *_ in bursts])
        early, delay_s, late = (
            self._delay_s(epochs_s, states, sent_s + step) for step in (-0.1, 0, 0.1)
        )
        since_s = sent_s - self._risen_s(elements.norad, sent_s[0]) - _LONGEST_PASS_S / 4
        offset = (
            flaws.error_hz(since_s) + self.faults.collisions_hz(len(sent_s), rng)
        ) / channels.RING_HZ
        ratio = (1 + offset) / (1 + (late - early) / 0.2) / self.oscillator.rate(sent_s)
        ratio_rate = -(late - 2 * delay_s + early) / 0.1**2
        slots = np.searchsorted(channels.BROADCAST_SLOTS_S, [one[1] for one in bursts], "right")
        late_s = (
            flaws.frame_clock_s + flaws.frame_drift * since_s + self.faults.slot_offsets_s[slots]
        )
        first_s = self.oscillator.reading_s(sent_s + late_s + delay_s)
        for n, (row, _, carrier_hz, beam, payload, header) in enumerate(bursts):
            yield Arrival(
                first_s=float(first_s[n]),
                frequency_hz=float(
                    carrier_hz * ratio[n] - 1e-6 * self.faults.tuner_ppm * _TUNED_HZ
                ),
                rate_hz_s=float(carrier_hz * ratio_rate[n]),
                symbol_s=float(SYMBOL_S / ratio[n]),
                esn0_db=float(esn0_db[row, beam]),
                payload=payload,
                header=header,
                sub_band=30 - beam % 3,
            )
