"""The side of one pass's ground track, as the beams that were heard choose it."""

from dataclasses import replace

import numpy as np
import pytest

from helpers import NOMINAL, START_UNIX, fixes, matcher_for, miss_m, nominal_sky, positioner_for
from leonav import locate
from leonav.earth.geodesy import geodetic_from_ecef
from leonav.orbits.catalog import Catalog
from leonav.orbits.propagation import ecef_states
from leonav.signals.iridium.headers import is_beam_centre
from leonav.signals.iridium.simulation.sky import Sky

SATELLITE = NOMINAL.iridium(START_UNIX)[0]
(STATE,) = ecef_states(SATELLITE, np.array([START_UNIX + 60]))
NORMAL = np.cross(STATE[:3], STATE[3:]) / np.linalg.norm(np.cross(STATE[:3], STATE[3:]))


def beside(distance_km):
    return (*geodetic_from_ecef(STATE[:3] + 1.12e3 * distance_km * NORMAL)[:2], 100.0)


def one_pass(site, *faults):
    sky = Sky(Catalog([SATELLITE]), site, START_UNIX, 110, faults=faults)
    return list(sky.observations(START_UNIX))


def without_beams(observations):
    return [replace(o, xyz=None) if o.xyz and is_beam_centre(o.xyz) else o for o in observations]


@pytest.mark.parametrize("faults", [(), ("coarse-beams",), ("skewed-beams",)], ids=str)
@pytest.mark.parametrize("distance_km", [-900, 1200])
def test_one_pass_gives_a_fix_on_the_right_side(distance_km, faults):
    fix = locate(one_pass(beside(distance_km), *faults), NOMINAL)
    assert fix.rests_on_beams and miss_m(fix, beside(distance_km)) < fix.h95_m


def test_the_beams_choose_a_place_and_do_not_move_it():
    heard = one_pass(site := beside(900))
    fix, open_one = locate(heard, NOMINAL), locate(without_beams(heard), NOMINAL)
    assert open_one.status == "ambiguous"
    same = min(open_one.candidates, key=lambda one: miss_m(one, site))
    assert miss_m(fix, (same["lat_deg"], same["lon_deg"])) < 0.05 * fix.h95_m


def test_near_the_ground_track_the_beams_decide_nothing():
    assert locate(one_pass(beside(200)), NOMINAL).status == "ambiguous"


def test_a_rough_place_that_contradicts_the_beams_leaves_the_result_open():
    heard = one_pass(beside(900))
    assert locate(heard, NOMINAL, near=(*beside(-900)[:2], 200)).status == "ambiguous"


def test_a_second_satellite_overrules_beams_that_lie():
    def mirrored(one):
        if not (one.xyz and is_beam_centre(one.xyz)):
            return one
        xyz = one.xyz - 2 * NORMAL * (NORMAL @ one.xyz)
        return replace(one, xyz=tuple(np.rint(xyz).astype(int).tolist()))

    site = beside(900)
    others = list(nominal_sky(260, site).observations(START_UNIX))
    own_id = max((one for one in others if one.time_s < 100), key=lambda one: one.snr_db).sat_id
    heard = [mirrored(one) for one in others if one.time_s > 100 or one.sat_id == own_id]
    results = list(fixes(heard, matcher_for(NOMINAL), positioner_for()))
    assert any(one.rests_on_beams and miss_m(one, site) > 1000e3 for one in results)
    for last in results[-2:]:
        assert not last.rests_on_beams and miss_m(last, site) < last.h95_m
