"""The experiment of Liu, Fang, Chu and Fan (2023), with their four states and plain SGP4."""

from __future__ import annotations

import itertools
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ..core.constants import C_M_S, DAY_S, RESULT_WAVELENGTH_M
from ..core.errors import InputError
from ..core.records import Array, Site
from ..earth.geodesy import azimuth_elevation_deg, ecef_from_geodetic
from ..estimation import geosot
from ..estimation.first_guess import grid_search
from ..estimation.model.geometry import range_rate_m_s, range_rate_partials
from ..estimation.solvers.filters import SOLVERS
from ..orbits.downlink import Downlink
from ..orbits.elements import ElementSet
from ..orbits.propagation import ecef_states
from ..signals.iridium.signal import IRIDIUM
from ..simulation.true_paths import Ionosphere, true_positions_m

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
_MANY_SATELLITES = 300


def plain_doppler_hz(receiver_m: Array, states: Array, wavelength_m: float) -> Array:
    """Return the paper's first-order shift, positive on approach."""
    return -range_rate_m_s(receiver_m, states) / wavelength_m


@dataclass(frozen=True)
class Settings:
    """The paper states `sp_m2_s` alone. `first_sigma_m` of None means one grid cell's side.

    With `sky_errors` the satellites are off their elements, and there is an ionosphere.
    """

    noise_hz: float = 1.3
    sp_m2_s: float = 10 / 3
    sf_hz2_s: float = 0.01
    offset_hz: float = 500.0
    grid_level: int = 14
    first_sigma_m: float | None = None
    first_offset_sigma_hz: float = 100.0
    dtype: str = "float64"
    sky_errors: bool = False


@dataclass(frozen=True)
class PaperScene:
    """The satellites that are up throughout the window. `states` is (epoch, satellite, 6)."""

    site_m: Array
    start_unix: float
    satellites: list[ElementSet]
    states: Array
    downlink: Downlink

    @property
    def wavelength_m(self) -> float:
        """The carrier's wavelength."""
        return C_M_S / self.downlink.carrier_hz

    def through_real_sky_hz(self, rng: np.random.Generator) -> Array:
        """Return the shifts of satellites that are off their elements, through an ionosphere."""
        ionosphere, half_step_s = Ionosphere(self.site_m, rng), 0.25
        unix = (self.start_unix + STEP_S * np.arange(EPOCHS))[:, None] + [-half_step_s, half_step_s]
        paths_m = []
        for elements in self.satellites:
            true_m = true_positions_m(elements, unix.ravel(), rng, "sgp4")
            advance_m = ionosphere.delay_m(true_m, unix.ravel(), self.downlink.carrier_hz)
            paths_m.append(np.linalg.norm(true_m - self.site_m, axis=1) - advance_m)
        before_m, after_m = np.reshape(paths_m, (-1, EPOCHS, 2)).T
        return (before_m - after_m) / (2 * half_step_s) / self.wavelength_m

    @property
    def metres_per_hz(self) -> float:
        """The worst epoch's 3D error for one hertz of noise, on Iridium's carrier."""
        designs = (
            _Epoch(states, np.zeros(0), np.zeros(0), RESULT_WAVELENGTH_M).jacobian(self.site_m)
            for states in self.states
        )
        return max(float(np.linalg.norm(np.linalg.pinv(design)[:3])) for design in designs)


@dataclass(frozen=True)
class _Epoch:
    states: Array
    values: Array
    sigmas: Array
    wavelength_m: float

    def expected(self, states: Array) -> Array:
        shift_hz = (
            plain_doppler_hz(states[:, None, :3], self.states, self.wavelength_m) + states[:, 3:]
        )
        return shift_hz.astype(states.dtype, copy=False)

    def jacobian(self, state: Array) -> Array:
        jacobian = np.ones((len(self.states), 4), state.dtype)
        jacobian[:, :3] = range_rate_partials(state[:3], self.states)[:, :3] / self.wavelength_m
        return jacobian


def _mask_deg(downlink: Downlink) -> float:
    """Return the paper's mask of 0 degrees for Iridium, and the usual one for other signals."""
    return 0.0 if downlink.signal is IRIDIUM else downlink.signal.lowest_deg


def scene_at(downlink: Downlink, site_m: Array, start_unix: float) -> PaperScene:
    """Return the window that begins at a time."""
    unix, mask_deg = start_unix + STEP_S * np.arange(EPOCHS), _mask_deg(downlink)
    flown = {one: ecef_states(one, unix, "sgp4") for one in downlink.sets(start_unix)}
    lowest_deg = {one: azimuth_elevation_deg(site_m, s[:, :3])[1].min() for one, s in flown.items()}
    up = [one for one in flown if lowest_deg[one] > mask_deg]
    states = np.array([flown[one] for one in up]).reshape(len(up), EPOCHS, 6).swapaxes(0, 1)
    return PaperScene(site_m, start_unix, up, states, downlink)


def _with_four_up(downlink: Downlink, site_m: Array) -> Iterator[float]:
    """Yield the times at which four satellites are up, or more if the signal is not Iridium's."""
    sets = downlink.sets(first_unix := downlink.catalog.epochs_unix[-1] // 60 * 60)
    is_iridium = downlink.signal is IRIDIUM
    span_s = 3 * DAY_S if len(sets) < _MANY_SATELLITES else 3600.0
    # Other constellations' sets are taken a day old, as a user would have them.
    unix = first_unix + (0 if is_iridium else DAY_S) + np.arange(0, span_s, 50.0)
    positions = (ecef_states(one, unix, "sgp4")[:, :3] for one in sets)
    up = np.array([azimuth_elevation_deg(site_m, p)[1] > _mask_deg(downlink) for p in positions])
    up = up.reshape(-1, len(unix))
    counts = (up[:, :-2] & up[:, 2:]).sum(axis=0)
    yield from unix[:-2][counts == 4 if is_iridium else counts >= 4].tolist()


def find_scene(downlink: Downlink, site: Site, start_unix: float | None) -> PaperScene:
    """Return the window asked for, or the paper's, or else the first with four satellites up."""
    site_m = ecef_from_geodetic(*site)
    starts_unix = itertools.chain([PAPER_START_UNIX], _with_four_up(downlink, site_m))
    for unix in starts_unix if start_unix is None else [start_unix]:
        scene = scene_at(downlink, site_m, unix)
        if len(scene.satellites) >= 4 and (start_unix or scene.metres_per_hz < _USABLE_M_PER_HZ):
            return scene
    raise InputError(
        f"these elements do not put four {downlink.signal.name.title()} satellites over that site "
        "at that time, and the paper's method needs four at once"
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

    @property
    def batches(self) -> list[slice]:
        """The runs of each batch. A batch has a hundred, and any left over are shared out."""
        runs = len(self.errors_m[ORDER[0]])
        ends = np.linspace(0, runs, max(runs // BATCH_RUNS, 1) + 1).round().astype(int).tolist()
        return [slice(first, end) for first, end in itertools.pairwise(ends)]

    @property
    def batch_size(self) -> str:
        """The number of runs in a batch, in words."""
        sizes = sorted({one.stop - one.start for one in self.batches})
        return f"{' or '.join(map(str, sizes))} {'run' if sizes == [1] else 'runs'}"

    def batches_m(self, solver: str) -> list[float]:
        """Return the RMSE of each batch."""
        return list(filter(None, (self.rmse_m(solver, runs) for runs in self.batches)))


def run_trial(
    scene: PaperScene,
    settings: Settings,
    runs: int,
    seed: int,
    tick: Callable[[], object] = lambda: None,
) -> Trial:
    """Give every solver the same data, first guess and tuning, run after run."""
    rng, dtype = np.random.default_rng(seed), np.dtype(settings.dtype)
    wavelength_m = scene.wavelength_m
    clean_hz = plain_doppler_hz(scene.site_m, scene.states, wavelength_m)
    sigma_m = settings.first_sigma_m or geosot.side_deg(settings.grid_level) * _METRES_PER_DEGREE
    first_root = np.diag([sigma_m] * 3 + [settings.first_offset_sigma_hz]).astype(dtype)
    noise_root = np.diag(
        np.sqrt(STEP_S * np.array([settings.sp_m2_s] * 3 + [settings.sf_hz2_s]))
    ).astype(dtype)
    sigmas, identity = np.full(clean_hz.shape[1], settings.noise_hz, dtype), np.eye(4, dtype=dtype)
    errors = {name: np.full((runs, EPOCHS, 3), np.nan) for name in ORDER}
    seconds, guesses_m = dict.fromkeys(ORDER, 0.0), []
    for run in range(runs):
        if settings.sky_errors:
            clean_hz = scene.through_real_sky_hz(rng)
        measured = (
            clean_hz + settings.offset_hz + settings.noise_hz * rng.standard_normal(clean_hz.shape)
        )
        epochs = [
            _Epoch(s, z.astype(dtype), sigmas, wavelength_m)
            for s, z in zip(scene.states, measured, strict=True)
        ]
        guess_m = grid_search(
            scene.states[0], -wavelength_m * measured[0], settings.grid_level
        ).centres_m[0]
        offset_hz = np.mean(measured[0] - plain_doppler_hz(guess_m, scene.states[0], wavelength_m))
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
