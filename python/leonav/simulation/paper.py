"""The experiment of Liu, Fang, Chu and Fan (2023), with their four states and plain SGP4."""

from __future__ import annotations

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ..constants import RESULT_WAVELENGTH_M
from ..errors import InputError
from ..estimation import geosot
from ..estimation.first_guess import grid_search
from ..estimation.model.geometry import range_rate_m_s, range_rate_partials
from ..estimation.solvers.filters import SOLVERS
from ..geodesy import azimuth_elevation_deg, ecef_from_geodetic
from ..orbits.elements import Catalog, ElementSet
from ..orbits.propagation import ecef_states
from ..records import Array

PAPER_START_UNIX = 1_649_160_110.0  # 2022-04-05 12:01:50, taken as UTC
STEP_S, EPOCHS, BATCH_RUNS = 5.0, 21, 100
CURVE_TIMES_S = np.arange(-1010.0, 791.0, 30.0)  # 11:45:00 to 12:15:00

PUBLISHED = {
    "ickf_error_xyz_m": [67.61, 37.05, 29.71],
    "time_ms": {"lsm": 11.197, "ekf": 5.848, "ickf": 10.592},
    "rmse_m": {
        "lsm": {"mean": 193.5, "min": 179.7, "max": 206.0},
        "ekf": {"mean": 193.3, "min": 146.4, "max": 232.4},
        "ickf": {"mean": 160.6, "min": 136.6, "max": 186.0},
    },
}
ORDER = ("lsm", "ekf", "ckf", "ickf")

_METRES_PER_DEGREE = 111e3
_USABLE_M_PER_HZ = 200.0


def plain_doppler_hz(receiver_m: Array, states: Array) -> Array:
    """Return the paper's first-order shift, positive on approach."""
    return -range_rate_m_s(receiver_m, states) / RESULT_WAVELENGTH_M


@dataclass(frozen=True)
class Settings:
    """The paper states `sp_m2_s` alone. `first_sigma_m` of None means one grid cell's side."""

    noise_hz: float = 1.3
    sp_m2_s: float = 10 / 3
    sf_hz2_s: float = 0.01
    offset_hz: float = 500.0
    grid_level: int = 14
    first_sigma_m: float | None = None
    first_offset_sigma_hz: float = 100.0
    dtype: str = "float64"


@dataclass(frozen=True)
class Scene:
    """The satellites that are up throughout the window. `states` is (epoch, satellite, 6)."""

    site_m: Array
    start_unix: float
    satellites: list[ElementSet]
    states: Array

    @property
    def metres_per_hz(self) -> float:
        """The worst epoch's 3D error for one hertz of noise."""
        designs = (
            _Epoch(states, np.zeros(0), np.zeros(0)).jacobian(self.site_m) for states in self.states
        )
        return max(float(np.linalg.norm(np.linalg.pinv(design)[:3])) for design in designs)


@dataclass(frozen=True)
class _Epoch:
    states: Array
    values: Array
    sigmas: Array

    def expected(self, states: Array) -> Array:
        shift_hz = plain_doppler_hz(states[:, None, :3], self.states) + states[:, 3:]
        return shift_hz.astype(states.dtype, copy=False)

    def jacobian(self, state: Array) -> Array:
        jacobian = np.ones((len(self.states), 4), state.dtype)
        jacobian[:, :3] = range_rate_partials(state[:3], self.states)[:, :3] / RESULT_WAVELENGTH_M
        return jacobian


def scene_at(catalog: Catalog, site_m: Array, start_unix: float) -> Scene:
    """Return the window that begins at a time, with a mask of 0 degrees."""
    unix = start_unix + STEP_S * np.arange(EPOCHS)
    flown = {one: ecef_states(one, unix, "sgp4") for one in catalog.iridium(start_unix)}
    up = [one for one, s in flown.items() if (azimuth_elevation_deg(site_m, s[:, :3])[1] > 0).all()]
    states = np.array([flown[one] for one in up]).reshape(len(up), EPOCHS, 6).swapaxes(0, 1)
    return Scene(site_m, start_unix, up, states)


def find_scene(
    catalog: Catalog, site: tuple[float, float, float], start_unix: float | None
) -> Scene:
    """Return the window asked for, or the paper's, or else the first with four satellites up."""
    site_m = ecef_from_geodetic(*site)
    scene = scene_at(catalog, site_m, PAPER_START_UNIX if start_unix is None else start_unix)
    if len(scene.satellites) >= 4 and (
        start_unix is not None or scene.metres_per_hz < _USABLE_M_PER_HZ
    ):
        return scene
    if start_unix is None:
        unix = catalog.epochs_unix[-1] // 60 * 60 + np.arange(0, 3 * 86_400, 50.0)
        positions = (ecef_states(one, unix, "sgp4")[:, :3] for one in catalog.iridium(unix[0]))
        up = np.array([azimuth_elevation_deg(site_m, p)[1] > 0 for p in positions]).reshape(
            -1, len(unix)
        )
        for index in np.flatnonzero((up[:, :-2] & up[:, 2:]).sum(axis=0) == 4):
            scene = scene_at(catalog, site_m, float(unix[index]))
            if len(scene.satellites) == 4 and scene.metres_per_hz < _USABLE_M_PER_HZ:
                return scene
    raise InputError(
        "these elements do not put four Iridium satellites over that site at that time"
    )


@dataclass(frozen=True)
class Trial:
    """Errors by solver, as (run, epoch, axis) with NaN after a failure, and a run's mean time."""

    errors_m: dict[str, Array]
    time_ms: dict[str, float]
    first_guess_m: float

    def failures(self, solver: str) -> int:
        """Return the number of runs that stopped."""
        return int(np.isnan(self.errors_m[solver][:, -1, 0]).sum())

    def rmse_m(
        self, solver: str, runs: slice = slice(None), epochs: slice = slice(None)
    ) -> float | None:
        """Return the 3D RMS error over those of some runs that did not stop."""
        errors = self.errors_m[solver][runs]
        errors = errors[np.isfinite(errors).all(axis=(1, 2))][:, epochs]
        return float(np.sqrt(3 * np.mean(errors**2))) if len(errors) else None

    def batches_m(self, solver: str) -> list[float]:
        """Return the RMSE of each hundred runs."""
        starts = range(0, len(self.errors_m[solver]), BATCH_RUNS)
        return list(filter(None, (self.rmse_m(solver, slice(s, s + BATCH_RUNS)) for s in starts)))


def run_trial(
    scene: Scene,
    settings: Settings,
    runs: int,
    seed: int,
    tick: Callable[[], object] = lambda: None,
) -> Trial:
    """Give every solver the same data, first guess and tuning, run after run."""
    rng, dtype = np.random.default_rng(seed), np.dtype(settings.dtype)
    clean_hz = np.array([plain_doppler_hz(scene.site_m, states) for states in scene.states])
    sigma_m = settings.first_sigma_m or geosot.side_deg(settings.grid_level) * _METRES_PER_DEGREE
    first_root = np.diag([sigma_m] * 3 + [settings.first_offset_sigma_hz]).astype(dtype)
    noise_root = np.diag(
        np.sqrt(STEP_S * np.array([settings.sp_m2_s] * 3 + [settings.sf_hz2_s]))
    ).astype(dtype)
    sigmas, identity = np.full(clean_hz.shape[1], settings.noise_hz, dtype), np.eye(4, dtype=dtype)
    errors = {name: np.full((runs, EPOCHS, 3), np.nan) for name in ORDER}
    seconds, guesses_m = dict.fromkeys(ORDER, 0.0), []
    for run in range(runs):
        measured = (
            clean_hz + settings.offset_hz + settings.noise_hz * rng.standard_normal(clean_hz.shape)
        )
        epochs = [
            _Epoch(s, z.astype(dtype), sigmas) for s, z in zip(scene.states, measured, strict=True)
        ]
        guess_m = grid_search(
            scene.states[0], -RESULT_WAVELENGTH_M * measured[0], settings.grid_level
        ).centres_m[0]
        offset_hz = np.mean(measured[0] - plain_doppler_hz(guess_m, scene.states[0]))
        guesses_m.append(np.linalg.norm(guess_m - scene.site_m))
        for name in ORDER:
            began = time.perf_counter()
            solver = SOLVERS[name](np.array([*guess_m, offset_hz], dtype), first_root)
            with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
                for index, epoch in enumerate(epochs):
                    solver.predict(identity, noise_root)
                    solver.update(epoch)
                    errors[name][run, index] = solver.mean[:3] - scene.site_m
            seconds[name] += time.perf_counter() - began
        tick()
    return Trial(
        errors,
        {name: 1e3 * total / runs for name, total in seconds.items()},
        float(np.median(guesses_m)),
    )
