import json
import os
import shutil
import socket
import subprocess
from contextlib import closing, suppress
from dataclasses import replace
from datetime import datetime, timedelta, timezone
from xml.etree import ElementTree

import numpy as np
import pytest

from helpers import MUNICH, free_port, leonav, miss_m, started, wait_for
from leonav import Fix
from leonav.earth.geodesy import ecef_from_geodetic
from leonav.outputs.kinds.maps import geojson
from leonav.outputs.kinds.nmea import NmeaWriter
from leonav.outputs.nmea_sentences import sentences


def connection_to(port):
    with suppress(OSError):
        return socket.create_connection(("127.0.0.1", port), timeout=30)


@pytest.mark.parametrize("scheme", ["tcp", "udp"])
def test_gpsd_reports_our_position_error_speed_and_course(good_fix, scheme):
    gpsd = shutil.which("gpsd", path=os.environ["PATH"] + ":/usr/sbin")
    if not gpsd:
        pytest.skip("gpsd is not installed")
    feed, port = f"{scheme}://127.0.0.1:{free_port()}", free_port()
    with (
        closing(NmeaWriter(feed)) as sink,
        started(gpsd, "-N", "-n", "-b", "-S", port, feed, stderr=subprocess.DEVNULL),
        wait_for(lambda: connection_to(port)) as client,
    ):
        client.sendall(b'?WATCH={"enable":true,"json":true}\n')
        client.settimeout(0.2)
        text, when = "", datetime(2026, 6, 21, 12, tzinfo=timezone.utc)
        for second in range(100):
            utc = (when + timedelta(seconds=second)).strftime("%Y-%m-%dT%H:%M:%S.000Z")
            sink.write(replace(good_fix, time_utc=utc, speed_m_s=3.4, course_deg=217.5))
            with suppress(TimeoutError):
                while received := client.recv(1 << 16):
                    text += received.decode()
            reports = [json.loads(line) for line in text.split("\n")[:-1] if '"TPV"' in line]
            if len(reports) > 5:
                break
    report = reports[-1]
    assert (report["mode"], report["time"][:16]) == (3, "2026-06-21T12:00")
    place = good_fix.lat_deg, good_fix.lon_deg
    assert (report["lat"], report["lon"]) == pytest.approx(place, abs=2e-6)
    assert (report["speed"], report["track"]) == pytest.approx((3.4, 217.5), abs=0.01)
    assert report["altHAE"] == pytest.approx(good_fix.height_m, abs=0.2)
    assert report["altHAE"] - report["altMSL"] == pytest.approx(45.5, abs=2)  # Munich's geoid
    assert report["eph"] == pytest.approx(good_fix.h95_m, abs=1)
    errors = [report[key] for key in ("epx", "epy", "epv")]
    assert errors == pytest.approx(np.array(good_fix.sigma_enu_m), abs=1)


def test_a_server_binds_to_loopback_and_frees_its_port(good_fix):
    port = free_port()
    for _ in range(2):
        with closing(NmeaWriter(f"tcp://:{port}")) as sink:
            sink.write(good_fix)
            assert sink._output.address[0] == "127.0.0.1"
            with connection_to(port) as client:
                assert client.recv(6) == b"$GPRMC"
        assert connection_to(port) is None


def test_nmea_rounds_up_whole_degrees_and_never_repeats_an_old_position(good_fix):
    assert ",3400.0000,S,17959.9999,W," in sentences(
        replace(good_fix, lat_deg=-33.9999999, lon_deg=-179.999998)
    )
    assert sentences(Fix("no_fix", "none")).startswith("$GPRMC,,V,,,")


@pytest.mark.parametrize("place", [(-17, 179.99), (52, -179.999), (89.99, 20), (-90, 0)])
def test_a_geojson_ellipse_is_split_at_the_date_line(good_fix, place):
    ellipse = {"major_m": 4000.0, "minor_m": 1500.0, "azimuth_deg": 30.0}
    where = {
        "lat_deg": place[0],
        "lon_deg": place[1],
        "ecef_m": ecef_from_geodetic(*place).tolist(),
    }
    geometry = json.loads(geojson(replace(good_fix, ellipse=ellipse, **where)))["features"][1][
        "geometry"
    ]
    polygons = (
        geometry["coordinates"] if geometry["type"] == "MultiPolygon" else [geometry["coordinates"]]
    )
    area_m2 = 0
    for (ring,) in polygons:
        lon, lat = np.radians(ring).T
        assert ring[0] == ring[-1] and np.abs(lon).max() <= np.pi
        area_m2 -= 6.38e6**2 * np.sum(np.diff(lon) * (np.sin(lat[1:]) + np.sin(lat[:-1])) / 2)
    assert area_m2 == pytest.approx(np.pi * 4000 * 1500 * 2.448**2, rel=0.03)


def test_locate_writes_every_kind_of_file(tmp_path):
    leonav("simulate", tmp_path / "sky.csv", "--duration", 90)
    files = {kind: tmp_path / kind for kind in ("nmea", "jsonl", "geojson", "gpx", "kml")}
    options = [part for kind, path in files.items() for part in (f"--{kind}", path)]
    elements = tmp_path / "sky.elements.json"
    fix = leonav("locate", tmp_path / "sky.csv", "--tle", elements, "--json", *options).json
    assert miss_m(fix, MUNICH) < fix["h95_m"]
    lon_lat = pytest.approx([fix["lon_deg"], fix["lat_deg"]], abs=1e-6)

    lines = files["jsonl"].read_text().splitlines()
    assert len(lines) > 20 and json.loads(lines[-1]) == fix
    assert files["nmea"].read_bytes().count(b"$GPRMC") == len(lines)

    point, ellipse = (f["geometry"] for f in json.loads(files["geojson"].read_text())["features"])
    assert point["coordinates"][:2] == lon_lat
    (ring,) = ellipse["coordinates"]
    assert ring[0] == ring[-1]
    longest_m = max(miss_m(fix, (lat, lon)) for lon, lat in ring)
    assert longest_m == pytest.approx(2.448 * fix["ellipse"]["major_m"], rel=0.01)

    waypoint = ElementTree.parse(files["gpx"]).find("{http://www.topografix.com/GPX/1/1}wpt")
    assert [float(waypoint.get(key)) for key in ("lon", "lat")] == lon_lat
    where = ElementTree.parse(files["kml"]).findtext(".//{*}Point/{*}coordinates")
    assert [float(part) for part in where.split(",")] == lon_lat
