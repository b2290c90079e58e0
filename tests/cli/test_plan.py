import numpy as np
import pytest
from skyfield.api import EarthSatellite, load, wgs84

from helpers import MUNICH, NOMINAL, START_UNIX, leonav, nominal_sky, scene, shared
from leonav import Fix
from leonav.cli.waiting import waiting_for
from leonav.geodesy import ecef_from_geodetic
from leonav.planning import coming_passes
from leonav.times import format_utc, parse_utc


def test_passes_agree_with_skyfield():
    path, start = shared("data/elements/iridium-NEXT_2026-04-27.tle"), "2026-04-27T12:00:00Z"
    plan = leonav(
        "plan", "--site", "-33.9,151.2,40", "--tle", path, "--start", start, "--json"
    ).json
    lines, scale = path.read_text().splitlines(), load.timescale(builtin=True)
    assert len(plan["passes"]) > 3
    for one in plan["passes"]:
        first = next(n for n, line in enumerate(lines) if line.startswith(f"1 {one['norad']}"))
        seen = EarthSatellite(*lines[first : first + 2]) - wgs84.latlon(-33.9, 151.2, 40)
        seconds = np.linspace(
            *(parse_utc(one[k]) - parse_utc(start) for k in ("rise_utc", "set_utc")), 200
        )
        elevation_deg = seen.at(scale.utc(2026, 4, 27, 12, 0, seconds)).altaz()[0].degrees
        assert elevation_deg[[0, -1]] == pytest.approx(4, abs=0.6)
        assert elevation_deg.max() == pytest.approx(one["max_elevation_deg"], abs=0.5)


def test_the_error_to_expect_is_near_what_an_independent_scene_reaches():
    log, elements, site, truth = scene(0)
    where = "--site", ",".join(map(str, site)), "--start", truth["true_start_unix"]
    expected = leonav("plan", *where, "--tle", elements, "--json").json["expected"]
    reached = leonav("locate", log, "--tle", elements, "--duration", 600, "--json").json
    assert [one["minutes"] for one in expected] == [5, 10, 30]
    assert 1 / 1.5 < expected[1]["h95_m"] / reached["h95_m"] < 1.5
    assert expected[2]["h95_m"] < expected[1]["h95_m"] < expected[0]["h95_m"]
    assert "After 30 minutes: within" in leonav("plan", *where, "--tle", elements).out


def test_a_plan_needs_elements_of_its_time():
    assert leonav("plan", "--site", "1,2", "--offline").refused("no elements")
    old = shared("data/elements/iridium-NEXT_2026-04-27.tle")
    assert leonav("plan", "--site", "1,2", "--tle", old, "--start", "2026-08-01").refused("2026-04")


def test_live_says_what_it_is_waiting_for():
    heard = [one for one in nominal_sky(30).observations(START_UNIX) if one.xyz]
    alone = [one for one in heard if one.sat_id == heard[0].sat_id]
    passes = coming_passes(NOMINAL, ecef_from_geodetic(*MUNICH), START_UNIX + 30, 1200)
    following = next(one for one in passes if one.rise_unix > START_UNIX + 30)
    place = {"lat_deg": MUNICH[0], "lon_deg": MUNICH[1], "h95_m": 1e4}
    unsure = Fix("ambiguous", "", format_utc(START_UNIX + 30), candidates=[place])
    minutes = max(round((following.rise_unix - START_UNIX - 30) / 60), 1)
    said = f"a second satellite: {following.elements.label} rises in about {minutes} minute"
    assert said in waiting_for(unsure, alone, NOMINAL)
    assert "rises in about" in waiting_for(Fix("no_fix", "", unsure.time_utc), alone, NOMINAL)
    assert "within ten minutes" in waiting_for(unsure, alone, None)
    assert waiting_for(Fix("no_fix"), [], NOMINAL) == "Waiting for ring alerts"
