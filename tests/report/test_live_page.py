"""The live page in a real browser. Its receiver is a script, so that each state can be reached."""

import json
import socket
import sqlite3
import struct
import time
import zlib
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from http.client import HTTPConnection
from itertools import pairwise

import pytest

from browser import open_tab
from helpers import START_UNIX, free_port, nominal_sky, wait_for
from leonav import InputError
from leonav.earth.geodesy import ecef_from_geodetic
from leonav.estimation import summary
from leonav.navigation.alarm_log import AlarmLog
from leonav.report import basemap, map_view, package_data, towns
from leonav.report.heard import Heard
from leonav.report.live_page import LivePage
from leonav.report.state import StateKeeper
from leonav.report.tiles import Tiles
from leonav.report.web_server import Throttled, WebServer

HOSTILE = "<img src=x onerror=alert(1)>"
OFF_VENICE = 45.3, 12.5
IN_VIEW = """(() => {
  const alerts = [...document.querySelectorAll('[role=alert]')];
  const box = alerts.find((one) => one.innerText.includes(%r))?.getBoundingClientRect();
  return scrollY > 100 && box?.height > 0 && box.top >= 0 && box.bottom <= innerHeight;
})()"""


def moved(fix, lat_deg, lon_deg):
    covariance_m2 = [[1e4, 0, 0], [0, 1e4, 0], [0, 0, 1e4]]
    return replace(fix, **summary.place(ecef_from_geodetic(lat_deg, lon_deg), covariance_m2))


class Receiver:
    def __init__(self, fix):
        self.fix, self.heard = moved(fix, *OFF_VENICE), Heard()
        self.keeper, self._alarms = StateKeeper(self.heard, lambda: None), AlarmLog()
        for one in nominal_sky(20).observations(START_UNIX):
            self.heard.take(one)

    def spoof(self, is_on):
        fields = {"gnss_check": "agrees", "gnss_distance_m": 10.0, "gnss_detectable_m": 900.0}
        if is_on:
            gnss = {"lat_deg": OFF_VENICE[0], "lon_deg": OFF_VENICE[1] + 0.25}
            fields |= {"gnss_check": "disagrees", "gnss_distance_m": 19.6e3, "gnss_position": gnss}
        causes = {"gnss_disagrees": "GNSS DISAGREES" if is_on else ""}
        self.fix = self._alarms.entered(replace(self.fix, **fields), causes)

    def page(self, tiles=None):
        shown = lambda: self.keeper.state(self.fix), lambda: [self.fix], self.heard
        return LivePage(f"a file named {HOSTILE}", *shown, tiles)


@contextmanager
def served(page):
    with closing(WebServer(str(free_port()), page.answer)) as server:
        yield server


@pytest.fixture(scope="module")
def tab(tmp_path_factory):
    with open_tab(tmp_path_factory.mktemp("browser")) as tab:
        yield tab


@pytest.mark.parametrize(("width", "height", "theme"), [(360, 640, "dark"), (1280, 720, "light")])
def test_a_skipper_sees_the_place_an_alarm_and_a_lost_receiver(tab, good_fix, width, height, theme):
    receiver = Receiver(replace(good_fix, warnings=[HOSTILE]))
    tab.resize(width, height)
    tab.set_theme(theme)
    tab.requests.clear()
    with served(receiver.page()) as server:
        tab.open(server.urls[0])
        wait_for(lambda: " km " in tab.text("header") and tab.count(".chart"))
        tab.value("document.querySelector('.views button:last-child').click()")
        wait_for(lambda: "Chioggia" in tab.text("#map"), 20)
        assert "45° 18.000' N  012° 30.000' E" in tab.text("header")
        assert all(tab.count(f"#map .{name}") for name in ("coast", "graticule", "ellipse"))
        assert " km" in tab.text(".leaflet-control-scale")
        assert tab.text().count(HOSTILE) == 2 and not tab.count("img")
        assert tab.value("document.documentElement.scrollWidth") <= width
        heights = "[...document.querySelectorAll('.chart text')].map((t) => t.getScreenCTM())"
        assert 14.5 * tab.value(f"Math.min(...{heights}.map((m) => Math.hypot(m.a, m.b)))") > 11

        tab.value("document.getElementById('format').click()")
        tab.value("document.getElementById('copy').click()")
        tab.value("document.getElementById('sound').click()")
        assert tab.value("String(getSelection())") == "45.30000, 12.50000"
        receiver.fix = moved(receiver.fix, 45.30001, 12.5)
        receiver.spoof(True)
        wait_for(lambda: "GNSS DISAGREES" in tab.value("document.title"))
        assert tab.value("String(getSelection())") == "45.30001, 12.50000"
        assert "GNSS" in tab.text("#map-legend") and tab.text("#sound") == "Silence"
        tab.value("scrollTo(0, 1e6)")
        assert tab.value(IN_VIEW % f"Since {good_fix.time_utc[11:19]} UTC")

        receiver.spoof(False)
        wait_for(lambda: "DISAGREES" not in tab.value("document.title"))
        assert "19.6 km toward 090°" in tab.text("#details") and tab.text("#sound") == "Sound is on"
        receiver.keeper.ending = "the radio was unplugged"
        wait_for(lambda: "unplugged" in tab.text("#top"))
    tab.value("answeredMs -= 3 * 3600e3; scrollTo(0, 1e6)")
    wait_for(lambda: tab.value(IN_VIEW % "does not answer. All below is 3.0 h old"))
    assert "NO ANSWER" in tab.value("document.title") and "unplugged" in tab.text("#top")
    assert not tab.errors
    assert all(url.startswith(("http://127.0.0.1:", "data:")) for url in tab.requests)


def png():
    def chunk(kind, data):
        return (
            struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
        )

    header = chunk(b"IHDR", struct.pack(">IIBBBBB", 1, 1, 8, 0, 0, 0, 0))
    return (
        b"\x89PNG\r\n\x1a\n"
        + header
        + chunk(b"IDAT", zlib.compress(b"\0\x80"))
        + chunk(b"IEND", b"")
    )


def mbtiles(path, data):
    """Write a chart with one tile: that of Venice at zoom 2, which is the third from the south."""
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("CREATE TABLE metadata (name, value)")
        database.execute("CREATE TABLE tiles (zoom_level, tile_column, tile_row, tile_data)")
        database.execute("INSERT INTO metadata VALUES ('attribution', '<b>A</b> &lt;chart')")
        database.execute("INSERT INTO tiles VALUES (2, 2, 2, ?)", [data])
    return str(path)


def test_the_users_own_chart_and_tiles_from_an_address_are_drawn(tab, good_fix, tmp_path):
    receiver, loaded = Receiver(good_fix), "#map .leaflet-tile-loaded"
    with served(receiver.page(Tiles(mbtiles(tmp_path / "a?b.mbtiles", png())))) as own:
        tab.open(own.urls[0])
        wait_for(lambda: tab.count(loaded) and tab.count("#map .ellipse"), 20)
        assert tab.value(f"document.querySelector('{loaded}').src").endswith("/tiles/2/2/1")
        assert "A <chart" in tab.text("#map")
    with (
        closing(WebServer(str(free_port()), lambda path: ("image/png", png()))) as elsewhere,
        served(receiver.page(Tiles(elsewhere.urls[0] + "{z}/{x}/{y}.png"))) as server,
    ):
        tab.open(server.urls[0])
        wait_for(lambda: tab.count(loaded))
    assert not tab.errors


def test_a_chart_that_cannot_be_drawn_is_refused(tmp_path):
    (tmp_path / "text").write_text("no database, though long enough to be taken for one")
    cases = {
        mbtiles(tmp_path / "vector", b"\x1f\x8b"): "vector tiles",
        str(tmp_path / "text"): "not an MBTiles file",
        str(tmp_path / "absent"): "no such file",
        "https://host/{z}/{x}.png": "not of the form",
        'https://host"; x/{z}/{x}/{y}': "not of the form",
    }
    for source, cause in cases.items():
        with pytest.raises(InputError, match=cause):
            Tiles(source)


def test_the_page_does_without_the_maps_packages(tab, good_fix, monkeypatch, tmp_path):
    caches = map_view.leaflet, towns.towns, basemap._read, basemap.sheets
    monkeypatch.setattr(package_data, "sys", type("Nowhere", (), {"path": []}))
    monkeypatch.setattr(map_view, "_DEBIANS_LEAFLET", tmp_path)
    with ExitStack() as stack:
        for cached in caches:
            cached.cache_clear()
            stack.callback(cached.cache_clear)
        tab.open(stack.enter_context(served(Receiver(good_fix).page())).urls[0])
        wait_for(lambda: "45° 18.000' N" in tab.text() and tab.count(".chart"))
        assert "There is no map" in tab.text() and not tab.errors
        assert not basemap.sheets((45.0, 12.0))[-1]["shores"]


def asked(port, path="/", method="GET", **headers):
    with closing(HTTPConnection("127.0.0.1", port, timeout=30)) as connection:
        connection.request(method, path, headers=headers)
        answer = connection.getresponse()
        return answer.status, answer.read().decode()


def test_the_server_is_read_only_local_and_not_held_up_by_idle_clients(good_fix):
    with served(Receiver(good_fix).page()) as server, ExitStack() as idlers:
        host, port = server.server_address
        assert host == "127.0.0.1"
        for _ in range(40):
            idler = idlers.enter_context(socket.create_connection(("127.0.0.1", port), 30))
            idler.sendall(b"GET / HTTP/1.1\r\nHost: ")
        assert json.loads(asked(port, "/fix.json")[1])["lat_deg"] == OFF_VENICE[0]
        assert asked(port, method="POST")[0] == 501
        assert asked(port, "/../../etc/passwd")[0] == asked(port, "/tiles/1/1/1")[0] == 404
        assert asked(port, Host="elsewhere.example")[0] == 421
        with suppress(ConnectionResetError):
            assert idler.recv(100) == b""
        with pytest.raises(InputError, match="in use"):
            WebServer(str(port), print)


def test_clients_cannot_make_the_receiver_draw_more_often():
    drawn_s = []
    draw = Throttled(lambda: drawn_s.append(time.monotonic()) or "", fresh_s=0.1)
    wait_for(lambda: draw() or len(drawn_s) > 3)
    assert all(later - earlier >= 0.1 for earlier, later in pairwise(drawn_s))
