"""Find where a velocity has changed by far more than it usually wanders."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from ...core.records import Array
from ..model.noise import MANOEUVRE_S, Noise
from ..model.states import Process
from .change_points import ChangePointTest
from .least_squares import Linearised, Step
from .normal_equations import SchurComplement

# The sigmas that a manoeuvre is tried with, in m/s: a nudge, and a ship's turn.
_SIGMAS = np.array([1.5, 4.0])
# These are twice the logarithms of Bayes factors. One is kept until the data speak against it,
# since with one satellite in view it cannot be told from a step of the oscillator.
_SHOWN, _RULED_OUT = 10.0, -4.0
_MOST_ADDED = 4


def _responses(model: Linearised, noise: Noise, process: Process, at: Array) -> Array:
    """Return what unit changes at some epochs add to all rows, two columns to an epoch."""
    transition = process.transitions(model.layout.epochs_s[process], noise)[0]
    columns = model.layout.history(process)
    states = np.zeros((len(columns), process.width, len(at), 2))
    for axis, element in enumerate(process.manoeuvring):
        states[at, element, np.arange(len(at)), axis] = 1
    states = states.reshape(len(columns), process.width, -1)
    for epoch, step in enumerate(transition):
        states[epoch + 1] += step @ states[epoch]
    return model.reading(columns.ravel()).T @ states.reshape(columns.size, -1)


def _found(
    model: Linearised, reduced: SchurComplement, step: Step, noise: Noise, process: Process
) -> dict[float, float]:
    """Return the sigmas of the manoeuvres that the rows call for, by their times."""
    epochs_s = model.layout.epochs_s[process]
    at = np.unique(epochs_s.searchsorted(np.arange(epochs_s[0], epochs_s[-1], MANOEUVRE_S / 3)))[1:]
    held = {s: v for (p, s), v in noise.manoeuvres.items() if p == process and s > epochs_s[0]}
    if not len(at):
        return held
    design = _responses(model, noise, process, at)
    test = ChangePointTest(model, reduced, step, model.after(reduced, step)[1], design, width=2)
    kept = {
        time_s: sigma
        for time_s, sigma in held.items()
        if test.of_known(int(np.abs(epochs_s[at] - time_s).argmin()), sigma) > _RULED_OUT
    }
    for found in test.select(lambda score, information: _SIGMAS, _SHOWN, _MOST_ADDED):
        time_s = float(epochs_s[at[found.candidate]])
        kept[time_s] = float(np.hypot(found.sigma, kept.get(time_s, 0.0)))
    return kept


def find_manoeuvres(
    model: Linearised, noise: Noise, reduced: SchurComplement, used: Array
) -> tuple[Noise, SchurComplement]:
    """Let velocities change where the rows demand it. Return the normal equations too."""
    for process in (one for one in model.layout.processes if one.manoeuvring):
        step = model.solve(reduced, model.prior_sigmas(noise))
        found = _found(model, reduced, step, noise, process)
        manoeuvres: dict[tuple[Hashable, float], float] = {(process, s): found[s] for s in found}
        if manoeuvres != noise.manoeuvres:
            noise = replace(noise, manoeuvres=manoeuvres)
            reduced = model.reduce(noise, used)
    return noise, reduced
