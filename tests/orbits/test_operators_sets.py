"""The operator's element sets, alone and beside the public ones."""

import json
from dataclasses import replace

import numpy as np
import pytest

from helpers import (
    NOMINAL,
    miss_m,
    pair,
    shared,
)
from leonav import locate, read_elements
from leonav.core.times import unix_from_fields
from leonav.orbits.catalog import Catalog
from leonav.orbits.element_files import parse_elements
from leonav.orbits.propagation import ecef_states
from leonav.simulation.constellation import omm_json


def test_the_operators_sets_against_a_precise_orbit():
    lines = shared("data/precise/sentinel-3a.sp3").read_text().splitlines()
    utc = (
        np.array([unix_from_fields(*map(float, s.split()[1:])) for s in lines if s[0] == "*"]) - 37
    )
    precise_m = 1e3 * np.array([s.split()[1:4] for s in lines if s[0] == "P"], float)
    for one in read_elements(shared("data/precise/sentinel-3a-day-ahead.tle")).by_norad[41335]:
        day = np.abs(utc - one.epoch_unix - 43_200) < 43_200
        miss_m = ecef_states(one, utc[day])[:, :3] - precise_m[day]
        assert np.sqrt(3 * np.mean(miss_m**2)) < 20


def test_the_operators_sets_are_recognised_in_every_form():
    real = read_elements(shared("data/elements/iridium-supplemental_2026-09-28.tle"))
    records = json.loads(omm_json(real))
    sourced = [{**one, "CLASSIFICATION_TYPE": "U", "DATA_SOURCE": "Iridium-E"} for one in records]
    forms = [
        json.dumps(records),
        json.dumps(sourced),
        "\n".join(",".join(map(str, row)) for row in [records[0], *(r.values() for r in records)]),
        "".join(
            "CCSDS_OMM_VERS = 2\n" + "".join(f"{k} = {v}\n" for k, v in r.items()) for r in records
        ),
        "<ndm>{}</ndm>".format(
            "".join(
                "<segment>{}</segment>".format("".join(f"<{k}>{v}</{k}>" for k, v in r.items()))
                for r in records
            )
        ),
    ]
    for catalog in (real, *(parse_elements(form.encode(), "sets") for form in forms)):
        assert [one.operator for sets in catalog.by_norad.values() for one in sets] == [True] * 12
    public = read_elements(shared("data/elements/iridium-NEXT_2026-04-27.json"))
    assert not any(one.operator for sets in public.by_norad.values() for one in sets)


@pytest.mark.parametrize(("days", "operators"), [(-1, False), (0.1, True), (1.0, True), (4, False)])
def test_the_better_set_for_the_time_is_chosen(days, operators):
    (public,) = next(iter(NOMINAL.by_norad.values()))
    both = Catalog([public, replace(public, operator=True)])
    assert both.nearest(public.norad, public.epoch_unix + days * 86_400).operator == operators


def test_sets_that_disagree_show_a_manoeuvre():
    heard, public, operators, site = pair(4, 300)
    own = [one for sets in operators.by_norad.values() for one in sets]
    others = [one for sets in public.by_norad.values() for one in sets]
    fix = locate(heard, Catalog(own + others))
    assert fix.orbit_source == "operator" and not fix.warnings
    norad = fix.satellites[0]["norad"]
    moved = [
        replace(s, mean_anomaly_deg=s.mean_anomaly_deg + 0.03 * (s.norad == norad)) for s in others
    ]
    doubted = locate(heard, Catalog(own + moved))
    assert miss_m(doubted, site) < doubted.h95_m > fix.h95_m
    assert "manoeuvred" in doubted.warnings[0] and len(doubted.warnings) == 1


def test_operators_sets_that_are_worse_than_assumed_widen_the_error():
    heard, _, operators, site = pair(3, 400)
    rng = np.random.default_rng(0)
    worse = Catalog(
        replace(one, mean_anomaly_deg=one.mean_anomaly_deg + rng.normal(0, 0.003))
        for sets in operators.by_norad.values()
        for one in sets
    )
    fix = locate(heard, worse)
    assert miss_m(fix, site) < 1.5 * fix.h95_m and fix.h95_m > 1.5 * locate(heard, operators).h95_m
