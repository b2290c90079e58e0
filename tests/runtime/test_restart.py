"""What `live` saves for its next run."""

import json
import os
from pathlib import Path

import pytest

from helpers import LEONAV, MUNICH, START_UNIX, leonav, miss_m, nominal_sky, run
from leonav import Fix
from leonav.core.times import format_utc
from leonav.io.observations.table_writer import TableWriter
from leonav.navigation.gnss.memory import Memory
from leonav.report import map_view
from leonav.runtime.saved_state import SavedState

SPOOFED_S, RESTART_S, HONEST_AGAIN_S, END_S = 15, 30, 80, 160


def state_file():
    return Path(os.environ["XDG_CACHE_HOME"], "leonav/live-state.json")


@pytest.fixture
def station(tmp_path):
    """Return a call that runs a command on a part of a sky, beside GNSS that is false at times."""
    leonav("simulate", tmp_path / "sky.csv", "--duration", 1, "--start", START_UNIX)
    heard = list(nominal_sky(END_S).observations(START_UNIX))
    rows = (
        f"{START_UNIX + s},{MUNICH[0] + 0.2 * (SPOOFED_S < s < HONEST_AGAIN_S)},{MUNICH[1]}\n"
        for s in range(END_S + 5)
    )
    (tmp_path / "gnss.csv").write_text("unix,lat_deg,lon_deg\n" + "".join(rows))
    options = "--tle", tmp_path / "sky.elements.json", "--gnss", tmp_path / "gnss.csv"

    def results_of(first_s, last_s, command, *more):
        with (table := tmp_path / "part.csv").open("w") as file:
            writer = TableWriter(file)
            for one in heard:
                if first_s <= one.time_s < last_s:
                    writer.write(one)
        outputs = *options, *more, "--solver", "lsm", "--jsonl", tmp_path / "out"
        if command == "live" and not more:
            run(*LEONAV, "live", "-", *outputs, input=table.read_text(), stdin=None)
        else:
            leonav(command, table, *outputs)
        return [json.loads(line) for line in (tmp_path / "out").read_text().splitlines()]

    return results_of


def test_a_restart_is_no_amnesty_and_a_file_depends_on_no_earlier_run(station):
    (alarm,) = station(0, RESTART_S, "live")[-1]["alarms"]
    saved = state_file().read_text()
    assert json.loads(saved)["version"] == 1 and alarm["code"] == "gnss_disagrees"

    for command in (("locate",), ("live", "--speed", 1000)):
        first = station(RESTART_S, RESTART_S + 8, *command)[0]
        assert (first["status"], first["alarms"]) == ("unchecked", [])
    assert state_file().read_text() == saved

    results = station(RESTART_S, END_S, "live")
    assert all(miss_m(one, MUNICH) < 2 * one["h95_m"] for one in results if one["lat_deg"])
    assert results[0]["alarms"][0]["active"] and results[0]["lat_deg"] is None
    (ended,) = results[-1]["alarms"]
    assert (ended["since_utc"], ended["active"]) == (alarm["since_utc"], False)
    assert results[-1]["position_source"] == "gnss"


def test_the_track_outlasts_a_restart_and_a_run_without_gnss_forgives_nothing():
    false = [{"source": "/dev/ttyUSB0", "state": "disagrees"}]
    SavedState().take(Fix("no_fix", gnss_receivers=false))
    saved = SavedState()
    for second in range(0, 5000, 5):
        place = {"lat_deg": 48 + 3e-5 * second, "lon_deg": 11.0, "speed_m_s": 3.3}
        saved.take(
            Fix("fix", time_utc=format_utc(START_UNIX + second), final=second == 4995, **place)
        )
    again = SavedState()
    assert again.memory.gnss_receivers == false and len(again.track) == 360
    (track,) = map_view.view(Fix("no_fix"), [], earlier=list(again.track))["tracks"]
    assert track[-1] == [pytest.approx(48 + 3e-5 * 4990), 11.0]


def test_distrust_follows_a_receivers_name_and_a_port_that_is_renamed():
    states = {"a": "used", "b": "disagrees"}
    memory = Memory([], [{"source": name, "state": states[name]} for name in states])
    assert memory.distrusted(["b", "a", "new"]) == [True, False, False]
    assert memory.distrusted(["a", "renamed"]) == [False, True]


@pytest.mark.parametrize(
    "text",
    [
        "",
        "[]",
        '{"format": "leonav live state", "version": 1, "alarms": [{"code": 1}]}',
        '{"format": "leonav live state", "version": 1, "alarms": [], "gnss_receivers": [], '
        '"track": [[1, NaN, 2]]}',
        '{"format": "leonav live state", "version": 2}',
    ],
)
def test_a_damaged_state_is_named_and_a_later_releases_is_left_alone(text):
    state_file().parent.mkdir(parents=True)
    state_file().write_text(text)
    saved = SavedState()
    assert "live-state.json" in saved.problem and saved.memory == Memory()
    saved.take(Fix("no_fix"))
    assert (state_file().read_text() == text) == ('"version": 2' in text)
