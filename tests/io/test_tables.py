import gzip
import io
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import START_UNIX, leonav, nominal_sky
from leonav import InputError, Observation, read_observations
from leonav.io.observations.table_reader import read_table
from leonav.io.observations.table_writer import TableWriter

TABLE = """time_utc,norad,doppler_hz,sigma_hz
2026-04-27T10:38:42.250Z,41917,-12345.678,1.5
2026-04-27T10:38:47.500Z,41918,987.25,2.5
"""
DATES = re.compile(r"2026-04-27T(\S+?)Z")
VARIANTS = {
    "semicolons and decimal commas": TABLE.replace(",", ";").replace(".", ","),
    "tabs": TABLE.replace(",", "\t"),
    "aligned with blanks": TABLE.replace(",", "   "),
    "quoted decimal commas": re.sub(r",(-?\d+)\.(\d+)", r',"\1,\2"', TABLE),
    "thousands": TABLE.replace("-12345.678", '"-12,345.678"'),
    "thousands in German": TABLE.replace(",", ";").replace(".", ",").replace("-12345", "-12.345"),
    "a true minus sign": TABLE.replace(",-", ",\u2212"),
    "capitals and units": TABLE.replace("time_utc", "Time (UTC)").replace(
        "doppler_hz", " Doppler [Hz]"
    ),
    "titles and blank rows": "sep=,\nMy run,,,\n\n" + TABLE.replace("\n", "\n,,,\n\n"),
    "a repeated header, repeated rows": TABLE * 2,
    "rows out of order": "".join(TABLE.splitlines(keepends=True)[n] for n in (0, 2, 1)),
    "Unix seconds": TABLE.replace("2026-04-27T10:38:4", "177728632").replace("Z", ""),
    "a blank for the T": DATES.sub(r"2026-04-27 \1", TABLE),
    "a zone": TABLE.replace("T10", "T12").replace("Z", "+02:00"),
    "the day first": DATES.sub(r"27.04.2026 \1", TABLE),
    "the month first": DATES.sub(r"4/27/2026 \1 AM", TABLE),
    "a row of units": TABLE.replace("sigma_hz\n", "sigma_hz\nUTC,,[kHz],Hz\n")
    .replace("12345.", "12.345")
    .replace("987.", "0.987"),
    "units in cells": TABLE.replace(".678", ".678 Hz").replace("987.25", "0.98725kHz"),
    "a row of totals": TABLE + "Total,,-11358.428,4\n",
    "a stray NUL": TABLE.replace("41917", "419\x0017").replace("time_", "time\x00_"),
    "other headings": TABLE.replace("time_utc,norad,doppler_hz", "Timestamp,NORAD ID,Doppler"),
    "another unit in a heading": TABLE.replace("doppler_hz", "shift_khz")
    .replace("12345.", "12.345")
    .replace("987.", "0.987"),
    "Unix milliseconds under time": TABLE.replace("time_utc", "time")
    .replace("2026-04-27T10:38:42.250Z", "1777286322250")
    .replace("2026-04-27T10:38:47.500Z", "1777286327500"),
    "a title that names the columns": "Time and frequency of my run\n" + TABLE,
    "a code fence": f"```csv\n{TABLE}```\n",
    "a month's name": DATES.sub(r"27 Apr 2026 \1", TABLE),
}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("variant", VARIANTS)
def test_spreadsheet_variants(variant, encoding, tmp_path):
    (tmp_path / "t.csv").write_text(VARIANTS[variant], encoding, newline="\r\n")
    rows = [
        (o.start_unix + o.time_s, o.norad, o.frequency_hz - o.carrier_hz, o.sigma_hz)
        for o in read_observations(tmp_path / "t.csv")
    ]
    expected = [(1_777_286_322.25, 41917, -12345.678, 1.5), (1_777_286_327.5, 41918, 987.25, 2.5)]
    assert rows == [pytest.approx(row, abs=1e-5) for row in expected]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            DATES.sub(r"04/05/2026 \1", TABLE),
            "line 2: time_utc '04/05/2026 10:38:42.250' could have the day",
        ),
        (DATES.sub("2026-04-27 10:38", TABLE), "has no seconds"),
        (DATES.sub(r"\1", TABLE), "not a whole date"),
        ("time_s;norad;doppler_hz\n1;5;12,345\n", "decimal mark or a thousands separator"),
        ("time_s,norad,frequency_hz\n1,5,1.62627E+09\n", "scientific notation"),
        ("time_s,norad,frequency_hz\n1,5,137500000\n", "--carrier"),
        ("time_s,frequency_hz\n1,137.5e6\n", "needs norad"),
        ("time_s,norad,doppler_hz,norad\n", "stands twice"),
        ("x, y\n" + "1" * 70_000, "a line is over"),
        (TABLE.replace("sigma_hz\n", "sigma_hz\n,,m/s,Hz\n"), "doppler_hz cannot be in the unit"),
        ("just some words\n", "neither a log"),
    ],
    ids=lambda value: value[:30],
)
def test_what_is_wrong_or_ambiguous_is_refused(text, cause, tmp_path):
    (tmp_path / "t.csv").write_text(text)
    assert leonav("locate", tmp_path / "t.csv", "--tle", "none").refused(cause)


def test_a_bare_heading_may_hold_seconds_and_megahertz():
    first, second = read_table(["t,frequency", "0.5,1626.2701", "2,1626.27"], "t.csv")
    assert (first.time_s, first.start_unix, second.frequency_hz) == (0.5, None, 1_626_270_000)


def test_a_row_cut_short_by_a_crash_is_skipped_with_a_warning():
    *rows, notice = read_table(TABLE[:-8].splitlines(), "t.csv")
    assert len(rows) == 1 and "line 3" in notice.text


@pytest.mark.parametrize("error", ["#DIV/0!", "#VALUE!", "#NAME?", "#N/A", "Err:502", "#####"])
@pytest.mark.parametrize("cell", ["987.25", "2026-04-27T10:38:47.500Z"])
def test_a_spreadsheets_error_value_costs_its_row_alone(cell, error):
    row, notice = read_table(TABLE.replace(cell, error).splitlines(), "t.csv")
    assert row.norad == 41917 and "line 3" in notice.text


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("n0ise", "line 3: doppler_hz 'n0ise' is not a number"),
        ("987,25", "line 3: has 5 cells"),
        ("987.25 m", "line 3: doppler_hz '987.25 m' is not a number"),
    ],
)
def test_a_bad_cell_costs_its_row_alone_and_is_named(cell, cause):
    row, notice = read_table(TABLE.replace("987.25", cell).splitlines(), "t.csv")
    assert row.norad == 41917 and notice.text.startswith("1 record") and cause in notice.text


def test_a_packed_bomb_is_refused(tmp_path):
    (tmp_path / "bomb").write_bytes(gzip.compress(TABLE.encode() + (b"#" * 60_000 + b"\n") * 1000))
    assert leonav("locate", tmp_path / "bomb", "--tle", "none").refused("unpacks to more than")


def test_our_table_keeps_every_field():
    observations = list(nominal_sky(20).observations(START_UNIX + 0.123456))
    file = io.StringIO()
    writer = TableWriter(file)
    for observation in observations:
        writer.write(observation)
    again = list(read_table(file.getvalue().splitlines(), "t.csv"))
    observations_in_order = list(observations)
    for records in (observations, again):
        records.sort(key=lambda one: one.frequency_hz)
    for before, after in zip(observations, again, strict=True):
        for field, value in (vars(before) | {"row": observations_in_order.index(before)}).items():
            close = pytest.approx(value, abs=1e-4, rel=0) if isinstance(value, float) else value
            assert getattr(after, field) == close


def test_a_row_without_its_seconds_does_not_move_the_others():
    lines = [
        "time_s,time_utc,frequency_hz,norad",
        ",2026-06-21T12:00:05Z,1626270000,41917",
        "7,2026-06-21T12:00:07Z,1626270000,41917",
    ]
    observation, skipped = read_table(lines, "t.csv")
    assert (observation.time_s, observation.start_unix) == (7, START_UNIX)
    assert "line 2" in skipped.text


def test_a_label_never_becomes_a_formula():
    file = io.StringIO()
    row = Observation(0.0, 1626270833.0, satellite="=1+1", state=(7e6, 0, 0, 0, 7e3, 0))
    TableWriter(file, named=True).write(row)
    assert ",'=1+1," in file.getvalue()
    assert next(read_table(file.getvalue().splitlines(), "t.csv")).satellite == "=1+1"


@given(
    st.sampled_from(list(VARIANTS.values())),
    st.integers(0, 150),
    st.integers(0, 9),
    st.text(max_size=8),
)
def test_a_damaged_table_gives_rows_or_our_error(text, at, cut, insert):
    try:
        records = list(read_table((text[:at] + insert + text[at + cut :]).splitlines(), "t.csv"))
    except InputError:
        return
    assert all(r.frequency_hz > 1e9 for r in records if isinstance(r, Observation))
