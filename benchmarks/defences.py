"""The receiver's defences against faults, each with what stands in for it when it is turned off."""

from collections.abc import Callable
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pkgutil import resolve_name
from unittest.mock import patch

import numpy as np

from leonav.estimation.model.motion import POSITION
from leonav.integrity.inflation import Inflation
from leonav.signals.iridium.back_end.time_vote import Vote


@dataclass(frozen=True)
class Defence:
    """`target` is a function, a method or a property, by its full name below `leonav`."""

    name: str
    target: str
    stand_in: Callable

    @property
    def is_in_matcher(self):
        return self.target.startswith("signals")

    @contextmanager
    def _replaced(self, wrap):
        owner, _, attribute = f"leonav.{self.target}".rpartition(".")
        real = vars(resolve_name(owner))[attribute]
        new = property(wrap(real.fget)) if isinstance(real, property) else wrap(real)
        with patch.object(resolve_name(owner), attribute, new):
            yield

    def off(self):
        """Return a context in which the defence is turned off."""
        return self._replaced(lambda real: self.stand_in)

    def watched(self, acted):
        """Return a context in which the defence joins a set whenever it changes anything."""

        def wrap(real):
            def watching(*arguments, **options):
                result = real(*arguments, **options)
                if not _are_alike(result, self.stand_in(*arguments, **options)):
                    acted.add(self)
                return result

            return watching

        return self._replaced(wrap)


def _are_alike(result, without):
    if isinstance(result, tuple):  # a noise model, and the normal equations that follow from it
        return result[0] == without[0]
    if isinstance(result, np.ndarray):
        return (
            np.allclose(result, without, atol=1)
            if result.dtype == float
            else np.array_equal(result, without)
        )
    return not isinstance(result, Inflation) and result == without


def _returning(value):
    return lambda *arguments, **options: value


def _all_rows(model, *_):
    return np.ones(model.problem.count, bool)


def _same_noise(model, noise, reduced, *_):
    return noise, reduced


def _no_inflation(solution, shared_m2, _):
    return Inflation(shared_m2, 1.0, np.zeros((3, 3)), solution.covariance(POSITION))


def _first_source(counter, clock, positions, before):
    return Vote("counter" if counter else "positions" if positions else "clock")


SOLVERS, IRIDIUM = "estimation.solvers", "signals.iridium"
DEFENCES = (
    Defence("Hampel's test", f"{SOLVERS}.solution.near_neighbours", _all_rows),
    Defence("Isolated rows", f"{SOLVERS}.outliers._isolated", lambda s: np.zeros(len(s), bool)),
    Defence("Gate on residuals", f"{SOLVERS}.solution.within_gate", _all_rows),
    Defence("Runs of outliers", f"{SOLVERS}.outliers._among_outliers", np.zeros_like),
    Defence("The missed mirror", "navigation.batch.with_mirror", lambda candidates, _: candidates),
    Defence("Frequency steps", f"{SOLVERS}.solution.find_frequency_steps", _same_noise),
    Defence(
        "Spikes are not steps", f"{SOLVERS}.frequency_steps._without_spikes", lambda steps, _: steps
    ),
    Defence("Unreported turns", f"{SOLVERS}.solution.find_manoeuvres", _same_noise),
    Defence(
        "Heavy tails",
        f"{SOLVERS}.solution.learn_tails",
        lambda model, _, noise: replace(noise, widened={}),
    ),
    Defence("Learned noise", f"{SOLVERS}.learning.learn_noise_parameters", _same_noise),
    Defence("Learned priors", f"{SOLVERS}.learning.learn_priors", lambda model, _, noise: noise),
    Defence("Sensors' lag", "navigation.under_way.moving_receiver.better_lag_s", _returning(None)),
    Defence("Stationarity test", "integrity.assessment.suspected_motion", _returning(None)),
    Defence("Move in a silence", "integrity.assessment.relocations", _returning([])),
    Defence("Fault exclusion", "navigation.batch.exclusion", _returning(None)),
    Defence("Consistency check", "navigation.tracking.is_consistent", _returning(True)),
    Defence(
        "Innovation monitor", "integrity.consistency.InnovationMonitor.has_alarm", _returning(False)
    ),
    Defence(
        "Solution separation",
        "integrity.consistency.Separation.excess_m2",
        _returning(np.zeros((3, 3))),
    ),
    Defence("Alternative priors", "integrity.assessment.inflation", _no_inflation),
    Defence("Vote on the time", f"{IRIDIUM}.back_end.timekeeper.vote", _first_source),
    Defence(
        "Elements far along the track",
        f"{IRIDIUM}.back_end.pass_orbits.PassOrbits._strays_along",
        _returning(False),
    ),
    Defence(
        "Passes that support the delay",
        f"{IRIDIUM}.back_end.time_recovery.lead_against",
        lambda lead, *_: lead,
    ),
    Defence(
        "Short losses of samples",
        f"{IRIDIUM}.back_end.pseudoranges.PseudorangeSmoother._has_stepped",
        _returning(False),
    ),
    Defence(
        "Losses with no headers", f"{IRIDIUM}.tracks.Tracker._follows_a_loss", _returning(False)
    ),
)
