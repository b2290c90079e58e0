"""A base station and its rover. Poor corrections may cost accuracy, but never honesty."""

import json
import signal
import socket
import subprocess
import zlib
from contextlib import closing, suppress
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import (
    LEONAV,
    MUNICH,
    NOMINAL,
    START_UNIX,
    fixes,
    free_port,
    leonav,
    matcher_for,
    miss_m,
    nominal_sky,
    positioner_for,
    rows_of,
    shared,
    started,
    wait_for,
)
from leonav import locate
from leonav.core.records import AssociatedMeasurement, Pseudorange
from leonav.differential.correction_sources import CorrectionSource
from leonav.differential.corrections import Correction, read_line, write_line
from leonav.differential.encoder import Encoder
from leonav.transport.line_server import LineServer

NEAR = (48.35, 11.8, 450.0)
DURATION_S = 200
SOUND = Correction(
    7, *NEAR, 1, 0.0005, START_UNIX, 41917, -1234.5, 0.13, Pseudorange(9.5, 80, 3, 1, 0)
)


def from_base(site=NEAR, stated=None):
    matcher, encoder = matcher_for(NOMINAL), Encoder(stated or site)
    heard = nominal_sky(DURATION_S, site, station=1).observations(START_UNIX + 3)
    records = [record for one in heard for record in matcher.push(one)] + matcher.finish()
    return [one for record in records for one in encoder.push(record)]


@pytest.fixture(scope="module")
def sound():
    return from_base()


@pytest.fixture(scope="module")
def heard():
    return list(nominal_sky(DURATION_S).observations(START_UNIX))


@pytest.fixture(scope="module")
def alone(heard):
    return locate(heard, NOMINAL)


@pytest.fixture
def helped(heard, tmp_path):
    def run(corrections):
        (tmp_path / "c").write_text("".join(map(write_line, corrections)))
        return locate(heard, NOMINAL, corrections=tmp_path / "c")

    return run


def test_an_independent_pair_with_other_elements_at_the_base(tmp_path):
    folder = shared("data/pairs")
    rover, base = rows_of((folder / "truth.csv").read_text())[8:10]
    site = ",".join(base[key] for key in ("lat_deg", "lon_deg", "height_m"))
    options = "--tle", folder / base["day_ahead_elements"], "--summary", tmp_path / "sky.json"
    made = leonav("base", folder / base["log"], "--site", site, "--duration", 1100, *options)
    assert made.status == 0 and len(made.out) < 1100 * 300 and "Frame clocks" in made.err
    (tmp_path / "c").write_text(made.out[len(made.out) // 80 :])  # joined in the middle of a line
    options = "--tle", folder / rover["elements"], "--corrections", tmp_path / "c", "--json"
    fix = leonav("locate", folder / rover["log"], "--duration", 300, *options).json
    assert miss_m(fix, (float(rover["lat_deg"]), float(rover["lon_deg"]))) < fix["h95_m"] < 70
    assert fix["base"]["distance_m"] == pytest.approx(28.8e3, abs=200) and not fix["warnings"]
    summary = json.loads((tmp_path / "sky.json").read_text())
    assert 0.5 < summary["offset_hz"]["rms"] < 6 and 0.3 < summary["frame_clock_us"]["rms"] < 5
    assert summary["operator_along_m"]["largest"] < 100 and abs(summary["position_delay_s"]) < 0.08


def test_every_fix_of_a_helped_rover_is_honest(heard, sound, alone, tmp_path):
    (tmp_path / "c").write_text("".join(map(write_line, sound)))
    results = list(fixes(heard, matcher_for(NOMINAL, corrections=tmp_path / "c"), positioner_for()))
    assert all(miss_m(fix, MUNICH) < 2 * fix.h95_m for fix in results if fix.status == "fix")
    assert results[-2].h95_m < alone.h95_m / 2 and not results[-1].warnings


@pytest.mark.parametrize(
    ("case", "said"),
    [
        ("absent", "no corrections have come"),
        ("stale", "stale"),
        ("early", "of a later time"),
        ("stopped", "late or have stopped"),
        ("far", "too far away"),
        ("misplaced", "stated site"),
        ("lying", "contradicted"),
        ("restless", ""),
    ],
)
def test_poor_corrections_are_named_and_mislead_nobody(helped, sound, alone, case, said):
    rng = np.random.default_rng(0)
    fix = helped(
        {
            "absent": lambda: [],
            "stale": lambda: [replace(one, unix=one.unix - 7200) for one in sound],
            "early": lambda: [replace(one, unix=one.unix + 7200) for one in sound],
            "stopped": lambda: sound[: len(sound) // 3],
            "far": lambda: from_base((-30, 150, 0)),
            "misplaced": lambda: [replace(one, lon_deg=one.lon_deg + 0.04) for one in sound],
            "lying": lambda: [replace(c, rate_m_s=c.rate_m_s + rng.normal(0, 300)) for c in sound],
            "restless": lambda: [replace(one, run=n, clock=n) for n, one in enumerate(sound)],
        }[case]()
    )
    assert miss_m(fix, MUNICH) < 1.5 * fix.h95_m < 3 * alone.h95_m
    assert said in " ".join(fix.warnings)


def test_corrections_that_come_late_still_help(heard, sound, alone, tmp_path):
    (tmp_path / "c").write_text("".join(map(write_line, sound)))
    matcher = matcher_for(NOMINAL, corrections=tmp_path / "c")
    source = matcher._corrections._source
    on_time = source.until
    source.until = lambda unix: on_time(unix - 45)
    results = list(fixes(heard, matcher, positioner_for()))
    assert all(miss_m(fix, MUNICH) < 2 * fix.h95_m for fix in results if fix.status == "fix")
    assert results[-1].h95_m < 0.7 * alone.h95_m and "late" in " ".join(results[-1].warnings)


def test_a_backlog_that_comes_twice_counts_once_and_a_flood_is_thinned(heard, sound, tmp_path):
    def rows(corrections):
        (tmp_path / "c").write_text("".join(map(write_line, corrections)))
        matcher = matcher_for(NOMINAL, corrections=tmp_path / "c")
        records = (record for one in heard for record in matcher.push(one))
        return [
            (one.pass_id, one.time_s)
            for one in records
            if isinstance(one, AssociatedMeasurement) and one.station
        ]

    flood = [replace(one, unix=one.unix + n / 20) for one in sound for n in range(20)]
    assert len(rows(sorted(flood, key=lambda one: one.unix))) < 5 * len(rows(sound))
    half = sound[: len(sound) // 2]
    twice = rows(half + sound)
    assert len(twice) == len(set(twice)) > 0.7 * len(rows(sound))


@pytest.mark.parametrize("site", ["48.16,11.5756,570", "48.1372,11.5756,3500"])
def test_a_base_says_that_its_site_is_wrong(tmp_path, site):
    leonav("simulate", tmp_path / "sky.csv", "--duration", 150)
    ran = leonav(
        "base", tmp_path / "sky.csv", "--site", site, "--tle", tmp_path / "sky.elements.json"
    )
    assert ran.status == 1 and "the stated site is wrong" in ran.err


def test_bad_usage_is_refused(tmp_path):
    (tmp_path / "t.csv").write_text("time_s,frequency_hz\n")
    assert leonav("base", "--site", "1,2,3").refused("either an INPUT or --device")
    assert leonav("base", tmp_path / "t.csv", "--site", "1,2").refused("height")
    for source, cause in ((tmp_path / "t.csv", "holds no line"), ("udp://:9", "tcp://HOST:PORT")):
        assert leonav("locate", tmp_path / "t.csv", "--corrections", source).refused(cause)


def test_a_rover_takes_corrections_from_a_served_base(tmp_path):
    port, where = free_port(), ",".join(map(str, NEAR))
    leonav("simulate", tmp_path / "rover.csv", "--duration", 120)
    leonav("simulate", tmp_path / "base.csv", "--duration", 120, "--site", where, "--station", 1)
    tle = "--tle", tmp_path / "base.elements.json"
    rover = "locate", tmp_path / "rover.csv", *tle, "--corrections", f"tcp://:{port}", "--json"
    assert "refused" in " ".join(leonav(*rover).json["warnings"])
    command = *LEONAV, "base", tmp_path / "base.csv", "--site", where, *tle, "--serve", port
    with started(*command, stderr=subprocess.PIPE) as base:
        assert any("serving" in line for line in base.stderr)
        fix = leonav(*rover).json
        base.send_signal(signal.SIGTERM)
        assert base.wait(20) == 0
    assert fix["base"]["observations"] > 100 and miss_m(fix, MUNICH) < fix["h95_m"] < 200


def test_a_rover_reconnects_and_a_client_that_never_reads_holds_up_nobody():
    target = f"tcp://:{(port := free_port())}"
    source, got = CorrectionSource(target), []
    for run in range(2):
        with (
            closing(LineServer(target, 6000)) as server,
            socket.create_connection(("127.0.0.1", port)),
        ):
            assert server.address[0] == "127.0.0.1"
            for _ in range(300):
                server.write("x" * 60_000 + "\n")
            server.write(write_line(replace(SOUND, run=run)))
            wait_for(lambda n=run: got.extend(source.until(2e9)) or len(got) > n)
    assert [one.run for one in got] == [0, 1] and source.damaged > 0


def test_a_line_keeps_its_values_and_a_later_version_is_named(tmp_path):
    assert read_line(write_line(SOUND)) == SOUND
    (tmp_path / "c").write_text("LEONAV2,1,2*{:08X}\n".format(zlib.crc32(b"LEONAV2,1,2")))
    with pytest.raises(ValueError, match="later release"):
        CorrectionSource(tmp_path / "c")


@given(
    st.integers(0, 14), st.sampled_from(["", "nan", "inf", "-1e99", "1e400", "x", "9" * 30, "-7"])
)
def test_a_field_of_any_value_is_read_in_range_or_refused(place, text):
    mark, *cells = write_line(SOUND).partition("*")[0].split(",")
    body = ",".join([mark, *cells[:place], text, *cells[place + 1 :]])
    with suppress(ValueError):
        one = read_line(f"{body}*{zlib.crc32(body.encode()):08X}")
        assert text == "-7" and one.sigma_m_s > 0 < one.pseudorange.sigma_m
