"""Sightings laid out as arrays, with their satellites' states, ready for a solver."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..interpolation import cubic
from ..orbits.broadcast import REPORT_SIGMA_M
from ..orbits.earth import state_rate
from ..orbits.hill import state_partials
from ..records import Arc, Array, Sighting, Timing
from .doppler import as_heard

# The oscillator has an offset and a drift at each end of an epoch, and is linear between.
EPOCH_S = 2.0
# Six weights of orbit error and the transmitter's offset.
PASS_STATES = 7
# A time known this well needs no state.
_EXACT_TIME_S = 0.001
_PRECISE_HZ = 4.0


@dataclass(frozen=True)
class Lead:
    """How far ahead of its elements a satellite reported itself, in seconds of flight."""

    pass_index: int
    timing_index: int
    ahead_s: float
    sigma_s: float
    speed_m_s: float


@dataclass(frozen=True)
class Window:
    """One row to a sighting, in order of time. `pass_index` points into `arcs`.

    `timing_index` points into `timings`, the uncertain ones, or is -1.
    """

    arcs: list[Arc]
    timings: list[Timing]
    leads: list[Lead]
    sightings: list[Sighting]
    time_s: Array
    doppler_hz: Array
    sigma_hz: Array
    pass_index: Array
    timing_index: Array
    states: Array
    partials: Array

    def __len__(self) -> int:
        return len(self.time_s)

    @property
    def epoch(self) -> Array:
        """The number of each row's epoch."""
        return np.floor(self.time_s / EPOCH_S).astype(np.int64)

    @property
    def through_epoch(self) -> Array:
        """How far through its epoch each row is, from 0 to 1."""
        return self.time_s / EPOCH_S - self.epoch

    @property
    def noise_class(self) -> Array:
        """0 for precise rows and 1 for coarse ones. Each class learns a scale for its sigmas."""
        return (self.sigma_hz > _PRECISE_HZ).astype(np.intp)

    def heard_states(self, receiver_m: Array, orbit_m: Array, late_s: Array) -> Array:
        """Return states with each pass's orbit correction and each timing's error applied."""
        states = self.states + np.einsum("nij,nj->ni", self.partials, orbit_m[self.pass_index])
        if self.timings:
            step_s = np.append(late_s, 0.0)[self.timing_index, None]
            states = states + step_s * state_rate(states + step_s / 2 * state_rate(states))
        at_reception = np.array([arc.light_time for arc in self.arcs])[self.pass_index]
        given = np.array([arc.source == "given" for arc in self.arcs])[self.pass_index]
        return np.where(given[:, None], states, as_heard(receiver_m, states, at_reception))


def build_window(
    sightings: Sequence[Sighting], arcs: Mapping[int, Arc], timings: Mapping[int, Timing]
) -> Window | None:
    """Lay out those sightings whose satellite's state is known. None if there are none."""
    by_pass: dict[int, list[Sighting]] = {}
    for sighting in sightings:
        by_pass.setdefault(sighting.pass_id, []).append(sighting)
    used_arcs: list[Arc] = []
    uncertain: list[Timing] = []
    rows: list[Sighting] = []
    leads, pieces = [], []
    for pass_id, group in by_pass.items():
        arc = arcs.get(pass_id)
        if arc is None or (arc.dated and arc.segment not in timings):
            continue
        timing = timings[arc.segment] if arc.dated else None
        arc_s = np.array([sighting.time_s for sighting in group]) + (
            timing.offset_s if timing else 0
        )
        if arc.source == "given":
            covered = np.array([sighting.state is not None for sighting in group])
            states = np.array([sighting.state for sighting in group if sighting.state])
        else:
            index = (arc_s - arc.first_s) / arc.step_s
            covered = (index >= 0) & (index <= len(arc.states) - 1)
            states = cubic(arc.states, index[covered])
        if not covered.any():
            continue
        if timing and timing.sigma_s > _EXACT_TIME_S and timing not in uncertain:
            uncertain.append(timing)
        labels = [len(used_arcs), uncertain.index(timing) if timing in uncertain else -1]
        pieces.append((np.tile(labels, (len(states), 1)), states, arc_s[covered] - arc.epoch_s))
        if timing and arc.reported_offset_s is not None:
            speed = float(np.linalg.norm(states[0, 3:]))
            sigma_s = REPORT_SIGMA_M / arc.reports**0.5 / speed
            ahead_s = arc.reported_offset_s - timing.offset_s
            leads.append(Lead(labels[0], labels[1], ahead_s, sigma_s, speed))
        used_arcs.append(arc)
        rows += [sighting for sighting, ok in zip(group, covered, strict=True) if ok]
    if not rows:
        return None
    numbers = np.array([(row.time_s, row.doppler_hz, row.sigma_hz) for row in rows])
    order = numbers[:, 0].argsort(kind="stable")
    indices, states, since_s = (np.concatenate(part)[order] for part in zip(*pieces, strict=True))
    time_s, doppler_hz, sigma_hz = numbers[order].T
    return Window(
        arcs=used_arcs,
        timings=uncertain,
        leads=leads,
        sightings=[rows[index] for index in order],
        time_s=time_s,
        doppler_hz=doppler_hz,
        sigma_hz=sigma_hz,
        pass_index=indices[:, 0],
        timing_index=indices[:, 1],
        states=states,
        partials=state_partials(states, since_s),
    )
