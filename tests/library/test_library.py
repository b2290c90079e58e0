"""The library as a notebook uses it."""

import inspect
import re
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import leonav
from helpers import MUNICH, NOMINAL, ROOT, START_UNIX, nominal_sky, shared
from leonav import InputError, Measurement
from leonav.earth.geodesy import ecef_from_geodetic
from leonav.library.priors import parameter_names

HONG_KONG = 22.3045966, 114.180121, 61.384


@cache
def bursts():
    return list(nominal_sky(150).observations(START_UNIX))


@cache
def from_the_file():
    return leonav.locate(shared("data/doppler/hong-kong.csv"), "none", solver="lsm", residuals=True)


def test_the_tutorial_runs_and_its_altimeter_counts(tmp_path, monkeypatch):
    for name in ("2020-09-04b.csv", "2020-09-04b.tle"):
        (tmp_path / name).symlink_to(shared(f"data/beijing/{name}"))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/tutorial.md").read_text(), re.DOTALL)
    exec("".join(blocks), made := {})
    fix, aided, cautious, used = (made[name] for name in ("fix", "aided", "cautious", "used"))
    assert fix.error_m < fix.h95_m < cautious.h95_m and aided.error_m < aided.h95_m
    assert aided.sigma_enu_m[2] < 0.7 * fix.sigma_enu_m[2]
    assert cautious.noise["oscillator_walk_m_s_per_root_s"] == 0.3
    assert (used.residual_hz / used.sigma_hz).std() == pytest.approx(1, abs=0.2)
    assert (tmp_path / "residuals.png").exists() and len(made["fixed"]) > 100

    labels = pd.read_csv(shared("data/beijing/2020-09-04b.labels.csv")).norad
    assert made["residuals"].time_s.tolist() == pytest.approx(made["table"].time_s.tolist())
    assert (made["residuals"].norad == labels)[labels > 0].mean() > 0.95


@pytest.mark.parametrize("form", ["frame", "columns", "rows", "array"])
def test_a_table_in_memory_gives_the_files_fix(form):
    frame = pd.read_csv(shared("data/doppler/hong-kong.csv"), float_precision="round_trip")
    frame["sigma_hz"] = np.nan
    table = {
        "frame": frame.set_index("time_s"),
        "columns": {name: frame[name].to_numpy() for name in frame},
        "rows": frame.to_dict("records"),
        "array": frame.to_records(index=False),
    }[form]
    assert leonav.locate(table, "none", solver="lsm").ecef_m == from_the_file().ecef_m


def test_residuals_keep_the_order_of_a_shuffled_table_with_holes():
    frame = pd.read_csv(shared("data/doppler/hong-kong.csv"))
    frame.loc[7, "doppler_hz"], frame.loc[200, "doppler_hz"] = np.nan, frame.doppler_hz[200] + 900
    frame = frame.sample(frac=1, random_state=0)
    fix = leonav.locate(frame, "none", solver="lsm", residuals=True)
    residuals = pd.DataFrame(fix.residuals, index=frame.index)
    assert residuals.time_s.drop(7).tolist() == pytest.approx(frame.time_s.drop(7).tolist())
    assert not residuals.used[[7, 200]].any() and residuals.used.sum() == fix.observations
    assert residuals.residual_hz[200] == pytest.approx(900, abs=20)
    # The publishers had removed the oscillator's offset, so little but the geometry is left.
    assert (residuals.doppler_hz - frame.doppler_hz).abs().median() < 10


def test_nan_in_an_observation_is_unknown():
    vague = [replace(one, snr_db=np.nan, carrier_hz=np.nan) for one in bursts()]
    vague.append(replace(vague[-1], frequency_hz=np.nan))
    fixes = (leonav.locate(given, NOMINAL, solver="lsm") for given in (vague, bursts()))
    assert len({tuple(fix.ecef_m) for fix in fixes}) == 1


def test_each_fix_brings_its_new_residuals_with_the_filters_innovations():
    *earlier, final = leonav.fixes(bursts(), NOMINAL, residuals=True, truth=MUNICH)
    rows = pd.DataFrame(row for fix in earlier for row in fix.residuals)
    assert rows.row.is_unique and len(rows) > 0.8 * len(bursts()) == 0.8 * len(final.residuals)
    filtered = rows.dropna(subset="innovation_hz")
    assert (filtered.innovation_hz / filtered.innovation_sigma_hz).std() == pytest.approx(
        1, abs=0.3
    )
    assert np.sqrt(np.diag(final.covariance_enu_m2)) == pytest.approx(final.sigma_enu_m, abs=0.06)
    assert final.noise.keys() <= {*parameter_names()} and final.error_m < final.h95_m


@pytest.mark.parametrize("solver", ["ickf", "lsm"])
def test_a_range_from_a_script_pins_its_own_direction(solver):
    mast_m = ecef_from_geodetic(MUNICH[0], MUNICH[1] + 0.2, MUNICH[2])
    range_m = np.linalg.norm(mast_m - ecef_from_geodetic(*MUNICH))
    dates = pd.to_datetime(START_UNIX + np.arange(10, 140, 10), unit="s", utc=True)
    ranges = Measurement(
        dates, range_m, 1.0, lambda one: np.linalg.norm(one.ecef_m - mast_m, axis=1), bias_sigma=3
    )
    fix = leonav.locate(bursts(), NOMINAL, solver=solver, measurements=[ranges])
    assert np.linalg.norm(fix.ecef_m - mast_m) == pytest.approx(range_m, abs=3)


def test_a_measurement_of_another_day_is_said_to_be_unused():
    late = Measurement(START_UNIX + 86_400, 570, 1, lambda receiver: receiver.height_m)
    fix = leonav.locate(bursts(), NOMINAL, solver="lsm", measurements=[late])
    assert "a measurement was not used" in fix.warnings[-1]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"priors": {"orbit_factr": 2}}, "did you mean orbit_factor"),
        ({"priors": {"orbit_factor": (-1, 1)}}, "positive value"),
        ({"measurements": [len]}, "list of leonav.Measurement"),
        ({"truth": (91, 0)}, "LAT,LON,H"),
        ({"measurements": [Measurement(START_UNIX + 9, 1, 1, lambda _: 0)]}, "one number for each"),
    ],
)
def test_bad_options_are_named(options, cause):
    with pytest.raises(InputError, match=cause):
        leonav.locate(bursts(), NOMINAL, **options)


def test_dir_and_help_show_the_surface_and_the_docs_name_every_parameter():
    assert {*dir(leonav)} == {*leonav.__all__, "__version__"}
    for function in (leonav.locate, leonav.fixes):
        assert "priors" in inspect.signature(function).parameters and "NaN" in function.__doc__
    manual = (ROOT / "docs/library.md").read_text()
    for name in parameter_names():
        assert re.sub("^(iridium|orbcomm|starlink|oneweb|doris|other)_", "SIGNAL_", name) in manual
