"""Every output says the same of a position that comes from GNSS or from holdover."""

import json
import os
import re
import sys
from dataclasses import replace

import pynmeagps
import pytest

from gnss_scenes import Sail
from leonav import Fix, InputError
from leonav.blocks.fix_sink import fix_sink
from leonav.blocks.messages import from_fields, to_message, to_python
from leonav.core.alarms import CODES
from leonav.core.records import GnssPosition
from leonav.io.sensors.instruments import Instruments
from leonav.navigation.alarm_log import AlarmLog
from leonav.outputs.kinds.alarm_command import AlarmCommand
from leonav.outputs.kinds.maps import MAP_FORMATS
from leonav.outputs.kinds.nmea import NmeaWriter
from leonav.outputs.nmea_sentences import sentences
from leonav.report import words
from leonav.report.fix_report import fix_report
from leonav.report.heard import Heard
from leonav.report.live_page import LivePage
from leonav.report.state import StateKeeper
from leonav.transport.nmea import framed, tagged


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """A boat's results: unchecked, from checked GNSS, and in holdover."""
    fixes = Sail(tmp_path_factory.mktemp("sail"), 80, lambda s: None if s > 60 else 0).run().fixes
    return {"unchecked": fixes[3], "gnss": fixes[55], "holdover": fixes[78]}


def shown(fix, history):
    """Return what each display and map file says of a result."""
    state = StateKeeper(Heard(), lambda: None).state(fix)
    page = LivePage("a test", lambda: state, lambda: history, Heard())
    assert page.answer("/charts")
    return {
        "terminal": words.headline(fix),
        "page": json.loads(page.answer("/state.json")[1])["parts"]["status"],
        "report": re.search("<h1>.*?</h1>", fix_report(fix, history, None, Heard(), [], []))[0],
        "gpx": MAP_FORMATS["gpx"](fix),
        "kml": MAP_FORMATS["kml"](fix),
    }


def test_no_display_calls_an_unchecked_position_checked(results):
    fix = results["unchecked"]
    for text in shown(fix, [fix]).values():
        assert "unchecked" in text.lower() and "only if GNSS is honest" in text
        assert not re.search(r"\bchecked|95 %", text)
    assert from_fields(to_python(to_message(fix))) == fix


@pytest.mark.parametrize("source", ["gnss", "holdover"])
def test_every_display_gives_both_radii(source, results):
    fix = results[source]
    assert fix.position_source == source and fix.h95_m > 5 * fix.nominal_h95_m
    for text in shown(fix, list(results.values())).values():
        assert f"{words.distance(fix.h95_m)} (95 %) whatever GNSS does" in text
        assert f"{fix.nominal_h95_m:.0f} m if GNSS" in text


def parsed(text):
    """Return a cycle's sentences by their types, as another library reads them."""
    lines = (line for line in text.splitlines(keepends=True) if line[3:6] != "ALR")
    return {line[3:6]: pynmeagps.NMEAReader.parse(line) for line in lines}


def test_nmea_keeps_gnss_own_figures_and_puts_ours_in_gbs(results):
    unchecked, gnss, holdover = (parsed(sentences(fix)) for fix in results.values())
    assert unchecked["GBS"].errLat == "" and "UNCHECKED" in unchecked["TXT"].text
    for cycle in (unchecked, gnss):
        assert (cycle["GGA"].quality, cycle["RMC"].status, cycle["RMC"].posMode) == (1, "A", "A")
        assert cycle["GGA"].HDOP < 1 and cycle["GST"].stdLat < 6
    assert gnss["GBS"].errLat == results["gnss"].sigma_enu_m[1] > 30
    assert pytest.approx(results["holdover"].h95_m / 19, abs=0.01) == holdover["GGA"].HDOP
    assert holdover["GST"].stdLat == holdover["GBS"].errLat


def test_a_receivers_own_hdop_is_read_and_passed_on(results, tmp_path):
    place = "4807.0380,N,01131.0000,E"
    cycle = (
        framed("GGA,120000", place, "1,05,3.7,1,M,1,M,,"),
        framed("RMC,120000,A", place, ",,210626,,,A"),
    )
    (tmp_path / "log").write_text("".join(tagged(1782043200, line) for line in cycle))
    assert [one.hdop for one in Instruments(tmp_path / "log", GnssPosition).until(2e9)] == [3.7] * 2
    fix = replace(results["gnss"], gnss_position={"lat_deg": 48.0, "lon_deg": 11.0, "hdop": 3.7})
    assert parsed(sentences(fix))["GGA"].HDOP == 3.7


@pytest.mark.parametrize("source", ["holdover", "satellites"])
def test_the_fix_sink_marks_a_position_that_stands_in_for_gnss(source, results, tmp_path):
    sink = fix_sink("nmea", str(tmp_path / "out"), "IN")
    sink.process(fix := replace(results["holdover"], position_source=source))
    sink.stop()
    text = (tmp_path / "out").read_bytes().decode()
    assert text == sentences(fix, "IN") and f"NOT GNSS: {source.upper()}" in text
    rmc, gga = (parsed(text)[kind] for kind in ("RMC", "GGA"))
    assert (rmc.status, rmc.posMode, rmc.navStatus, gga.quality) == ("A", "A", "C", 6)
    assert (rmc.mv, rmc.mvEW) == (pytest.approx(4.2, abs=0.5), "E")


def test_at_4800_baud_the_position_is_never_late_and_every_sentence_has_its_turn(results):
    fix = replace(
        results["holdover"], gnss_check="disagrees", gnss_distance_m=2e4, gnss_detectable_m=300.0
    )
    fix = AlarmLog().entered(fix, dict.fromkeys(CODES, "an alarm"))
    assert len(sentences(fix)) > 600
    ours, port = os.openpty()
    writer, cycles = NmeaWriter(f"{os.ttyname(port)}:4800"), []
    for _ in range(4):
        writer.write(fix)
        cycles.append(os.read(ours, 4096).decode())
    writer.close()
    assert all(len(one) < 480 and re.match(r"\$GPRMC.*\n\$GPGGA", one) for one in cycles)
    assert set("".join(cycles).splitlines()) == set(sentences(fix).splitlines())


def test_the_alarm_command_gets_each_change_in_its_environment_and_no_shell(tmp_path):
    script = (
        "import os, sys, json; print(json.dumps(dict(os.environ)), file=open(sys.argv[1], 'a'))"
    )
    command = AlarmCommand(f'{sys.executable} -c "{script}" {tmp_path}/calls;$(id)')
    log, fix = AlarmLog(), Fix("no_fix", time_utc="2026-06-21T12:00:00Z")
    for text in ("", "it is $(lost)", "it is still lost", ""):
        command.write(log.entered(fix, {"gnss_lost": text}))
    calls = [json.loads(line) for line in (tmp_path / "calls;$(id)").read_text().splitlines()]
    facts = [(one["LEONAV_ALARM_STATE"], one["LEONAV_ALARM_TEXT"]) for one in calls]
    assert facts == [("raised", "it is $(lost)"), ("cleared", "it is $(lost)")]
    with pytest.raises(InputError, match="--on-alarm"):
        AlarmCommand("no-such-buzzer")
