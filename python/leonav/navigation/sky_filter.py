"""The causal filter for the real sky. Its states come and go as satellites rise and set."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from ..geodesy import geodetic_from_ecef
from ..orbits.broadcast import REPORT_DELAY_SIGMA_S
from ..records import Array
from .doppler import doppler_partials, sky_doppler_hz
from .filters import Estimator
from .learning import GATE_SIGMAS
from .noise import FIRST_DRIFT_HZ_S
from .smoother import Linearised, linearise
from .solution import Solution
from .window import EPOCH_S, PASS_STATES, Window

# The filter starts this many of the solution's sigmas wide. That keeps its cubature points where
# the model is nearly linear, and counts the data twice by under 3 % in variance.
_START_WIDTH = 6.0
_FIRST_OFFSET_HZ = 2000.0
_SET_AFTER_S = 300.0
_CACHED_STEPS = 10
# After the position come the oscillator's offset and drift at the epoch's end, its offset at the
# epoch's start, and the delay of reported positions.
_END, _DRIFT, _START, _DELAY, _BASE_STATES = range(3, 8)
_CLOCK = slice(_END, _DELAY)

_Key = tuple[str, int]


@dataclass(frozen=True)
class _Epoch:
    """One epoch's rows. The model is exact in the position and linear in the small states."""

    values: Array
    sigmas: Array
    states: Array
    linear: Array
    origin_m: Array
    height_m: float

    def expected(self, states: Array) -> Array:
        receiver_m = self.origin_m + states[:, :3]
        return sky_doppler_hz(receiver_m, self.states, self.height_m) + states @ self.linear.T

    def jacobian(self, state: Array) -> Array:
        jacobian = self.linear.copy()
        jacobian[:, :3] = -doppler_partials(self.origin_m + state[:3], self.states)[:, :3]
        return jacobian


@dataclass(frozen=True)
class _Linear:
    values: Array
    sigmas: Array
    design: Array

    def expected(self, states: Array) -> Array:
        return states @ self.design.T

    def jacobian(self, state: Array) -> Array:
        return self.design


@dataclass(frozen=True)
class _States:
    """The states of one pass or one timing, and their columns in a window's design."""

    key: _Key
    prior: Array
    columns: slice


class SkyFilter:
    """Runs an estimator over a solution's window with its learned noise, and then onward."""

    def __init__(self, solver: type[Estimator], solution: Solution) -> None:
        self._solution = solution
        self._origin_m = solution.point.position_m
        self._height_m = geodetic_from_ecef(self._origin_m)[2]
        self._blocks: dict[_Key, slice] = {}
        self._heard_s: dict[_Key, float] = {}
        self._epoch: int | None = None
        self._clock_steps: dict[int, tuple[Array, Array]] = {}

        information, pull, _ = solution.site.about(self._origin_m)
        wide = np.linalg.inv(solution.covariance[:3, :3]) / _START_WIDTH**2
        covariance = np.linalg.inv(information + wide)
        clock_sigmas = [_FIRST_OFFSET_HZ, FIRST_DRIFT_HZ_S, _FIRST_OFFSET_HZ]
        root = block_diag(np.linalg.cholesky(covariance), *clock_sigmas, REPORT_DELAY_SIGMA_S)
        mean = np.zeros(_BASE_STATES)
        mean[:3], mean[_END] = covariance @ pull, solution.clock[0, 0] - solution.point.offset_hz
        self._estimator = solver(mean, root)
        self._run(linearise(solution.window, solution.point), solution.used, math.inf)

    @property
    def position_m(self) -> Array:
        """The Earth-fixed position."""
        return self._origin_m + self._estimator.mean[:3]

    @property
    def covariance_m2(self) -> Array:
        """The position's covariance."""
        return self._estimator.covariance[:3, :3]

    @property
    def clock(self) -> Array:
        """The oscillator's offset in Hz and its drift in Hz/s."""
        mean = self._estimator.mean
        return np.array([mean[_END] + self._solution.point.offset_hz, mean[_DRIFT]])

    def advance(self, window: Window) -> int:
        """Use new rows, and return how many of them passed the gate."""
        model = linearise(window, self._solution.point_for(window))
        return self._run(model, np.ones(len(window), bool), GATE_SIGMAS)

    def _run(self, model: Linearised, used: Array, gate: float) -> int:
        window, noise = model.window, self._solution.noise
        states = [
            _States(("pass", arc.pass_id), noise.pass_covariance(arc), model.columns(index))
            for index, arc in enumerate(window.arcs)
        ] + [
            _States(
                ("time", one.segment), np.eye(1) * noise.time_sigma_s(one) ** 2, slice(k, k + 1)
            )
            for k, one in enumerate(window.timings, 3)
        ]
        sigma_hz = np.sqrt(noise.variance_hz2(window, model.sine_elevation))
        values = model.residual_hz + sky_doppler_hz(self._origin_m, model.states, self._height_m)
        values += model.design[:, 3:] @ model.point.vector[3:]
        epoch, through, indices = window.epoch, window.through_epoch, np.flatnonzero(used)
        accepted = 0
        for rows in np.split(indices, np.flatnonzero(np.diff(epoch[indices])) + 1):
            passes = set(window.pass_index[rows].tolist())
            timings = {len(window.arcs) + i for i in window.timing_index[rows].tolist() if i >= 0}
            present = [states[index] for index in sorted(passes | timings)]
            risen = {index for index in passes if states[index].key not in self._blocks}
            late_s = self._step(int(epoch[rows[0]]), present)
            for lead in (lead for lead in window.leads if lead.pass_index in risen):
                design = self._rearranged(model.lead_design(lead)[None], present)
                design[0, _DELAY] = 1
                report = _Linear(np.array([lead.ahead_s]), np.array([lead.sigma_s]), design)
                self._estimator.update(report, gate)
            linear = self._rearranged(model.design[rows], present)
            linear[:, _START], linear[:, _END] = 1 - through[rows], through[rows]
            # A late row meets an oscillator that has moved on, by about a hertz a second.
            linear[:, _DRIFT], sigmas = -late_s, np.hypot(sigma_hz[rows], late_s)
            measurement = _Epoch(
                values[rows], sigmas, model.states[rows], linear, self._origin_m, self._height_m
            )
            accepted += int(self._estimator.update(measurement, gate).sum())
        return accepted

    def _rearranged(self, design: Array, present: list[_States]) -> Array:
        """Move the columns of passes and timings from the window's order to the filter's."""
        rows = np.zeros((len(design), len(self._estimator.mean)))
        for states in present:
            rows[:, self._blocks[states.key]] = design[:, states.columns]
        return rows

    def _clock_step(self, epochs: int) -> tuple[Array, Array]:
        """Return the oscillator's transition and noise root, from one epoch to a later one."""
        if epochs not in self._clock_steps:
            steps_s = EPOCH_S * np.array([epochs - 1, 1])
            (idle, last), (idle_noise, last_noise) = self._solution.noise.clock_steps(steps_s)
            from_start = np.vstack([last, [1, 0]])
            covariance = from_start @ idle_noise @ from_start.T + block_diag(last_noise, 0)
            variances, axes = np.linalg.eigh(covariance)
            step = (
                np.column_stack([from_start @ idle, np.zeros(3)]),
                axes * np.sqrt(variances.clip(0)),
            )
            if epochs > _CACHED_STEPS:
                return step
            self._clock_steps[epochs] = step
        return self._clock_steps[epochs]

    def _step(self, epoch: int, present: list[_States]) -> float:
        """Move to an epoch, adding and dropping states. Return how far in the past it is."""
        before = epoch - 1 if self._epoch is None else self._epoch
        self._epoch = max(epoch, before)
        now_s = self._epoch * EPOCH_S
        self._heard_s.update({states.key: now_s for states in present})
        self._heard_s = {k: s for k, s in self._heard_s.items() if now_s - s < _SET_AFTER_S}

        blocks, size = {}, _BASE_STATES
        for key in self._heard_s:
            width = PASS_STATES if key[0] == "pass" else 1
            blocks[key], size = slice(size, size + width), size + width
        transition, noise_root = np.zeros((size, len(self._estimator.mean))), np.zeros((size, size))
        transition[:_BASE_STATES, :_BASE_STATES] = np.eye(_BASE_STATES)
        if epoch > before:
            transition[_CLOCK, _CLOCK], noise_root[_CLOCK, _CLOCK] = self._clock_step(
                epoch - before
            )
        for key in blocks.keys() & self._blocks.keys():
            np.fill_diagonal(transition[blocks[key], self._blocks[key]], 1)
        for states in present:
            if states.key not in self._blocks:
                block = blocks[states.key]
                noise_root[block, block] = np.linalg.cholesky(states.prior)
        self._estimator.predict(transition, noise_root[:, noise_root.any(axis=0)])
        self._blocks = blocks
        return (self._epoch - epoch) * EPOCH_S
