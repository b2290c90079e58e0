"""What earlier releases wrote still opens. test_examples.py runs their flowgraphs."""

import shutil

import pmt
import pytest

from helpers import MUNICH, RELEASES, leonav, miss_m, rows_of
from leonav.blocks.messages import from_message, to_message
from leonav.cli.main import parse
from leonav.differential.corrections import read_line, write_line
from leonav.runtime.crystals import Crystal


def releases_with(name):
    having = [release for release in RELEASES if (release / name).exists()]
    assert having
    return pytest.mark.parametrize("release", having, ids=lambda path: path.name)


@pytest.fixture(autouse=True)
def released_cache(isolated, release, tmp_path, monkeypatch):
    shutil.copytree(release / "cache", tmp_path / "cache")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))


@releases_with("table.csv")
def test_a_table_and_a_cache_give_a_fix(release):
    fix = leonav("locate", release / "table.csv", "--offline", "--json").json
    assert (fix["orbit_source"], fix["warnings"]) == ("refined", [])
    assert miss_m(fix, MUNICH) < fix["h95_m"] < 400


@releases_with("table.csv")
def test_a_table_is_read_whole(release):
    written = rows_of((release / "table.csv").read_text())
    read = leonav("extract", release / "table.csv").rows
    for rows in (written, read):
        rows.sort(key=lambda row: row["time_s"])
    for before, after in zip(written, read, strict=True):
        assert before | {"time_utc": after["time_utc"]} == {key: after[key] for key in before}
        assert before["time_utc"][:22] == after["time_utc"][:22]


@releases_with("messages.hex")
def test_messages_keep_every_field(release):
    for line in (release / "messages.hex").read_text().split():
        saved = pmt.deserialize_str(bytes.fromhex(line))
        again = to_message(from_message(saved))
        keys = pmt.dict_keys(saved)
        for key in (pmt.nth(n, keys) for n in range(pmt.length(keys))):
            before, after = (pmt.dict_ref(one, key, pmt.PMT_NIL) for one in (saved, again))
            assert len(pmt.serialize_str(before)) == len(pmt.serialize_str(after))
            assert pmt.is_vector(before) or pmt.is_dict(before) or pmt.equal(before, after)


@releases_with("base.corrections")
def test_corrections_are_read_whole_and_help_a_rover(release):
    corrections = release / "base.corrections"
    for line in corrections.read_text().splitlines():
        assert write_line(read_line(line)).strip() == line
    options = "--corrections", corrections, "--offline", "--json"
    fix = leonav("locate", release / "table.csv", *options).json
    assert fix["base"]["observations"] > 350 and miss_m(fix, MUNICH) < fix["h95_m"] < 100


@releases_with("station.toml")
def test_a_stations_file_gives_its_options(release):
    options = parse(["live", "--config", str(release / "station.toml")])
    assert (options.device, options.bias_tee, options.save) == ("hackrf", True, "tables/")
    assert (options.nmea, options.web) == (["tcp://127.0.0.1:10110"], "8080")


@releases_with("cache/leonav/oscillators.json")
def test_an_oscillators_error_is_remembered(release):
    assert Crystal("hackrf on its internal clock", None).ppm == 0.24
