"""A browser follows a voyage, and at each moment the page must agree with /fix.json."""

import json
import re
from contextlib import closing
from dataclasses import replace

import pytest

from browser import open_tab
from gnss_scenes import Sail, active, by_second
from helpers import START_UNIX, free_port, wait_for
from leonav import Fix
from leonav.core.times import format_utc
from leonav.outputs.run import Run
from leonav.report import words
from leonav.report.fix_report import fix_report
from leonav.report.heard import Heard
from leonav.report.live_page import LivePage
from leonav.report.radii import distance
from leonav.report.trust_log import TrustLog
from leonav.report.web_server import WebServer
from leonav.runtime.saved_state import SavedState

MOMENTS = {"start": 3, "honest": 55, "jam": 78, "spoof": 135}
SCREENS = {"upright": (360, 640), "sideways": (640, 360), "desktop": (1280, 720)}
ON_SCREEN = """(() => {
  const box = document.querySelector(%r).getBoundingClientRect();
  return box.height > 0 && box.top >= 0 && box.bottom <= innerHeight && box.right <= innerWidth;
})()"""
BRIGHTEST = r"""Math.max(...[...document.querySelectorAll('body, body *')]
  .filter((one) => one.offsetWidth > 20 && one.offsetHeight > 20)
  .map((one) => getComputedStyle(one).backgroundColor.match(/[\d.]+/g).map(Number))
  .map(([red, green, blue, alpha]) => ((red + green + blue) / 3) * (alpha ?? 1)))"""


def north_m(second):
    if 60 < second < 85:
        return None
    return 20e3 + 30 * second if second > 110 else 0


@pytest.fixture(scope="module")
def sail(tmp_path_factory):
    return Sail(tmp_path_factory.mktemp("sail"), 150, north_m).run()


@pytest.fixture(scope="module")
def tab(tmp_path_factory):
    with open_tab(tmp_path_factory.mktemp("browser")) as tab:
        yield tab


class Station:
    """Serves the results that it is given, and saves what a live run does."""

    def __init__(self, port, sail):
        self.saved, self._heard = SavedState(), list(sail.sky.observations(START_UNIX))
        earlier = list(self.saved.track), list(self.saved.trust.periods)
        self.run = run = Run(earlier_track=earlier[0], earlier_periods=earlier[1])
        shown = run.state, lambda: run.history.fixes, run.keeper.heard
        page = LivePage("a test", *shown, None, run.earlier_track, lambda: run.trust.periods)
        self.server, self._given_s = WebServer(str(port), page.answer), -1

    def advance(self, fixes, to_s):
        for one in (one for one in self._heard if self._given_s < one.time_s <= to_s):
            self.run.keeper.heard.take(one)
        for second in (second for second in fixes if self._given_s < second <= to_s):
            self.run.take(fixes[second])
            self.saved.take(replace(fixes[second], final=second == to_s))
        self._given_s = to_s


def agreed(tab):
    """Wait for the page to show the latest result, check each line, and return that result."""
    fix = Fix(**json.loads(tab.value("fetch('fix.json').then((answer) => answer.text())")))
    wait_for(lambda: f"Last result: {words.clock_time(fix.time_utc)}" in tab.text("#details"), 30)
    header, alerts, legend = map(tab.text, ("header", "#top", "#map-legend"))
    assert ("DISAGREES" in alerts) == ("gnss_disagrees" in active(fix))
    assert ("is lost" in alerts) == ("gnss_lost" in active(fix)) and "/" not in alerts
    assert (tab.value("document.body.dataset.level") == "alarm") == bool(active(fix))
    assert (
        ("agree with it" in header) == ("GNSS agrees" in tab.text()) == (fix.gnss_check == "agrees")
    )
    if fix.lat_deg is None:
        assert "No fix" in header and "°" not in header
        return fix
    assert words.place_in_minutes(fix.lat_deg, fix.lon_deg) in header
    assert (
        ("It is GNSS's" in header)
        == ("GNSS's position" in legend)
        == (fix.position_source == "gnss")
    )
    assert ("(95 %)" in header) == ("95 % region" in legend) == (fix.h95_m is not None)
    if_honest_m = fix.position_source != "satellites" and fix.nominal_h95_m
    radii = [distance(one) for one in (fix.h95_m, if_honest_m) if one]
    assert re.findall(r"[\d.]+ k?m\b", tab.text(".trust")) == radii
    if fix.gnss_check == "disagrees":
        assert f"{distance(fix.gnss_distance_m)} away" in alerts and "disagrees" in legend
    return fix


def test_every_line_agrees_from_the_start_to_a_dead_receiver(tab, sail):
    port, seen = free_port(), {}
    tab.resize(*SCREENS["upright"])
    with closing((station := Station(port, sail)).server):
        tab.open(station.server.urls[0])
        tab.value("document.getElementById('sound').click()")
        for name, second in MOMENTS.items():
            station.advance(sail.fixes, second)
            fix = agreed(tab)
            seen[name] = fix.status, fix.position_source, active(fix)
    assert seen == {
        "start": ("unchecked", "gnss", set()),
        "honest": ("fix", "gnss", set()),
        "jam": ("fix", "holdover", {"gnss_lost"}),
        "spoof": ("fix", "holdover", {"gnss_disagrees"}),
    }

    with closing((station := Station(port, sail)).server):
        later = [one for one in sail.sky.observations(START_UNIX) if one.time_s > 140]
        options = sail.options | {"gnss": sail.gnss, "memory": station.saved.memory}
        station.advance(by_second(later, **options), 150)
        tab.open(station.server.urls[0])
        assert "gnss_disagrees" in active(agreed(tab))
        assert tab.count(".strip .from-holdover") > 1 and "track" in tab.text("#map-legend")
        assert "GNSS lost" in tab.text("#details") and tab.text("#sound") != "Sound is off"
        station.run.take(sail.fixes[135])
        agreed(tab)
    tab.value("answeredMs -= 600e3")
    wait_for(lambda: "does not answer" in tab.text("#top"), 30)
    assert "10 min old" in tab.text("header") and "within" not in tab.text("header").lower()
    assert not tab.errors


@pytest.mark.parametrize("screen", SCREENS)
def test_the_first_screen_has_the_answers_and_no_glare(tab, sail, screen):
    tab.resize(*SCREENS[screen])
    tab.set_theme("dark")
    with closing((station := Station(free_port(), sail)).server):
        station.advance(sail.fixes, MOMENTS["spoof"])
        tab.open(station.server.urls[0])
        agreed(tab)
        for part in ("#alerts", ".place", ".whose", ".trust", "#hearing", ".strip .plot"):
            assert tab.value(ON_SCREEN % part), part
        assert tab.value("innerHeight - document.getElementById('map').offsetTop") > 180
        assert tab.value("document.querySelector('#map .ellipse').getBBox().width") > 15
        assert "GNSS, 24." in tab.text("#map") and tab.value(BRIGHTEST) < 70
        assert tab.value("document.documentElement.scrollWidth") <= SCREENS[screen][0]


def test_a_report_opens_with_a_spoof_that_is_over(tab, sail, tmp_path):
    log, last = TrustLog(), sail.fixes[MOMENTS["spoof"]]
    for fix in sail.fixes.values():
        log.add(fix)
    over = [one | {"active": False, "cleared_utc": last.time_utc} for one in last.alarms]
    fix = replace(sail.fixes[55], alarms=over, warnings=["the compass is stuck"])
    report = fix_report(fix, [fix], None, Heard(), [], [], None, log.periods)
    (tmp_path / "report.html").write_text(report)
    tab.resize(*SCREENS["upright"])
    tab.open((tmp_path / "report.html").as_uri())
    assert re.search(r"worst.*GNSS disagreed.* 24\.\d km", tab.text("[role=alert]"))
    assert all(tab.value(ON_SCREEN % part) for part in ("h1", "[role=alert]", "li", ".strip"))
    assert "95 times in 100" in tab.text()
    assert tab.value("[...document.querySelectorAll('.wide')].every((t) => t.scrollWidth <= 360)")


def test_a_long_run_is_thinned_and_keeps_its_worst_seconds():
    log, place = TrustLog(6 * 3600), {"lat_deg": 1.0, "lon_deg": 2.0, "speed_m_s": 1.0}
    for second in range(0, 30_000, 2):
        source, h95_m = ("holdover", 9000) if second == 20_000 else ("gnss", 300)
        time_utc = format_utc(START_UNIX + second)
        log.add(Fix("fix", time_utc=time_utc, position_source=source, h95_m=h95_m, **place))
    assert 200 < len(log.periods) <= 720
    assert log.periods[-1].last_unix - log.periods[0].first_unix == pytest.approx(21_600, abs=200)
    (worst,) = (one for one in log.periods if one.source == "holdover")
    assert (worst.first_unix - START_UNIX, worst.h95_m) == (20_000, 9000)
