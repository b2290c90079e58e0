"""The map's data."""

from dataclasses import replace

import numpy as np
import pytest

from leonav import Fix
from leonav.earth.geodesy import ecef_from_geodetic
from leonav.report import basemap, map_view
from leonav.report.charts import Chart, colour_of
from leonav.report.towns import towns
from leonav.transport.addresses import own_addresses


def is_land(lat_deg, lon_deg):
    """Count the rings of the finest sheet that a ray from a place crosses."""
    crossings = 0
    for shore in basemap.sheets(basemap.centre_of(lat_deg, lon_deg))[-1]["shores"]:
        for ring in shore["rings"]:
            (lat, lon), (next_lat, next_lon) = np.transpose(ring), np.roll(ring, 1, axis=0).T
            spans = (lat > lat_deg) != (next_lat > lat_deg)
            share = (lat_deg - lat[spans]) / (next_lat - lat)[spans]
            crossings += np.count_nonzero(lon[spans] + share * (next_lon - lon)[spans] > lon_deg)
    return crossings % 2 == 1


@pytest.mark.parametrize(
    ("name", "lat_deg", "lon_deg", "expected"),
    [
        ("Munich", 48.14, 11.58, True),
        ("the Adriatic", 45.2, 13.0, False),
        ("Lake Victoria", -1.3, 33.0, False),
        ("Vanua Levu, west of the date line", -16.55, 179.4, True),
        ("Chukotka, east of it", 67.0, -179.0, True),
        ("the Pacific", 0.0, -140.0, False),
        ("Antarctica", -80.0, 60.0, True),
    ],
)
def test_known_places_are_on_land_or_on_water(name, lat_deg, lon_deg, expected):
    assert is_land(lat_deg, lon_deg) == expected


def test_the_nearest_town_and_the_way_from_it():
    # Reykjavik is at 64.14 N, 21.90 W, and Akureyri is the only town of the north.
    known = towns()
    assert known.described(known.nearest(66.6, -18.1), 66.6, -18.1) == "102 km north of Akureyri"
    assert known.largest(64, -22, (1, 1))[0][0] == "Reykjavík"


def sailing(second, lat_deg, lon_deg, h95_m):
    place = {"lat_deg": lat_deg, "lon_deg": lon_deg, "h95_m": h95_m}
    ecef_m = ecef_from_geodetic(lat_deg, lon_deg).tolist()
    return Fix("fix", elapsed_s=second, ecef_m=ecef_m, speed_m_s=11.0, **place)


def test_the_track_leaves_out_a_cold_starts_wild_fixes_and_crosses_the_date_line():
    wild = [sailing(s, 0.1 * (s % 2), 179.9, 9000) for s in range(10)]
    sailed = [sailing(s, 0, (359.995 + 1e-4 * s) % 360 - 180, 200) for s in range(10, 100)]
    (track,) = map_view.view(sailed[-1], wild + sailed)["tracks"]
    assert len(track) == 90 and np.ptp(track, axis=0) == pytest.approx([0, 0.0089])
    corrected = [replace(sailing(s, 0.003, -179.995, 200)) for s in (100, 101)]
    assert list(map(len, map_view.way_sailed(sailed + corrected))) == [90, 2]


def test_axes_and_colours_are_legible():
    chart = Chart("Longitude", "Metres", log_y=True, is_longitude=True)
    chart.line([-210, -160], [100, 1e5])
    svg = chart.svg("")
    assert ">160<" in svg and ">10k<" in svg and ">-200<" not in svg and "e4" not in svg
    assert len(set(map(colour_of, range(100)))) == 100


def test_the_addresses_for_a_phone_are_real_ones():
    assert own_addresses() and "0.0.0.0" not in own_addresses()
