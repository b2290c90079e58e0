"""What a receiver on the ground hears of Orbcomm. The strengths and the ids are invented."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ....core.records import Array, Observation
from ....orbits.elements import ElementSet
from ....simulation.doppler_sky import DopplerSky, Overflight
from .. import channels, packets
from ..channels import SYMBOL_RATE
from ..demodulator import sigma_hz, sigma_s
from ..signal import NORAD_BY_ID, ORBCOMM
from . import transmitter

_IDS_BY_NORAD = {norad: sat_id for sat_id, norad in NORAD_BY_ID.items()}
_FIRST_INVENTED_ID = 60
_EPHEMERIS_EVERY_S = 4
_BEST_ESN0_DB, _FADES_DB = 17.0, 2.0
_NOISE_LEVEL = 0.1


class OrbcommSky(DopplerSky):
    """Frames with true ephemerides, through an ionosphere.

    The satellites share out the listed channels that lie in a `band`, given as its rate and its
    centre. A state holds `delay_s` before its frame. The other arguments are a `DopplerSky`'s.
    """

    def __init__(
        self, *scene: Any, band: tuple[float, float], delay_s: float = 1.0, **choices: Any
    ) -> None:
        super().__init__(*scene, **choices)
        self._delay_s, reach_hz = delay_s, band[0] / 2 - channels.HALF_WIDTH_HZ
        in_band = [one for one in channels.CARRIERS_HZ if abs(one - band[1]) < reach_hz]
        self._carriers_hz = in_band or list(channels.CARRIERS_HZ)
        self._numbers = {norad: n for n, norad in enumerate(sorted(self.catalog.by_norad))}

    def carrier_hz(self, elements: ElementSet) -> float:
        return self._carriers_hz[self._numbers[elements.norad] % len(self._carriers_hz)]

    def _sat_id(self, elements: ElementSet) -> int:
        invented = _FIRST_INVENTED_ID + self._numbers[elements.norad] % 64
        return _IDS_BY_NORAD.get(elements.norad, invented)

    def _frames_unix(self, one: Overflight, margin_s: int = 0) -> Array:
        """Return the whole seconds at which a pass's frames begin."""
        first, last = self.start_unix + one.heard_s[[0, -1]]
        return np.arange(math.ceil(first) - margin_s, math.floor(last) + margin_s)

    def _ephemeris(self, one: Overflight, unix: int) -> bytes | None:
        if unix % _EPHEMERIS_EVERY_S:
            return None
        held_s = unix - self.start_unix - self._delay_s
        state = np.append(one.position_m(held_s), one.position_m(held_s, 1))
        return transmitter.ephemeris_packet(self._sat_id(one.elements), state, unix)

    def _esn0(self, one: Overflight, sent_s: Array) -> Array:
        """Return the strength, which is lower near the horizon and in a simple antenna's nulls."""
        elevation_rad = np.radians(one.elevation_deg(sent_s))
        nulls_db = _FADES_DB * np.sin(25 * elevation_rad + one.elements.norad)
        is_heard = np.abs(one.heard_s[:, None] - sent_s).min(axis=0) < 2
        return is_heard * 10 ** ((_BEST_ESN0_DB - 9 * np.exp(-elevation_rad / 0.4) + nulls_db) / 10)

    def _rows(self, one: Overflight, start_unix: float | None) -> Iterator[Observation]:
        """Yield the frames as the front end would measure them."""
        rng = np.random.default_rng([self._own_seed, 4, one.elements.norad, round(one.heard_s[0])])
        frames_unix, carrier_hz = self._frames_unix(one), self.carrier_hz(one.elements)
        # Each frame's beginning, middle and end, by the satellite's clock and then truly.
        own_s = (frames_unix - self.start_unix)[:, None] + [0.0, 0.5, 1.0]
        sent_s = own_s - one.gained_s(own_s)
        arrival_s, delay_s = sent_s + one.flight_s(sent_s), one.ionosphere_s(sent_s)
        symbols_s, phase_s = (self.oscillator.reading_s(arrival_s + k * delay_s) for k in (1, -1))
        # The second difference turns a second's mean into the frequency at its middle.
        frequency_hz = carrier_hz / (phase_s[:, 2] - phase_s[:, 0])
        frequency_hz[1:-1] -= np.diff(frequency_hz, 2) / 24
        for n, esn0 in enumerate(self._esn0(one, sent_s[:, 1]).tolist()):
            if not esn0:
                continue
            packet = self._ephemeris(one, int(frames_unix[n]))
            ephemeris = packets.read_ephemeris(packet) if packet else None
            energy = SYMBOL_RATE * esn0
            late_s = rng.normal(0, sigma_s(energy))
            yield Observation(
                time_s=float(symbols_s[n, 1] + late_s),
                frequency_hz=float(frequency_hz[n] + rng.normal(0, sigma_hz(energy))),
                sigma_hz=round(sigma_hz(energy), 4),
                snr_db=round(10 * math.log10(esn0), 1),
                arrival_s=float(symbols_s[n, 0] + late_s),
                arrival_sigma_s=sigma_s(energy),
                sat_id=self._sat_id(one.elements),
                start_unix=start_unix,
                carrier_hz=carrier_hz,
                signal=ORBCOMM.name,
                ephemeris=ephemeris.state if ephemeris else None,
                ephemeris_unix=float(ephemeris.unix) if ephemeris else None,
            )

    def _turns(self, one: Overflight) -> tuple[float, Array]:
        """Return when a pass's first symbol is sent, and the phases of all its symbols."""
        rng = np.random.default_rng([self.seed, 5, one.elements.norad])
        sender = self._sat_id(one.elements), self.carrier_hz(one.elements)
        frames_unix = self._frames_unix(one, margin_s=3).tolist()
        frames = [
            transmitter.frame_bits(*sender, unix, self._ephemeris(one, unix), rng)
            for unix in frames_unix
        ]
        return frames_unix[0] - self.start_unix, transmitter.quarter_turns(np.concatenate(frames))

    def _lags_s(self, one: Overflight, local_s: Array, sign: int) -> Array:
        """Return the satellite's clock less the receiver's, as the symbols or the phase show it."""
        true_s = local_s
        for _ in range(3):
            true_s = true_s + local_s - self.oscillator.reading_s(true_s)
        sent_s = true_s
        for _ in range(3):
            sent_s = true_s - one.flight_s(sent_s) - sign * one.ionosphere_s(sent_s)
        return sent_s - local_s + one.gained_s(sent_s)

    def _signal(
        self, one: Overflight, turns: tuple[float, Array], local_s: Array, center_freq: float
    ) -> Array:
        """Return up to a second of one satellite, whose power is its Es/N0."""
        knots_s, since_s = local_s[0] + np.array([0, 0.5, 1.0]), local_s - local_s[0]
        symbols_s, phase_s = (
            np.polyval(
                np.polyfit(knots_s - knots_s[0], self._lags_s(one, knots_s, sign), 2), since_s
            )
            for sign in (1, -1)
        )
        carrier_hz = self.carrier_hz(one.elements)
        cycles = (carrier_hz - center_freq) * local_s + carrier_hz * phase_s
        angle = (2 * np.pi * (cycles % 1)).astype(np.float32)
        level = np.interp(local_s, knots_s, np.sqrt(self._esn0(one, knots_s))).astype(np.float32)
        wave = transmitter.waveform(turns[1], (local_s + symbols_s - turns[0]) * SYMBOL_RATE)
        return wave * level * (np.cos(angle) + 1j * np.sin(angle))

    def samples(self, samp_rate: float, center_freq: float) -> Iterator[Array]:
        rng, turns = np.random.default_rng([self._own_seed, 2]), dict[int, tuple[float, Array]]()
        # A narrow band holds less noise beside the same signal, which must not clip.
        scale = min(_NOISE_LEVEL, 0.06 * math.sqrt(samp_rate / SYMBOL_RATE / 10))
        total, size = round(self.duration_s * samp_rate), math.floor(samp_rate)
        for first in range(0, total, size):
            count, now_s = min(size, total - first), first / samp_rate
            chunk = rng.standard_normal(2 * count, np.float32).view(np.complex64) * np.float32(
                0.5**0.5
            )
            for number, one in enumerate(self.overflights):
                is_in_band = abs(self.carrier_hz(one.elements) - center_freq) < samp_rate / 2
                if is_in_band and one.heard_s[0] - 2 < now_s < one.heard_s[-1] + 1:
                    if number not in turns:
                        turns[number] = self._turns(one)
                    local_s = (first + np.arange(count)) / samp_rate
                    signal = self._signal(one, turns[number], local_s, center_freq)
                    chunk += signal * np.float32(math.sqrt(SYMBOL_RATE / samp_rate))
                else:
                    turns.pop(number, None)
            yield chunk * np.float32(scale)
