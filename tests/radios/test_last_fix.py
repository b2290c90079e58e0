"""The cache that `live --near last` reads."""

import json
import time

import pytest

from leonav import Fix
from leonav.runtime import last_fix

FIX = Fix("fix", lat_deg=54.3, lon_deg=10.1, h95_m=500.0)


def test_the_circle_grows_with_the_time_since_and_with_the_vehicles_speed(monkeypatch):
    assert last_fix.near("static") is None
    last_fix.LastFixSaver().take(FIX)
    near = last_fix.near("static")
    assert (near.lat_deg, near.lon_deg) == (54.3, 10.1)
    assert near.radius_m == pytest.approx(11e3, abs=100)

    saved_unix = time.time()
    monkeypatch.setattr(time, "time", lambda: saved_unix + 86_400)
    assert last_fix.near("static").radius_m == pytest.approx(11e3 + 43.2e3, rel=0.01)
    assert last_fix.near("boat").radius_m == pytest.approx(11e3 + 4 * 86_400, rel=0.01)
    monkeypatch.setattr(time, "time", lambda: saved_unix + 2 * 86_400)
    assert last_fix.near("car") is None


def test_only_a_fix_is_saved():
    last_fix.LastFixSaver().take(Fix("ambiguous", candidates=[{"lat_deg": 1.0, "lon_deg": 2.0}]))
    assert not last_fix._path().exists()


@pytest.mark.parametrize("change", [{"lat_deg": 91}, {"h95_m": float("nan")}, {"lon_deg": None}])
def test_a_damaged_file_gives_no_place_and_is_replaced(change):
    last_fix.LastFixSaver().take(FIX)
    last_fix._path().write_text(json.dumps(json.loads(last_fix._path().read_text()) | change))
    assert last_fix.near("static") is None
    last_fix.LastFixSaver().take(FIX)
    assert last_fix.near("static").lat_deg == 54.3


def test_a_later_releases_file_is_left_as_it_is():
    last_fix._path().parent.mkdir()
    last_fix._path().write_text('{"version": 2}')
    last_fix.LastFixSaver().take(FIX)
    assert last_fix.near("static") is None and last_fix._path().read_text() == '{"version": 2}'
