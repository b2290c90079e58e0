import numpy as np
import pytest
from skyfield.api import EarthSatellite, load, wgs84

from helpers import leonav, scene, shared
from leonav.core.times import parse_utc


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
    assert leonav("plan", "--site", "1,2", "--tle", old, "--start", "2027-08-01").refused("2026-04")
