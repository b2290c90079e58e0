"""Elements that are weeks old, and the almanac that a station keeps in their place."""

import json

import numpy as np
import platformdirs
import pytest

from helpers import NOMINAL, START_UNIX, leonav, miss_m, scene, shared
from leonav import read_elements, read_observations
from leonav.config.receiver import Config
from leonav.orbits.hill import orbit_axes
from leonav.pipeline import build_pipeline
from leonav.signals.iridium.back_end.almanac import Almanac


def elements(date):
    return read_elements(shared(f"data/elements/iridium-NEXT_{date}.tle"))


def misses_m(catalog, later):
    """Return each satellite's radial, along-track and cross-track miss of a later set of its."""
    rows = []
    for norad in catalog.by_norad.keys() & later.by_norad.keys():
        if not (truth := later.by_norad[norad][-1]).is_spare:
            unix = truth.epoch_unix + np.arange(0, 6000, 500)
            true, predicted = truth.teme_states(unix), catalog.nearest(norad, unix[0])
            apart_m = (predicted.teme_states(unix) - true)[:, None, :3]
            rows.append(np.sqrt(np.mean((apart_m @ orbit_axes(true[:, :3], true[:, 3:])) ** 2, 0)))
    return np.vstack(rows)


@pytest.mark.parametrize(
    ("old", "new", "limits_m"),
    [
        ("2022-02-22_spacetrack.3le", "2022-03-27.tle", (400, 6000, 400)),
        ("2026-04-27.tle", "series/iridium-NEXT_20260704T1722Z.tle", (300, 700, 800)),
    ],
)
def test_a_set_of_weeks_ago_predicts_the_real_later_one(old, new, limits_m):
    """Plain SGP4 misses these by 35 and 80 km along the track, and by 2 km radially."""
    later = new if "/" in new else f"iridium-NEXT_{new}"
    old, new = (
        read_elements(shared(f"data/elements/{name}")) for name in (f"iridium-NEXT_{old}", later)
    )
    assert (np.median(misses_m(old, new), axis=0) < limits_m).all()


def test_satellites_that_keep_no_slot_are_not_carried_forward():
    assert not NOMINAL.iridium(START_UNIX + 15 * 86_400)
    catalog = elements("2026-04-27")
    assert not any(one.is_spare for one in catalog.iridium(catalog.epochs_unix[-1] + 30 * 86_400))


@pytest.mark.parametrize("date", ["2026-04-27", "2022-03-16"])
def test_an_old_file_is_no_worse_than_none(date):
    log, _, site, _ = scene(0)
    old = shared(f"data/elements/iridium-NEXT_{date}.tle")
    none, fix = (
        leonav("locate", log, "--tle", tle, "--duration", 400, "--json").json
        for tle in ("none", old)
    )
    assert miss_m(fix, site) < fix["h95_m"] <= none["h95_m"]
    assert any(date in one or "days old" in one for one in fix["warnings"])


def result(number, until_s, **options):
    heard = (one for one in read_observations(scene(number)[0]) if one.time_s < until_s)
    config = Config(offline=True, final_only=True, **options)
    return list(build_pipeline(config).run(heard))[-1]


def test_a_station_with_no_network_learns_orbits_that_hold_for_weeks():
    _, tle, site, truth = scene(0)
    result(0, 500, tle=tle, on_radio=("iridium",))
    first = json.loads((platformdirs.user_cache_path("leonav") / "almanac.json").read_text())
    assert first["version"] == 1 and len(first["satellites"]) >= 3
    later = read_elements(shared("data/elements/series/iridium-NEXT_20260724T0348Z.tle"))
    learned = Almanac().added_to(None, float(truth["true_start_unix"]))
    assert (np.median(misses_m(learned, later), axis=0) < [400, 2000, 900]).all()

    alone, on_radio = result(0, 300), result(0, 300, on_radio=("iridium",))
    assert alone.orbit_source == "broadcast"  # a file's result owes nothing to an earlier run
    assert on_radio.orbit_source == "refined" and miss_m(on_radio, site) < on_radio.h95_m
    assert on_radio.h95_m < 0.7 * alone.h95_m
    assert all(one["name"].startswith("IRIDIUM") and one["norad"] for one in on_radio.satellites)


def test_fresh_elements_outrank_the_almanac_and_name_its_satellites():
    _, tle, _, truth = scene(0)
    result(0, 400, on_radio=("iridium",))
    unix, fresh, old = float(truth["true_start_unix"]), read_elements(tle), elements("2026-04-27")
    assert Almanac().added_to(fresh, unix) is fresh
    joined = Almanac().added_to(old, unix)
    assert joined.by_norad.keys() == old.by_norad.keys()
    assert 0 < sum(joined.nearest(one, unix).age_days(unix) < 1 for one in old.by_norad) < 10


@pytest.mark.parametrize("text", ["", "[]", '{"version": 1, "satellites": [{"norad": "x"}]}'])
def test_a_damaged_almanac_is_no_almanac(text):
    folder = platformdirs.user_cache_path("leonav", ensure_exists=True)
    (folder / "almanac.json").write_text(text)
    assert Almanac().added_to(None, START_UNIX) is None
