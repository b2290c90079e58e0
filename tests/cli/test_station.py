import json
import os
import shutil
import signal
import subprocess
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import pytest

from browser import open_tab
from helpers import (
    LEONAV,
    MUNICH,
    NOMINAL,
    ROOT,
    START_UNIX,
    fixes,
    free_port,
    leonav,
    matcher_for,
    miss_m,
    nominal_sky,
    positioner_for,
    rows_of,
    run,
    sky_for,
    started,
    wait_for,
)
from leonav import read_observations
from leonav.cli.main import parse
from leonav.config.receiver import Config
from leonav.core.records import Tick
from leonav.core.tuning import corrected, speed_of
from leonav.io.observations.daily_tables import DailyTables
from leonav.outputs.kinds.maps import MAP_FORMATS
from leonav.outputs.nmea_sentences import sentences
from leonav.report.words import headline
from leonav.runtime.crystals import Crystal
from leonav.runtime.session import Session
from leonav.runtime.source import Source

HOSTILE = "<img src=x>"


def test_a_station_from_its_file_is_watched_in_a_browser_across_a_restart(hackrf, tmp_path):
    elements, port = Path(sky_for(hackrf, 50)), free_port()
    elements.write_text(elements.read_text().replace("NOMINAL", f"IRIDIUM {HOSTILE}"))
    names = {"jsonl": "fixes.jsonl", "nmea": "fixes.nmea", "gpx": "fix.gpx", "report": "fix.html"}
    settings = {
        "device": "hackrf",
        "rate": "1M",
        "bias_tee": True,
        "tle": str(elements),
        "web": port,
        "save": "tables/",
        **names,
    }
    (tmp_path / "station.toml").write_text(
        "".join(f"{k} = {json.dumps(v)}\n" for k, v in settings.items())
    )
    station = *LEONAV, "live", "--config", "station.toml"
    quietly = {
        "env": hackrf,
        "cwd": tmp_path,
        "stdout": subprocess.DEVNULL,
        "stderr": subprocess.PIPE,
    }

    with open_tab(tmp_path) as tab:

        def shown():
            return tab.value("document.body.innerText") or ""

        with started(*station, **quietly) as live:
            assert any("the page is at" in line for line in live.stderr)
            tab.resize(360, 700)
            tab.call("Page.navigate", url=f"http://127.0.0.1:{port}/")
            wait_for(lambda: "48° 0" in shown() and "Next satellite" in shown())
            tab.value("window.neverReloaded = true")
            wait_for(lambda: HOSTILE in shown() and "95 % ellipse" in shown())
            assert tab.value("document.images.length") == 0
            assert all(title in shown() for title in ("Position", "Sky", "Doppler", "95 % ellipse"))
            assert tab.value("document.documentElement.scrollWidth") == 360
            wait_for(lambda: tab.value("document.body.dataset.level") == "caution")
            live.send_signal(signal.SIGTERM)
            assert live.wait(30) == 0
        assert "The receiver has ended: it was stopped" in shown()

        last = [json.loads(line) for line in (tmp_path / "fixes.jsonl").read_text().splitlines()][
            -1
        ]
        # The page showed an age over 15 s. The final solution adds up to an epoch of held bursts.
        assert last["final"] and last["age_s"] > 13 and miss_m(last, MUNICH) < last["h95_m"]
        assert ElementTree.parse(tmp_path / "fix.gpx").find("{*}wpt") is not None
        assert (tmp_path / "fix.html").read_text().endswith("</html>\n")
        assert (tmp_path / "fixes.nmea").read_bytes().endswith(b"\r\n")
        (table,) = (tmp_path / "tables").iterdir()
        assert table.read_text().endswith("\n") and len(rows_of(table.read_text())) > 100

        with started(*station, **quietly) as live:
            (ppm,) = (
                word for word in next(live.stderr).replace(",", " ").split() if word[0].isdigit()
            )
            assert float(ppm) == pytest.approx(14, abs=0.2)
            wait_for(lambda: "has ended" not in shown() and "Doppler" in shown())
            assert tab.value("window.neverReloaded")
            assert len(os.listdir(tmp_path / "tables")) == 2


def test_flags_win_over_the_shipped_file(tmp_path):
    text = (ROOT / "systemd/station.toml").read_text() + "height = -20\n"
    (path := tmp_path / "station.toml").write_text(text, "utf-8-sig", newline="\r\n")
    plain = parse(["live", "--config", str(path)])
    assert (plain.gain, plain.bias_tee, plain.web, plain.height) == (
        {"LNA": 32, "VGA": 24},
        True,
        "8080",
        -20,
    )
    typed = parse(
        ["live", "--device", "rtlsdr", f"--config={path}", "--no-bias-tee", "--altitude", "5"]
    )
    assert (typed.device, typed.bias_tee, typed.height, typed.altitude) == (
        "rtlsdr",
        False,
        None,
        5,
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("bias-te = true", "the key 'bias-te' is unknown; did you mean bias-tee?"),
        ("[radio]\ndevice = 'hackrf'", "the key 'radio' is unknown"),
        ("bias-tee = 'yes'", "bias-tee: must be true or false"),
        ("rate = 'fast'", "rate: 'fast' is not a frequency"),
        ("motion = 'bus'", "motion: must be one of"),
        ("device = hackrf", "not valid TOML"),
        ('input = "a\\u0000b"', "holds a NUL"),
        pytest.param("duration = " + "9" * 5000, "station.toml", id="digits"),
        pytest.param("[gain" + ".a" * 2000 + "]", "station.toml", id="nested"),
    ],
)
def test_a_wrong_file_is_one_line_that_names_the_key(text, cause, tmp_path):
    (tmp_path / "station.toml").write_text(text)
    assert leonav("live", "--config", tmp_path / "station.toml").refused(cause)


def test_systemd_accepts_the_unit():
    if not shutil.which("systemd-analyze"):
        pytest.skip("systemd is not installed")
    ran = run("systemd-analyze", "verify", ROOT / "systemd/leonav.service")
    assert ran.status == 0 and "leonav" not in ran.out + ran.err


def test_tables_roll_over_at_midnight_and_read_back_as_one_run(tmp_path):
    late_unix = START_UNIX + 43_200 - 60
    heard = list(nominal_sky(120).observations(late_unix))
    for _ in range(2):
        with closing(DailyTables(str(tmp_path))) as tables:
            for one in heard:
                tables.write(one)
    first, again, second, _ = sorted(tmp_path.iterdir())
    assert (first.name, second.name) == (
        "leonav_2026-06-21T235900Z.csv",
        "leonav_2026-06-22T000000Z.csv",
    )
    assert again.read_text() == first.read_text()
    assert sum(len(list(read_observations(path))) for path in (first, second)) == len(heard)
    fix = leonav("locate", first, second, "--tle", "none", "--json").json
    assert fix["observations"] > 0.9 * len(heard) and miss_m(fix, MUNICH) < fix["h95_m"]


def test_the_sky_overrules_a_remembered_oscillator():
    Crystal("radio", 0.0).save(90)
    crystal = Crystal("radio", None)
    assert crystal.ppm == 65 and Crystal("radio", 3.0).ppm == 3 and Crystal("other", None).ppm == 0
    heard = nominal_sky(90, ppm=-20).observations(START_UNIX)
    radio = Source(corrected(one, speed_of(crystal.ppm)) for one in heard)
    radio.crystal, radio.is_present = crystal, True
    with Session(Config(NOMINAL, final_only=True), [radio]) as session:
        *_, fix = session.results()
    assert miss_m(fix, MUNICH) < fix.h95_m
    assert Crystal("radio", None).ppm == pytest.approx(-20, abs=0.1)


def test_a_fix_that_is_not_updated_shows_its_age_and_is_void_in_nmea():
    heard = [*nominal_sky(60).observations(START_UNIX), *map(Tick, range(61, 260))]
    *earlier, stale = (f for f in fixes(heard, matcher_for(NOMINAL), positioner_for()) if f.h95_m)
    fresh = next(fix for fix in earlier if fix.age_s > 20)
    assert stale.age_s == pytest.approx(199, abs=2) and 35 < sum(f.age_s > 4 for f in earlier) < 45
    assert "for 3 min" in headline(stale) and "no burst" in headline(fresh)
    assert all(
        f"{stale.age_s:.0f}" in write(stale) or str(stale.age_s) in write(stale)
        for write in MAP_FORMATS.values()
    )
    assert sentences(fresh).split(",")[2] == "A"
    assert sentences(stale).split(",")[2] == "V" and "NO BURST FOR" in sentences(stale)
    reckoned = sentences(replace(stale, speed_m_s=3.0, course_deg=1.0)).splitlines()
    assert ",A,C*" in reckoned[0] and reckoned[1].split(",")[6] == "6"
    assert sentences(replace(stale, speed_m_s=3.0, age_s=400.0)).split(",")[2] == "V"
