import bz2
import gzip
import lzma
import random
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import leonav, scene, shared
from leonav import Observation
from leonav.io.observations.log_lines import Unused, parse_line, run_start_unix
from leonav.io.observations.logs import read_log
from leonav.signals.iridium.simulation.transmitter import ring_pairs

BITS = "001100000011000011110011" + "".join(
    f"{p:02b}" for p in ring_pairs(77, 5, (-1200, -800, -1060), 48)
)
SWAPPED = re.sub("(.)(.)", r"\2\1", BITS)
LINE = (
    "RAW: i-1775556857-t1 0000907.5800 1626270833 N:30.00-100.00 I:00000000000 100% 0.01000 "
    f"432 {BITS}"
)
PARSED = (
    "IRA: p-1775556857-e000 000000907.5800 1626270833 100% -40.00|-100.00|30.00 432 DL sat:077 "
    "beam:05 xyz=(-1200,-0800,-1060) pos=(-36.32/-146.31) alt=804 RAI:48 ?10 bc_sb:29 P00: {OK}"
)


def log_of(lines):
    return [one for one in read_log([("a.bits", lines)]) if isinstance(one, Observation)]


def test_the_fact_sheets_lines_give_the_toolkits_fields():
    text = shared("facts/iridium-signal.md").read_text()
    vectors = re.findall(r"^(RAW: .*)\n +-> (.*)", text, re.MULTILINE)
    assert len(vectors) == 22
    for line, printed in vectors:
        header = parse_line(line).header
        sat_id, beam = re.search(r"sat:(\d+) (?:beam|cell):(\d+)", printed).groups()
        xyz = re.search(r"xyz=\((.*?)\)", printed)
        assert (header.sat_id, header.beam) == (int(sat_id), int(beam))
        assert header.xyz == (xyz and tuple(map(int, xyz[1].split(","))))
        assert header.frame == (400_000_010 if " time:" in printed else None)


def test_real_ring_alerts_are_decoded_but_give_no_fix():
    path = shared("data/logs/ring-alerts-2025-02-20.bits")
    rows = leonav("extract", path).rows
    assert sorted(row["sat_id"] for row in rows) == ["111"] * 6 + ["38"] * 8
    result = leonav("locate", path, "--offline", "--json")
    assert (result.status, result.json["status"]) == (1, "no_fix")
    assert "too few" in result.json["reason"]


@pytest.mark.parametrize("with_elements", [True, False])
def test_real_broadcasts_are_dated_in_their_own_era(with_elements):
    tle = shared("data/elements/iridium-NEXT_2022-03-16.tle") if with_elements else "none"
    result = leonav(
        "locate", shared("data/logs/albuquerque-2022-03-17.parsed"), "--tle", tle, "--json"
    ).json
    assert result["time_utc"].startswith("2022-03-17T21:49:03")
    assert result["time_offset_s"] == pytest.approx(-9.26, abs=0.01)


@pytest.mark.parametrize(
    "line",
    [
        LINE,
        LINE.replace(" ", "   "),
        "gr::log :INFO: something" + " " + LINE,
        LINE.replace("N:30.00-100.00", "A:OK"),
        LINE.replace("0.01000", "nan").replace("100%", "112%"),
        LINE.replace("N:30.00-100.00 I:00000000000", "A:OK L:no").replace(
            BITS, f"<{BITS[:24]}> {BITS[24:]}"
        ),
        LINE.replace("RAW:", "RWA:").replace(BITS, SWAPPED),
        LINE.replace("i-1775556857-t1", "i-1775556257-s1.ab"),
        PARSED,
        PARSED.replace("1626270833", "S.06|+41666"),
        PARSED.replace("xyz=(-1200,-0800,-1060) ", "").replace("-40.00|-100.00|30.00", "0.010"),
    ],
)
def test_variants_of_a_line(line):
    (one,) = log_of(["a stray line", line, ""])
    assert (one.sat_id, one.beam, one.xyz, one.sigma_hz) == (77, 5, (-1200, -800, -1060), 0.7)
    assert (one.arrival_s, one.start_unix) == (pytest.approx(0.90758), 1_775_556_857)
    assert one.time_s - one.arrival_s == pytest.approx(9.12e-3)
    assert one.frequency_hz == pytest.approx(1_626_270_833, abs=1)


@pytest.mark.parametrize(
    "line",
    [
        LINE.replace("RAW:", "NC1:"),
        LINE.replace("001100000011000011110011", "110011000011110011111100"),
        LINE.replace("1626270833", "1622000000"),
        PARSED.replace(" DL ", " UL "),
        PARSED.replace("IRA", "IDA").replace("1626270833", "1622000000"),
    ],
)
def test_uplinks_and_traffic_are_skipped(line):
    assert isinstance(parse_line(line), Unused)


def test_each_kind_of_line_gets_its_own_sigma():
    (short,) = log_of([LINE.replace(" 432 ", " 92 ")])
    (old,) = log_of([LINE.replace("1626270833", "1626314368").replace("0000907.5800", "907")])
    assert (short.sigma_hz, old.sigma_hz) == (14, 37)
    assert old.arrival_sigma_s > 10 * short.arrival_sigma_s


def test_an_uptime_or_a_file_name_is_no_date():
    assert [run_start_unix(name) for name in ("i-289693-t1", "capture", "u-capture")] == [None] * 3


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress])
def test_packing_duplicates_and_disorder_change_nothing(pack, tmp_path):
    lines = gzip.decompress(scene(0)[0].read_bytes()).splitlines(keepends=True)[:400]
    (tmp_path / "clean").write_bytes(b"".join(lines))
    messy = [*lines, *lines[::3], b"OOO\n"]
    random.Random(0).shuffle(messy)
    (tmp_path / "messy").write_bytes(pack(b"".join(messy)))
    assert leonav("extract", tmp_path / "messy").out == leonav("extract", tmp_path / "clean").out


@pytest.mark.parametrize("later_s", [3600, -3600])
def test_several_runs_keep_their_own_dates(later_s):
    first, second = log_of([LINE, LINE.replace("1775556857", str(1_775_556_857 + later_s))])
    assert second.time_s > first.time_s and second.segment != first.segment
    assert second.start_unix + second.time_s == pytest.approx(
        first.start_unix + first.time_s + later_s, abs=1e-6
    )


@given(
    st.sampled_from([LINE, PARSED]), st.integers(0, 200), st.integers(0, 20), st.text(max_size=8)
)
def test_a_damaged_line_is_read_or_passed_over(line, at, cut, insert):
    observations = list(log_of([line[:at] + insert + line[at + cut :]]))
    assert all(
        1.615e9 < one.frequency_hz < 1.627e9 for one in observations if isinstance(one, Observation)
    )
