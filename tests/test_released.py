"""What earlier releases wrote still opens. test_examples.py runs their flowgraphs."""

import json
import os
import shutil
import time

import pmt
import pytest

from helpers import MUNICH, RELEASED, leonav, miss_m, rows_of
from leonav.blocks.messages import from_message, to_message
from leonav.cli.main import parse
from leonav.differential.corrections import read_line, write_line
from leonav.runtime import last_fix
from leonav.runtime.crystals import Crystal
from leonav.signals.iridium.back_end import position_delay

TABLE = RELEASED / "2ead2e1/table.csv"


def use_cache_of(release):
    shutil.copytree(RELEASED / release / "cache", os.environ["XDG_CACHE_HOME"], dirs_exist_ok=True)


def test_a_table_and_a_cache_give_a_fix():
    use_cache_of("2ead2e1")
    fix = leonav("locate", TABLE, "--offline", "--json").json
    assert (fix["orbit_source"], fix["warnings"]) == ("refined", [])
    assert miss_m(fix, MUNICH) < fix["h95_m"] < 400


def test_a_table_is_read_whole():
    written = rows_of(TABLE.read_text())
    read = leonav("extract", TABLE).rows
    for rows in (written, read):
        rows.sort(key=lambda row: row["time_s"])
    for before, after in zip(written, read, strict=True):
        assert before | {"time_utc": after["time_utc"]} == {key: after[key] for key in before}
        assert before["time_utc"][:22] == after["time_utc"][:22]


@pytest.mark.parametrize(
    "path", sorted(RELEASED.glob("*/messages.hex")), ids=lambda path: path.parent.name
)
def test_messages_keep_every_field(path):
    for line in path.read_text().split():
        saved = pmt.deserialize_str(bytes.fromhex(line))
        again = to_message(from_message(saved))
        keys = pmt.dict_keys(saved)
        for key in (pmt.nth(n, keys) for n in range(pmt.length(keys))):
            before, after = (pmt.dict_ref(one, key, pmt.PMT_NIL) for one in (saved, again))
            assert len(pmt.serialize_str(before)) == len(pmt.serialize_str(after))
            assert pmt.is_vector(before) or pmt.is_dict(before) or pmt.equal(before, after)


def test_corrections_are_read_whole_and_help_a_rover():
    use_cache_of("2ead2e1")
    corrections = RELEASED / "3c310c4/base.corrections"
    for line in corrections.read_text().splitlines():
        assert write_line(read_line(line)).strip() == line
    options = "--corrections", corrections, "--offline", "--json"
    fix = leonav("locate", RELEASED / "3c310c4/table.csv", *options).json
    assert fix["base"]["observations"] > 350 and miss_m(fix, MUNICH) < fix["h95_m"] < 100


def test_a_stations_file_gives_its_options():
    options = parse(["live", "--config", str(RELEASED / "3c310c4/station.toml")])
    assert (options.device, options.bias_tee, options.save) == ("hackrf", True, "tables/")
    assert (options.nmea, options.web) == (["tcp://127.0.0.1:10110"], "8080")


def test_an_oscillators_error_is_remembered():
    use_cache_of("3c310c4")
    assert Crystal("hackrf on its internal clock", None).ppm == 0.24


def test_the_delay_and_the_last_fix_are_remembered(monkeypatch):
    use_cache_of("dd9e3a7")
    saved = json.loads(position_delay._file().path.read_text())
    assert position_delay.remembered().delay_s == pytest.approx(0.012)
    position_delay.remember("2026-08-01T00:00:00Z", 0.1, 0.03)
    again = json.loads(position_delay._file().path.read_text())
    assert (
        again["unverified"] == saved["unverified"] and saved["runs"].items() < again["runs"].items()
    )

    saved_unix = json.loads(last_fix._file().path.read_text())["saved_unix"]
    monkeypatch.setattr(time, "time", lambda: saved_unix)
    near = last_fix.near("static")
    assert miss_m(vars(near), MUNICH) < 400 and near.radius_m < 11e3


def keys_of(content):
    """Return the path of each key in some JSON, as far as its objects reach."""
    if not isinstance(content, dict):
        return {()}
    return {(key, *rest) for key, value in content.items() for rest in keys_of(value)}


def test_a_diagnosis_still_has_all_that_its_version_had(tmp_path):
    use_cache_of("2ead2e1")
    leonav("diagnose", TABLE, "--offline", "--output", tmp_path / "now.json")
    paths = RELEASED / "dd9e3a7/diagnosis.json", tmp_path / "now.json"
    then, now = (json.loads(path.read_text()) for path in paths)
    assert then["version"] == now["version"] and keys_of(then) <= keys_of(now)
