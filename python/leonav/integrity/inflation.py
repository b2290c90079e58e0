"""What the model's covariance needs before it can be called honest.

A solution takes one value for each learned prior, though the data often leave others open: larger
transmitter offsets, or a satellite that has manoeuvred. Each such alternative would move the fix.
The margin widens the ellipse until it holds them too, as far as their odds demand.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ..estimation.model.measurements import RangeRate
from ..estimation.model.motion import POSITION
from ..estimation.model.noise import Noise
from ..estimation.model.passes import FrameClock, FrameDrift, Transmitter, slow_multipath
from ..estimation.model.rows import Rows
from ..estimation.solvers import learning
from ..estimation.solvers.least_squares import SchurComplement, Step
from ..estimation.solvers.nuisance import NuisanceGroup
from ..estimation.solvers.solution import Solution
from ..geodesy import enu_axes, error_ellipse
from ..orbits.hill import ALONG
from ..priors import NoiseParameter
from ..records import Array

# Errors that all passes over a site share, so that no number of passes removes them: one sigma on
# each axis. SGP4's omitted gravity is tied to longitude.
_SHARED_M = {"refined": 15.0, "operator": 8.0, "given": 15.0, "broadcast": 15.0, "sgp4": 200.0}
# A change in the upper air moves all satellites alike, by this part of their along-track sigma.
_SHARED_ALONG_TRACK = 0.1
# A base cancels them, less and less as far as this.
_ALIKE_WITHIN_M = 1000e3
# How often the error must be within twice h95: with uncertain noise alone, and with faults too.
# The faults' priors end in rare components so wide that a higher share would make h95 useless.
_WITHIN_TWICE_FOR_NOISE, _WITHIN_TWICE = 0.9995, 0.998
_DRAWS, _BISECTIONS = 8192, 12
_STANDS_OUT = 2.5
# Factors on a process's size, tried until -2 log of their odds is this much worse.
_MORE_WANDER, _RULED_OUT = (4.0, 16.0), 10.0
# The sigma of slow multipath in m/s, with its prior odds. A few hertz are 0.45 m/s.
_SLOW_MULTIPATH = ((0.0, 0.75), (0.15, 0.08), (0.45, 0.15), (1.3, 0.02))
# The prior odds that a satellite's frame clock and its carrier come from one oscillator.
_SHARED_CLOCK_ODDS = 0.2


@dataclass(frozen=True)
class Mixture:
    """Rival hypotheses: their odds, and what each adds to the horizontal error.

    That is a shift to the east and the north, and a covariance.
    """

    odds: Array
    shifts_m: Array
    covariances_m2: Array


@dataclass(frozen=True)
class Inflation:
    """The covariance to report is `scale` (the model's + `shared_m2`) + `faults_m2`."""

    shared_m2: Array
    scale: float
    faults_m2: Array

    def around(self, covariance_m2: Array) -> Array:
        """Return the covariance to report."""
        return self.without_faults(covariance_m2) + self.faults_m2

    def without_faults(self, covariance_m2: Array) -> Array:
        """Return the covariance that holds if nothing is grossly wrong."""
        return self.scale * (covariance_m2 + self.shared_m2)


def shared_m2(rows: Rows, used: Array, states: Array, position_m: Array) -> Array:
    """Return the covariance of the errors that are outside the model."""
    covariance = np.zeros((3, 3))
    left = {
        ephemeris.flight: min(
            1.0, float(np.linalg.norm(ephemeris.site_m - position_m)) / _ALIKE_WITHIN_M
        )
        for base in rows.bases
        for ephemeris in base.ephemerides
    }
    for index, ephemeris in enumerate(rows.ephemerides):
        own = rows.pass_index == index
        velocity = states[own, 3:].mean(axis=0)
        along_m = _SHARED_ALONG_TRACK * ephemeris.sigmas_m[ALONG] * (ephemeris.source == "refined")
        along = velocity / np.linalg.norm(velocity) * along_m
        share = used[own].sum() / used.sum() * left.get(ephemeris.flight, 1.0) ** 2
        covariance += share * (
            _SHARED_M[ephemeris.source] ** 2 * np.eye(3) + np.outer(along, along)
        )
    return covariance


@cache
def _draws() -> tuple[Array, Array]:
    """Return pairs of unit normal values, and evenly spread shares in a random order."""
    rng = np.random.default_rng(0)
    return rng.standard_normal((4 * _DRAWS, 2)), rng.permutation(4 * _DRAWS) / (4 * _DRAWS)


def _drawn(number: int, mixture: Mixture) -> Array:
    """Draw from a mixture. Each `number` gives draws independent of the others."""
    first = number * 997 % (3 * _DRAWS)
    normal, share = (part[first : first + _DRAWS] for part in _draws())
    chosen = np.cumsum(mixture.odds / mixture.odds.sum())[:-1].searchsorted(share)
    roots = _root(mixture.covariances_m2).take(chosen, axis=0)
    spread_m = roots[..., 0] * normal[:, :1] + roots[..., 1] * normal[:, 1:]
    return mixture.shifts_m.take(chosen, axis=0) + spread_m


def _root(covariance: Array) -> Array:
    variances, axes = np.linalg.eigh(covariance)
    return axes * np.sqrt(variances.clip(0))[..., None, :]


class _Alternatives:
    """Makes mixtures of what other priors would add to a solution's horizontal error."""

    def __init__(self, solution: Solution) -> None:
        self._solution, self._model = solution, solution.model
        self.east_north = enu_axes(solution.mean(POSITION))[:2]
        self._read = np.zeros((2, solution.layout.constants_width))
        self._read[:, solution.layout.columns(POSITION)] = self.east_north
        self.own_m2 = self._read @ solution.step.covariance_with(self._read.T)

    def _against(self, step: Step) -> tuple[Array, Array]:
        shift = self._read @ (step.constants - self._solution.step.constants)
        return shift, self._read @ step.covariance_with(self._read.T) - self.own_m2

    def sandwich_excess_m2(self) -> Array:
        """Return what White's (1980) sandwich estimator adds to the horizontal covariance.

        It matters where the fix rests on a few rows whose residuals exceed their sigmas.
        """
        solution = self._solution
        influence = self._model.influence_on(self._read, solution.reduced, solution.step)
        excess = solution.residual**2 - self._model.variance(solution.noise)
        root = _root((influence.T * excess) @ influence)
        return root @ root.T

    def _of_scan(
        self, reduced: SchurComplement, parameter: NoiseParameter
    ) -> tuple[Array, Array, Array]:
        """Return the costs, the shifts and the added covariances over the values of a size."""
        noise = self._solution.noise
        values, costs, step, group = learning.scan(self._model, reduced, noise, parameter)
        shift, more_m2 = self._against(step)
        shifts, further_m2 = group.effects(values / noise[parameter], self._read)
        return costs, shift + shifts, more_m2 + further_m2

    def _with_shared_clocks(self, parameter: NoiseParameter) -> SchurComplement | None:
        """Return the normal equations if each frame clock drifts by its transmitter's offset.

        The prior of a frame clock's drift is then centred on that offset, and not on zero.
        """
        solution, layout = self._solution, self._solution.layout
        by_flight = {
            block.flight: block
            for block in layout.constants
            if isinstance(block, Transmitter) and block.parameter == parameter
            if not isinstance(block, FrameClock)
        }
        drifts = [
            b for b in layout.constants if isinstance(b, FrameDrift) and b.flight in by_flight
        ]
        if not drifts:
            return None
        offsets = [by_flight[drift.flight] for drift in drifts]
        # Each state is a row of the design, beside its residual at the linearisation point.
        point = self._model.point[: layout.constants_width]
        states = np.column_stack([np.eye(len(point)), -point])
        sigmas = self._model.prior_sigmas(solution.noise)[layout.columns(*drifts), None]
        about_zero = states[layout.columns(*drifts)] / sigmas
        about_offset = about_zero - states[layout.columns(*offsets)] / sigmas
        change = about_offset.T @ about_offset - about_zero.T @ about_zero
        return replace(solution.reduced, normal=solution.reduced.normal + change)

    def of_parameter(self, parameter: NoiseParameter) -> Mixture:
        """Return the mixture over the values of a size."""
        scans = [self._of_scan(self._solution.reduced, parameter)]
        if shared := self._with_shared_clocks(parameter):
            costs, shifts, more_m2 = self._of_scan(shared, parameter)
            scans.append((costs - 2 * np.log(_SHARED_CLOCK_ODDS), shifts, more_m2))
        costs, shifts, more_m2 = map(np.concatenate, zip(*scans, strict=True))
        return Mixture(np.exp((costs.min() - costs) / 2), shifts, more_m2)

    def of_slow_multipath(self) -> Mixture:
        """Return the mixture over the sizes of a multipath that is too slow for the ripples."""
        solution, problem = self._solution, self._model.problem
        designs = []
        for measurement, span in problem.rows.items():
            if isinstance(measurement, RangeRate):
                own = slow_multipath(measurement.rows)
                designs.append(np.pad(own, ((span.start, problem.count - span.stop), (0, 0))))
        group = NuisanceGroup.left_out(
            self._model, solution.reduced, solution.step, solution.residual, np.hstack(designs)
        )
        sigmas_m_s, odds = np.transpose(_SLOW_MULTIPATH)
        costs = group.extra_costs(sigmas_m_s)
        shifts, more_m2 = group.effects(sigmas_m_s, self._read)
        return Mixture(odds * np.exp((costs.min() - costs) / 2), shifts, more_m2)

    def of_wander(self, parameter: NoiseParameter) -> Mixture:
        """Return the mixture over larger values of a process's size. Early on, they fit as well."""
        solution, model = self._solution, self._model
        costs, transitions = (
            [solution.step.cost + learning.negative_log_prior(solution.noise)],
            [solution.step],
        )
        for scale in _MORE_WANDER:
            noise = solution.noise.with_value(
                parameter, scale * max(solution.noise[parameter], parameter.median)
            )
            transitions.append(
                model.solve(model.reduce(noise, solution.used), model.prior_sigmas(noise))
            )
            costs.append(transitions[-1].cost + learning.negative_log_prior(noise))
            if costs[-1] > costs[0] + _RULED_OUT:
                break
        shifts, more_m2 = map(np.array, zip(*map(self._against, transitions), strict=True))
        odds = np.exp((min(costs) - np.array(costs)) / 2)
        odds[0] *= 2  # it stands for the smaller values too
        return Mixture(odds, shifts, more_m2)

    def _tails(self, noise: Noise, step: Step) -> tuple[Array, Array, Array]:
        """Return log odds, shifts and added covariances, by long-tailed block and by factor."""
        tails, covariance = learning.HeavyTails(self._model.layout, noise), step.covariance
        columns = tails.columns
        mean, variance = (
            self._model.point[columns] + step.constants[columns],
            covariance.diagonal()[columns],
        )
        prior = self._model.prior_sigmas(noise)[columns] ** 2
        change = 1 / (tails.median[:, None] * tails.factors**2) - 1 / prior[:, None]
        gain = change / np.maximum(1 + change * variance[:, None], 1e-9)
        lever = (self._read @ covariance[:, columns]).T
        shift, more_m2 = self._against(step)
        return (
            tails.evidence(mean, variance, prior),
            shift - (gain * mean[:, None])[..., None] * lever[:, None],
            more_m2 - gain[..., None, None] * (lever[:, :, None] * lever[:, None])[:, None],
        )

    def of_tails(self) -> Iterator[Mixture]:
        """Yield a mixture over each block's factors."""
        for logs, shifts, more_m2 in zip(
            *self._tails(self._solution.noise, self._solution.step), strict=True
        ):
            yield Mixture(np.exp(logs - logs.max()), shifts, more_m2)

    def of_blame(self) -> Iterator[Mixture]:
        """For each block that stands out, yield the mixture over which one is really to blame."""
        noise = self._solution.noise
        tails = learning.HeavyTails(self._model.layout, noise)
        blocks = tails.blocks
        for number, block in enumerate(blocks):
            if noise.scale(block) > _STANDS_OUT:
                other = replace(noise, widened={**noise.widened, block: 1.0})
                step = self._model.solve(self._solution.reduced, self._model.prior_sigmas(other))
                logs, shifts, more_m2 = self._tails(other, step)
                shifts[number], more_m2[number] = 0, 0  # `of_tails` has counted these
                for block_logs, factors, one in zip(logs, tails.factors, blocks, strict=True):
                    real = np.isfinite(block_logs)
                    block_logs -= np.interp(
                        np.log(other.scale(one)), np.log(factors[real]), block_logs[real]
                    )
                odds = np.exp(logs[:, 1:] - logs[:, 1:].max())
                yield Mixture(
                    odds.ravel(), shifts[:, 1:].reshape(-1, 2), more_m2[:, 1:].reshape(-1, 2, 2)
                )


def _radius_m(errors_m: Array, within_twice: float) -> float:
    """Return the least radius that holds 95 % of some errors, and a larger share when doubled."""
    once_m, twice_m = np.quantile(np.hypot(*errors_m.T), [0.95, within_twice])
    return float(max(once_m, twice_m / 2))


def _stretched(covariance_m2: Array, errors_m: Array, h95_m: float) -> Array:
    """Return what widens an ellipse to a radius, in the directions of the errors beyond it."""
    before_m, lengths_m = error_ellipse(covariance_m2)[0], np.hypot(*errors_m.T)
    if h95_m <= before_m:
        return np.zeros((2, 2))
    beyond = lengths_m > before_m
    clipped_m = errors_m[beyond] * np.minimum(1, 2 * h95_m / lengths_m[beyond, None])
    shape = clipped_m.T @ clipped_m / np.sum(clipped_m**2)
    low_m2, high_m2 = 0.0, h95_m**2
    for _ in range(_BISECTIONS):
        middle_m2 = (low_m2 + high_m2) / 2
        if error_ellipse(covariance_m2 + middle_m2 * shape)[0] < h95_m:
            low_m2 = middle_m2
        else:
            high_m2 = middle_m2
    return high_m2 * shape


def inflation(
    solution: Solution, shared_m2: Array, other_faults: Sequence[Mixture] = ()
) -> Inflation:
    """Return the margin of a solution.

    Doubt about the noise scales the covariance, so that it grows and shrinks with the filter's.
    A fault would shift the fix in a direction of its own, and stretches the ellipse that way.
    """
    others = _Alternatives(solution)
    shared_m2 = shared_m2 + others.east_north.T @ others.sandwich_excess_m2() @ others.east_north
    usual_m2 = others.own_m2 + others.east_north @ shared_m2 @ others.east_north.T
    wandering = dict.fromkeys(
        parameter for one in solution.layout.processes for parameter in one.parameters
    )
    of_noise = [
        Mixture(np.ones(1), np.zeros((1, 2)), usual_m2[None]),
        *map(others.of_parameter, learning.prior_parameters(solution.model)),
        *map(others.of_wander, wandering),
        others.of_slow_multipath(),
    ]
    faults = [*others.of_tails(), *others.of_blame(), *other_faults]
    drawn_m = np.array([_drawn(number, one) for number, one in enumerate(of_noise + faults)])
    for_noise_m = _radius_m(drawn_m[: len(of_noise)].sum(axis=0), _WITHIN_TWICE_FOR_NOISE)
    scale = max(1.0, for_noise_m / error_ellipse(usual_m2)[0]) ** 2
    errors_m = drawn_m.sum(axis=0)
    faults_m2 = _stretched(scale * usual_m2, errors_m, _radius_m(errors_m, _WITHIN_TWICE))
    return Inflation(shared_m2, scale, others.east_north.T @ faults_m2 @ others.east_north)
