import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from leonav.estimation import geosot
from leonav.estimation.geosot import Cell


def dms(degrees, minutes, seconds):
    return degrees + minutes / 60 + seconds / 3600


# Published examples, and the test tables of other implementations.
@pytest.mark.parametrize(
    ("lat", "lon", "level", "text", "code"),
    [
        (dms(39, 54, 37), dms(116, 18, 54.8), 21, "G001310322-230230-310312", 526548092548284416),
        (dms(39, 54, 37), dms(116, 18, 54.8), 15, "G001310322-230230", 526548078363148288),
        (27.688, 76.233, 32, "G001023122-203103-131010.33003300330", 339638376531246140),
        (
            dms(42, 35, 15.54),
            -dms(1, 44, 25.01),
            21,
            "G100202021-301122-013223",
            4765496049261346816,
        ),
        (
            -dms(42, 38, 59.68),
            dms(1, 32, 0.06),
            21,
            "G200202021-300220-222022",
            9377181217952104448,
        ),
        (
            -dms(42, 31, 31.26),
            -dms(1, 44, 0.35),
            21,
            "G300202021-123322-022222",
            13988844447417237504,
        ),
        (-33.8568, -70.6483, 32, "G301200112-320132-132101.13322021232", 14269013828055310958),
        (1, 1, 1, "G0", 0),
        (1, -1, 1, "G1", 2**62),
        (-1, 1, 1, "G2", 2**63),
        (-1, -1, 1, "G3", 3 * 2**62),
        (39.9, 116.3, 21, "G001310322-230230-000000", 526548078363148288),
    ],
)
def test_vectors(lat, lon, level, text, code):
    cell = Cell.from_degrees(lat, lon, level)
    assert (str(cell), cell.code) == (text, code)
    assert Cell.from_text(text) == Cell.from_text(text.replace("-", "")) == cell


def test_padding_holds_no_cells():
    counts = [len(geosot.all_cells(level)) for level in range(1, 10)]
    assert counts == [4, 8, 24, 72, 288, 1104, 4140, 16200, 64800]
    cells = geosot.all_cells(9)[:1]
    for level in range(9, 15):
        cells = geosot.children(cells, level)
    assert len(cells) == 60 * 60
    assert np.allclose(np.unique(geosot.centres_deg(cells, 15)[:, 0]), (np.arange(60) + 0.5) / 60)


@given(st.floats(-90, 90), st.floats(-180, 180), st.integers(1, 32))
def test_a_cell_holds_its_point_and_its_centre(lat, lon, level):
    cell = Cell.from_degrees(lat, lon, level)
    assert (
        np.abs(np.subtract(cell.centre_deg, (lat, lon))).max() <= geosot.side_deg(level) / 2 + 1e-9
    )
    assert Cell.from_degrees(*cell.centre_deg, level) == cell
