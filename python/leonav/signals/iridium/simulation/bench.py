"""Bursts with a known truth, for measuring the front end."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....core.records import Observation
from .. import channels
from ..channels import FRAME_S, SYMBOL_S
from .sky import Sky
from .transmitter import Emission, broadcast_pairs, long_burst, ring_pairs, traffic_burst


@dataclass(frozen=True)
class Sent:
    """An emission, and the header that a receiver should read from it."""

    emission: Emission
    sat_id: int
    beam: int
    xyz: tuple[int, ...] | None = None

    @property
    def arrival_s(self) -> float:
        """The middle of the first unique-word symbol."""
        return self.emission.first_s + 64 * self.emission.symbol_s

    @property
    def bound_hz(self) -> float:
        """The Cramér-Rao bound on the frequency, for the burst's whole length."""
        count, esn0 = len(self.emission.turns), 10 ** (self.emission.esn0_db / 10)
        return float(np.sqrt(6 / (esn0 * count * (count**2 - 1))) / (2 * np.pi * SYMBOL_S))

    def error_hz(self, found: Observation) -> float:
        """Return a measured frequency minus the true one at the instant that it names."""
        since_s = found.time_s - self.emission.first_s
        return found.frequency_hz - self.emission.frequency_hz - self.emission.rate_hz_s * since_s

    def decoded_by(self, found: Observation) -> bool:
        """Tell whether the header was read, and rightly."""
        return (found.sat_id, found.beam, found.xyz) == (self.sat_id, self.beam, self.xyz)


def _emission(
    rng: np.random.Generator, first_s: float, carrier_hz: float, esn0_db: float, turns: np.ndarray
) -> Emission:
    doppler_hz, rate_hz_s = rng.uniform(-36e3, 36e3), rng.uniform(-350, 0)
    return Emission(first_s, carrier_hz + doppler_hz, rate_hz_s, esn0_db, turns, rng.uniform(0, 7))


def ring_alert(
    rng: np.random.Generator, first_s: float, esn0_db: float, symbols: int = 432
) -> Sent:
    """Return a ring alert from a random satellite, with a random Doppler shift and rate."""
    direction = rng.standard_normal(3)
    xyz = tuple(np.rint(1789 * direction / np.linalg.norm(direction)).astype(int).tolist())
    sat_id, beam = int(rng.integers(128)), int(rng.integers(1, 49))
    turns = long_burst(ring_pairs(sat_id, beam, xyz, symbols))
    return Sent(_emission(rng, first_s, channels.RING_HZ, esn0_db, turns), sat_id, beam, xyz)


def broadcast(rng: np.random.Generator, first_s: float, esn0_db: float, sub_band: int) -> Sent:
    """Return a broadcast from a random satellite."""
    sat_id, beam = int(rng.integers(128)), int(rng.integers(1, 49))
    turns = long_burst(broadcast_pairs(sat_id, beam, 0, sub_band, int(rng.integers(2**32))))
    carrier_hz = channels.BROADCAST_HZ[sub_band - 1]
    return Sent(_emission(rng, first_s, carrier_hz, esn0_db, turns), sat_id, beam)


def ring_alerts(rng: np.random.Generator, count: int, esn0_db: float, every: int = 1) -> list[Sent]:
    """Return one ring alert to every so many frames, a third of them short."""
    starts_s = np.arange(count) * every * FRAME_S + rng.uniform(3.6e-3, 12e-3, count)
    return [ring_alert(rng, s, esn0_db, 92 if n % 3 == 2 else 432) for n, s in enumerate(starts_s)]


def dimmed_sky(sky: Sky, best_db: float) -> list[Sent]:
    """Return a sky's ring alerts as a poor antenna hears them."""
    rng = np.random.default_rng(sky.seed)
    alerts = [one for one in sky.receptions() if one.header.kind == "ring"]
    loss_db = max(one.esn0_db for one in alerts) - best_db
    sent = []
    for one in alerts:
        emission, header = replace(one, esn0_db=one.esn0_db - loss_db).emission(rng), one.header
        sent.append(Sent(emission, header.sat_id or 0, header.beam or 0, header.xyz))
    return sent


def traffic(
    rng: np.random.Generator, count: int, duration_s: float, low_hz: float
) -> list[Emission]:
    """Return downlink traffic of 10 to 25 dB, on the duplex carriers above a frequency."""
    carriers = [hz for hz in map(channels.carrier_hz, range(240)) if hz > low_hz]
    frames = rng.integers(int(duration_s / FRAME_S), size=count)
    starts_s = frames * FRAME_S + 0.0626 + rng.integers(4, size=count) * 8.38e-3
    return [
        _emission(rng, s, rng.choice(carriers), rng.uniform(10, 25), traffic_burst(rng))
        for s in starts_s
    ]


def pair_up(sent: Iterable[Sent], found: Sequence[Observation]) -> list[tuple[Sent, Observation]]:
    """Pair each burst with the observation that is within 5 ms and 200 Hz of it, if one is."""
    arrival_s = np.array([observation.arrival_s for observation in found], float)
    pairs = []
    for one in sent:
        near = (found[index] for index in np.flatnonzero(np.abs(arrival_s - one.arrival_s) < 5e-3))
        pairs += [
            (one, observation) for observation in near if abs(one.error_hz(observation)) < 200
        ][:1]
    return pairs
