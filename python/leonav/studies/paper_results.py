"""The paper's tables beside ours, the runs in which the solvers part, and which claims hold."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from ..core.times import format_utc
from .paper import ORDER, PUBLISHED, PaperScene, Settings, Trial, run_trial

_LEVELS = (6, 8, 10, 12, 14, 16)
_STRESSES: dict[str, dict[str, Any]] = {
    "single precision": {"dtype": "float32"},
    "single precision, first sigma 300 km": {"dtype": "float32", "first_sigma_m": 300e3},
    "single precision, 0.01 Hz noise, no Q": {
        "dtype": "float32",
        "noise_hz": 0.01,
        "sp_m2_s": 0.0,
        "sf_hz2_s": 0.0,
    },
    "double precision, 1e-7 Hz noise, no Q": {"noise_hz": 1e-7, "sp_m2_s": 0.0, "sf_hz2_s": 0.0},
}
_SIDE_RUNS = 25
_TIE = 0.03

Table = tuple[str, list[str], list[list[str]]]


def total_runs(runs: int) -> int:
    """Return the number of runs in the experiment and all its variations."""
    return runs + min(runs, _SIDE_RUNS) * (len(_LEVELS) + len(_STRESSES))


@dataclass(frozen=True)
class Results:
    """The experiment, and smaller ones against the grid level and against rounding."""

    scene: PaperScene
    settings: Settings
    main: Trial
    by_level: dict[int, Trial]
    stressed: dict[str, Trial]

    @classmethod
    def of(
        cls, scene: PaperScene, settings: Settings, runs: int, seed: int, tick: Callable[[], object]
    ) -> Results:
        """Run them all."""

        def variation(**changes: Any) -> Trial:
            return run_trial(scene, replace(settings, **changes), min(runs, _SIDE_RUNS), seed, tick)

        main = run_trial(scene, settings, runs, seed, tick)
        by_level = {level: variation(grid_level=level) for level in _LEVELS}
        return cls(
            scene, settings, main, by_level, {k: variation(**v) for k, v in _STRESSES.items()}
        )

    def _rmse(self, solver: str) -> dict[str, float | None]:
        batches = self.main.batches_m(solver)
        figures = (np.mean(batches), min(batches), max(batches)) if batches else (None,) * 3
        return {
            k: None if v is None else round(float(v), 1)
            for k, v in zip(("mean", "min", "max"), figures, strict=True)
        }

    def _last_error_xyz_m(self) -> list[float]:
        return np.sqrt(np.mean(self.main.errors_m["ickf"][:, -1] ** 2, axis=0)).round(2).tolist()

    def claims(self) -> list[str]:
        """Say which of the paper's claims this run bears out."""
        ickf = self.main.rmse_m("ickf") or np.nan
        last_m = float(np.linalg.norm(self._last_error_xyz_m()))
        verdicts = [
            f"Errors under 100 m: {'holds' if last_m < 100 else 'does not hold'} "
            f"at the last epoch ({last_m:.0f} m)."
        ]
        for baseline in ("lsm", "ekf"):
            gain = 1 - ickf / (self.main.rmse_m(baseline) or np.nan)
            verdict = "holds" if gain >= 0.15 else "does not hold"
            if abs(gain) < _TIE:
                verdict += "; they tie"
            verdicts.append(
                f"About 17 % better than the {baseline.upper()}: {verdict} ({gain:+.1%})."
            )
        stops = {
            name: sum(t.failures(name) for t in self.stressed.values()) for name in ("ckf", "ickf")
        }
        verdict = "holds" if stops["ickf"] == 0 < stops["ckf"] else "is not shown"
        verdicts.append(
            f"The square root keeps running where the CKF stops: {verdict} "
            f"({stops['ckf']} stops against {stops['ickf']} in the ill-conditioned runs)."
        )
        return verdicts

    def as_json(self) -> dict[str, Any]:
        """Return all figures."""

        def brief(trial: Trial) -> dict[str, Any]:
            return {
                name: {"rmse_m": trial.rmse_m(name), "failures": trial.failures(name)}
                for name in ORDER
            }

        return {
            "start_utc": format_utc(self.scene.start_unix, 0),
            "satellites": [one.label for one in self.scene.satellites],
            "runs": len(self.main.errors_m["ickf"]),
            "settings": asdict(self.settings),
            "ickf_error_xyz_m": self._last_error_xyz_m(),
            "time_ms": {name: round(ms, 3) for name, ms in self.main.time_ms.items()},
            "rmse_m": {name: self._rmse(name) for name in ORDER},
            "paper": PUBLISHED,
            "by_grid_level": {str(level): brief(trial) for level, trial in self.by_level.items()},
            "ill_conditioned": {label: brief(trial) for label, trial in self.stressed.items()},
            "claims": self.claims(),
        }

    def tables(self) -> list[Table]:
        """Return titles, headers and rows of text."""
        ours, names = self.as_json(), [name.upper() for name in ORDER]
        sources = (("ours", ours), ("paper", ours["paper"]))

        def spread(figures: dict[str, Any] | None) -> str:
            return "{mean} ({min}, {max})".format(**figures) if figures else "-"

        def outcomes(trial: Trial) -> list[str]:
            parts = [(trial.rmse_m(name), trial.failures(name)) for name in ORDER]
            cells = [(f"{rmse_m:.1f}" if rmse_m else "-", failures) for rmse_m, failures in parts]
            return [
                f"{text} ({failures} stopped)" if failures else text for text, failures in cells
            ]

        return [
            (
                "Table 1: the ICKF's RMS error at the last epoch (m)",
                ["", "x", "y", "z"],
                [[who, *map(str, data["ickf_error_xyz_m"])] for who, data in sources],
            ),
            (
                "Table 2: time for one run (ms)",
                ["", *names],
                [
                    [who, *(str(data["time_ms"].get(name, "-")) for name in ORDER)]
                    for who, data in sources
                ],
            ),
            (
                f"Table 3: RMSE over each {self.main.batch_size}, mean (min, max) (m)",
                ["", *names],
                [
                    [who, *(spread(data["rmse_m"].get(name)) for name in ORDER)]
                    for who, data in sources
                ],
            ),
            (
                "RMSE against the grid level (m)",
                ["level", "first guess off", *names],
                [
                    [str(n), f"{t.first_guess_m:.0f}", *outcomes(t)]
                    for n, t in self.by_level.items()
                ],
            ),
            (
                "RMSE in ill-conditioned runs (m)",
                ["", *names],
                [[label, *outcomes(trial)] for label, trial in self.stressed.items()],
            ),
        ]
