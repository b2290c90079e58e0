"""Files that bend their formats give a clean file's values, and what is lost is counted."""

import gzip
import sqlite3
import tarfile
import threading
from contextlib import closing

import pytest
import zmq
from hypothesis import given
from hypothesis import strategies as st

import leonav as library
from helpers import NOMINAL, START_UNIX, free_port, leonav, rows_of, scene, shared, wait_for
from leonav import InputError, Notice, Observation, read_elements, read_observations
from leonav.core.records import GnssPosition
from leonav.core.times import format_utc, parse_utc
from leonav.core.wording import text_of
from leonav.io.observations.ordering import Strays
from leonav.io.observations.streams import GrowingFile
from leonav.io.observations.table_reader import read_table
from leonav.io.sensors.instruments import Instruments
from leonav.report.tiles import Tiles
from leonav.transport.nmea import framed, tagged
from leonav.transport.zeromq import Subscriber


@pytest.fixture
def saved(tmp_path):
    def save(name, text):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return save


def split(records):
    """Return the observations, and the text of all notices."""
    records = list(records)
    said = " ".join(one.text for one in records if isinstance(one, Notice))
    return [one for one in records if isinstance(one, Observation)], said


def positions(path):
    feed = Instruments(path, GnssPosition)
    return [one[:3] for one in feed.until(2e9)], text_of(feed.damage(has_ended=True))


@pytest.mark.parametrize(
    "text", ["2026-6-1T3:4:5Z", "2026-06-01 3:04:5,0", "2026/6/1 03:4:05", "20260601T030405Z"]
)
def test_times_need_no_padding(text):
    assert parse_utc(text) == 1_780_283_045


@pytest.mark.parametrize(
    "body",
    [
        "RMC,30405,A,542.0000,N,106.0000,W,,,10626,,",
        "RMC,030405.00,A,0542,N,00106,W,,,010626.0,,",
        "GGA,30405,0542.0,N,106.0,W,1.0,08.0,1,5,M,4,M,,",
    ],
)
def test_sentences_with_dropped_zeros_or_added_decimals(body, saved):
    (place,), said = positions(saved("log", tagged(1_780_283_045, framed(body))))
    assert place == pytest.approx((1_780_283_045, 5.7, -1.1), abs=1e-9, rel=0) and not said


def test_decimal_degrees_in_a_sentence_are_refused_by_name(saved):
    with pytest.raises(InputError, match="decimal degrees"):
        positions(saved("log", framed("RMC,030405,A,48.1372,N,11.5756,E,,,010626,,")))


def gpx(count, separator="\n"):
    points = (
        f'<trkpt lat="48.5" lon="{n / 1e4}"><time>{format_utc(START_UNIX + n)}</time></trkpt>'
        for n in range(count)
    )
    opening = '<?xml version="1.0"?>', "<gpx><trk><trkseg>"
    return separator.join([*opening, *points, "</trkseg></trk></gpx>"])


@pytest.mark.parametrize(
    "text",
    [gpx(2000, ""), "\n" * 12 + gpx(2000), gpx(2000).replace('"48.5"', '"48,5"')],
    ids=["one line", "blank lines", "decimal commas"],
)
def test_a_gpx_track_however_it_is_laid_out(text, saved):
    expected = [(START_UNIX + n, 48.5, n / 1e4) for n in range(2000)]
    assert positions(saved("a.gpx", text)) == (expected, "")


RMC = [tagged(START_UNIX + n, framed("RMC,120000,A,4830.0,N,01130.0,E,,,,,")) for n in range(5)]
TABLE = "unix,lat,lon\n" + "".join(f"{START_UNIX + n},48.5,11.{n}\n" for n in range(5))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (gpx(5).replace('lon="0.0002"', 'lon="x"'), "point 3: its lat or lon is not a number"),
        (gpx(5)[:-40], "point 5: the XML breaks off"),
        ("".join(RMC).replace(RMC[2], RMC[2].replace("4830", "4831")), "line 3: its checksum"),
        ("".join(RMC).replace(RMC[2], RMC[2].replace("4830", "48#0")), "line 3: the sentence"),
        (TABLE.replace("11.2", "east"), "line 4: lon_deg 'east' is not a number"),
        (TABLE.replace("11.2", "11,2"), "line 4: has 4 cells"),
    ],
    ids=range(6),
)
def test_one_bad_position_is_named_and_costs_no_other(text, cause, saved):
    places, said = positions(saved("track", text))
    assert len(places) == 4 and said.startswith("1 record") and cause in said


def test_a_result_warns_of_a_damaged_gnss_file_and_a_diagnosis_does_not_quote_it(saved, tmp_path):
    leonav("simulate", sky := tmp_path / "sky.csv", "--duration", 20)
    track = saved("track", TABLE.replace("11.2", "Harbour Road"))
    given = sky, "--tle", tmp_path / "sky.elements.json"
    for option in ("--gnss", "--truth"):
        warnings = leonav("locate", *given, option, track, "--json").json["warnings"]
        assert sum("line 4: lon_deg 'Harbour Road'" in text for text in warnings) == 1
    sky.write_text(sky.read_text().replace(",ring,", ",Harbour Road,", 1))
    leonav("diagnose", *given, "--output", tmp_path / "d.json")
    assert "could not be used" in (text := (tmp_path / "d.json").read_text())
    assert "Harbour" not in text


@pytest.fixture(scope="module")
def log():
    return gzip.decompress(scene(0)[0].read_bytes()).decode().splitlines(keepends=True)[:100]


def with_field(line, at, change):
    words = line.split()
    return " ".join([*words[:at], change(words[at]), *words[at + 1 :]]) + "\n"


@pytest.mark.parametrize("at", [0, 51, 99])
def test_a_stray_digit_in_a_stamp_costs_its_line(at, log, saved):
    late = with_field(log[at], 2, lambda stamp: f"9{stamp}")
    heard, said = split(read_observations(saved("a", "".join([*log[:at], late, *log[at + 1 :]]))))
    assert heard == list(read_observations(saved("b", "".join(log[:at] + log[at + 1 :]))))
    assert f"line {at + 1}: its time is far" in said


@given(st.lists(st.floats(0, 9), max_size=30), st.integers(3, 27), st.floats(0, 1e6))
def test_a_silence_makes_no_stray(steps_s, at, silence_s):
    times_s = [sum(steps_s[:n]) + silence_s * (at <= n) for n in range(max(len(steps_s), at + 2))]
    strays = Strays(lambda *_: pytest.fail("a stray"))
    assert [one for t in times_s for one in strays.push(t, t)] + strays.finish() == times_s


def test_a_log_with_decimal_commas_and_float_frequencies(log, saved):
    bent = "".join(with_field(line, 3, lambda hz: f"{hz}.0") for line in log).replace(".", ",")
    clean = list(read_observations(saved("a", "".join(log))))
    assert list(read_observations(saved("b", bent))) == clean


@pytest.mark.parametrize(
    ("at", "change", "cause"),
    [
        (3, lambda hz: f"15{hz[2:]}", "100 lines is a ring alert or a broadcast: 100 are outside"),
        (3, lambda hz: hz[:7], "100 are damaged"),
        (-1, lambda bits: "1" * len(bits), "100 lack a downlink's unique word"),
    ],
)
def test_a_log_that_gives_nothing_says_why(at, change, cause, log, saved):
    path = saved("a", "".join(with_field(line, at % len(line.split()), change) for line in log))
    assert cause in leonav("locate", path, "--tle", "none", "--json").json["reason"]


def test_a_log_with_no_header_that_decodes_is_told_so(log, saved):
    lines = (with_field(line, len(line.split()) - 1, lambda bits: bits[:40]) for line in log)
    assert "no header decodes" in split(read_observations(saved("a", "".join(lines))))[1]


def run_of(start_s, is_dated):
    dates = (format_utc(START_UNIX + start_s + n) * is_dated for n in range(9))
    rows = (f"{n},{date},{1626270000 + start_s + n},{n}" for n, date in enumerate(dates))
    return ["time_s,time_utc,frequency_hz,arrival_s", *rows, None]


@pytest.mark.parametrize("is_dated", [True, False])
def test_a_followed_tables_writer_may_restart(is_dated):
    heard, said = split(read_table(run_of(0, is_dated) + run_of(100, is_dated), "t.csv"))
    assert [one.segment for one in heard] == [0] * 9 + [1] * 9 and not said
    if is_dated:
        expected = [START_UNIX + one.frequency_hz - 1626270000 for one in heard]
        assert [one.start_unix + one.arrival_s for one in heard] == expected


def test_a_writer_may_keep_to_a_rotated_file_for_a_while(tmp_path):
    (path := tmp_path / "log").write_text("1\n")
    with closing(GrowingFile(str(path))) as stream, path.open("a", buffering=1) as writer:
        lines = stream.lines()
        assert next(lines) == "1"
        path.rename(tmp_path / "old")
        path.touch()
        threading.Timer(0.3, lambda: writer.write("2\n") and path.write_text("3\n")).start()
        assert [next(lines), next(lines)] == ["2", "3"]


def test_zeromq_takes_a_long_message_and_outlasts_one_that_is_too_long():
    with zmq.Context() as context, context.socket(zmq.XPUB) as publisher:
        publisher.linger = 0
        publisher.bind(f"tcp://127.0.0.1:{(port := free_port())}")
        inbox = Subscriber(f"zmq://127.0.0.1:{port}", 200)
        assert publisher.poll(60_000)
        publisher.send((b"x" * 99 + b"\n") * 20_000)
        wait_for(lambda: len(inbox.lines) == 20_000)
        publisher.send(bytes(17 << 20))
        wait_for(lambda: publisher.send(b"again") or inbox.lines[-1][1] == "again", 60)
        inbox.closed.set()


def test_inputs_past_a_limit_are_refused(tmp_path, saved):
    head = "time_utc,frequency_hz,carrier_hz,satellite\n"
    (tmp_path / "blank").write_bytes(gzip.compress(head.encode() + b"\n" * 5_000_000))
    assert leonav("locate", tmp_path / "blank", "--tle", "none").refused("lines for each")
    rows = "".join(f"{START_UNIX + n},437e6,437e6,s{n}\n" for n in range(5001))
    rows = rows.replace("437e6", "437000000")
    assert leonav("locate", saved("a", head + rows), "--tle", "none").refused("5000 satellites")
    (tmp_path / "a.Z").write_bytes(b"\x1f\x9d\x90#cP")
    with pytest.raises(InputError, match="Unix compress"):
        read_elements(tmp_path / "a.Z")


@pytest.mark.parametrize("day", ["24", "25"])
def test_an_sp3_file_with_hour_24_and_a_bad_line(day, saved):
    text = "".join(shared("data/precise/sentinel-3a.sp3").read_text().splitlines(True)[:560])
    (whole,), midnight = read_elements(saved("a", text)).by_norad.values(), "2018 12 25  0  0"
    bent = text.replace(midnight, f"2018 12 {day} 24  0").replace("PL74", "PL74x", 1)
    (read,) = (catalog := read_elements(saved("b", bent))).by_norad.values()
    assert midnight in text and (read[0].table == whole[0].table[1:]).all()
    assert catalog.warnings[0].startswith("1 record")


@pytest.fixture
def cubesat(saved):
    """Return a call that writes some of two real passes as strf does, and those passes."""
    rows = rows_of(shared("data/doppler/cubesats-stale-elements.csv").read_text())
    own = sorted((float(r["time_utc"]), r["frequency_hz"]) for r in rows if r["norad"] == "44832")

    def write(name, points, end=""):
        lines = (f"{unix / 86400 + 40587:.6f} {hz} 1.0 9990{end}\n" for unix, hz in points)
        return saved(name, "".join(lines))

    days = (1575590400, 1575676800)
    return write, *([one for one in own if day < one[0] < day + 86400] for day in days)


def test_strf_passes_in_pieces_of_a_neighbour_or_from_a_radar(cubesat):
    write, first, second = cubesat
    given = "--tle", shared("data/doppler/cubesats.tle"), "--truth", "-34.72,138.69,80", "--json"
    parts = first, second[:110], second[110:]
    files = [write(f"{n}track_44832_0437.150.dat", part) for n, part in enumerate(parts)]
    fix = leonav("locate", *files, *given).json
    assert fix["error_m"] < fix["h95_m"] < 20e3
    assert "wrong satellite" in leonav("locate", *files, *given, "--norad", 44828).json["reason"]
    assert leonav("extract", write("out.dat", first, " 9999"), "--norad", 1).refused("radar")
    assert leonav("extract", write("track_99999_0437.150.dat", first)).refused("--norad")


def test_a_comparison_outlasts_a_bad_run_and_its_report_concludes(saved, tmp_path):
    good, bad = shared("data/doppler/hong-kong.csv"), saved("bad.csv", "time_utc,f\n1,2\n")
    report = tmp_path / "report.html"
    ran = leonav("compare", good, bad, "--solvers", "lsm", "--report", report, "--json")
    assert [one["status"] for one in ran.json["runs"]] == ["fix", "no_fix"]
    opening = report.read_text().partition("<h2>Methods")[0]
    assert "<h1>lsm fixed 1 of 2 runs" in opening and "hong-kong.csv; elements" in opening
    assert "worst that happened" in opening and "bad.csv: line 2" in opening


@pytest.mark.parametrize(
    "call",
    [
        lambda: read_elements(None),
        lambda: read_observations(5),
        lambda: read_observations("a.csv", ppm="much"),
        lambda: library.locate([Observation("0", 1626e6)], NOMINAL),
        lambda: library.locate([], NOMINAL, priors=[1]),
        lambda: library.Measurement([START_UNIX], [1], 1, "height"),
        lambda: library.Measurement([START_UNIX], [1], 1, abs, "5"),
    ],
)
def test_a_scripts_arguments_of_the_wrong_type_are_our_error(call):
    with pytest.raises(InputError):
        call()


def test_a_chart_with_damaged_zoom_levels_is_refused(tmp_path):
    with closing(sqlite3.connect(tmp_path / "chart")) as database, database:
        database.execute("CREATE TABLE metadata (name, value)")
        database.execute("CREATE TABLE tiles (zoom_level, tile_column, tile_row, tile_data)")
        database.execute("INSERT INTO tiles VALUES (?, 2, 2, ?)", [b"\xff", b"\x89PNG"])
    with pytest.raises(InputError, match="damaged"):
        Tiles(str(tmp_path / "chart"))


def test_an_archive_that_begins_with_long_metadata_is_no_text(tmp_path):
    leonav("simulate", tmp_path / "a.sigmf-meta", "--duration", 0.3, "--rate", "1M")
    meta = tmp_path / "a.sigmf-meta"
    meta.write_text(meta.read_text() + " " * 9000)
    with tarfile.open(tmp_path / "a.sigmf", "w") as archive:
        for name in ("a.sigmf-meta", "a.sigmf-data"):
            archive.add(tmp_path / name, name)
    assert leonav("extract", tmp_path / "a.sigmf").rows == leonav("extract", meta).rows != []


def test_a_filter_that_diverges_is_not_blamed_on_rounding():
    table, start = shared("data/beijing/2019-11-14a.csv"), "2019-11-14T08:16:16.463Z"
    given = "--tle", table.with_suffix(".tle"), "--start", start, "--time-sigma", 0.01
    method = "--solver", "ekf", "--filter-start", "grid", "--grid-level", 8
    fix = leonav("locate", table, *given, *method, "--json").json
    assert fix["findings"][0]["code"] == "diverged"
