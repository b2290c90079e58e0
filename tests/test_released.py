"""What earlier releases wrote still opens. test_examples.py runs their flowgraphs."""

import shutil

import pmt
import pytest

from helpers import MUNICH, RELEASES, leonav, miss_m, rows_of
from leonav.blocks.messages import from_message, to_message

pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def test_a_table_and_a_cache_give_a_fix(release, tmp_path, monkeypatch):
    shutil.copytree(release / "cache", tmp_path / "cache")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    fix = leonav("locate", release / "table.csv", "--offline", "--json").json
    assert (fix["orbit_source"], fix["warnings"]) == ("refined", [])
    assert miss_m(fix, MUNICH) < fix["h95_m"] < 400


def test_a_table_is_read_whole(release):
    written = rows_of((release / "table.csv").read_text())
    read = leonav("extract", release / "table.csv").rows
    for rows in (written, read):
        rows.sort(key=lambda row: row["time_s"])
    for before, after in zip(written, read, strict=True):
        assert before | {"time_utc": after["time_utc"]} == {key: after[key] for key in before}
        assert before["time_utc"][:22] == after["time_utc"][:22]


def test_messages_keep_every_field(release):
    for line in (release / "messages.hex").read_text().split():
        saved = pmt.deserialize_str(bytes.fromhex(line))
        again = to_message(from_message(saved))
        keys = pmt.dict_keys(saved)
        for key in (pmt.nth(n, keys) for n in range(pmt.length(keys))):
            before, after = (pmt.dict_ref(one, key, pmt.PMT_NIL) for one in (saved, again))
            assert len(pmt.serialize_str(before)) == len(pmt.serialize_str(after))
            assert pmt.is_vector(before) or pmt.is_dict(before) or pmt.equal(before, after)
