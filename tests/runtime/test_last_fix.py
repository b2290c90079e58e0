"""The cache that `live --near last` reads."""

import json
import time
from contextlib import closing
from dataclasses import replace

import pytest

from leonav import Fix
from leonav.core.times import format_utc
from leonav.runtime import last_fix
from leonav.runtime.memories import Memories

FIX = Fix("fix", lat_deg=54.3, lon_deg=10.1, h95_m=500.0)


def test_the_circle_grows_with_the_time_since_and_with_the_vehicles_speed(monkeypatch):
    assert last_fix.near("static") is None
    last_fix.save(FIX)
    near = last_fix.near("static")
    assert (near.lat_deg, near.lon_deg) == (54.3, 10.1)
    assert near.radius_m == pytest.approx(11e3, abs=100)

    saved_unix = time.time()
    monkeypatch.setattr(time, "time", lambda: saved_unix + 86_400)
    assert last_fix.near("static").radius_m == pytest.approx(11e3 + 43.2e3, rel=0.01)
    assert last_fix.near("boat").radius_m == pytest.approx(11e3 + 4 * 86_400, rel=0.01)
    monkeypatch.setattr(time, "time", lambda: saved_unix + 2 * 86_400)
    assert last_fix.near("car") is None


def test_only_a_fix_of_the_present_is_saved():
    now = format_utc(time.time())
    for fix, is_saved in (
        (Fix("ambiguous", time_utc=now, candidates=[{"lat_deg": 1.0, "lon_deg": 2.0}]), False),
        (replace(FIX, time_utc="2020-01-01T00:00:00Z"), False),
        (replace(FIX, time_utc=now), True),
    ):
        with closing(Memories([], None)) as memories:
            memories.take(fix, None)
        assert last_fix._file().path.exists() == is_saved


@pytest.mark.parametrize("change", [{"lat_deg": 91}, {"h95_m": float("nan")}, {"lon_deg": None}])
def test_a_damaged_file_gives_no_place_and_is_replaced(change):
    last_fix.save(FIX)
    last_fix._file().path.write_text(
        json.dumps(json.loads(last_fix._file().path.read_text()) | change)
    )
    assert last_fix.near("static") is None
    last_fix.save(FIX)
    assert last_fix.near("static").lat_deg == 54.3


def test_a_later_releases_file_is_left_as_it_is():
    last_fix._file().path.parent.mkdir()
    last_fix._file().path.write_text('{"version": 2}')
    last_fix.save(FIX)
    assert last_fix.near("static") is None and last_fix._file().path.read_text() == '{"version": 2}'
