"""Inputs that break what the receiver takes for granted. None may crash it, or mislead."""

import csv
from dataclasses import replace
from itertools import chain

import numpy as np
import pytest

from helpers import (
    MUNICH,
    NOMINAL,
    START_UNIX,
    fault_log,
    fixes,
    leonav,
    long_case,
    matcher_for,
    miss_m,
    nominal_sky,
    positioner_for,
    shared,
)
from leonav import InputError, Observation, locate, read_elements, read_observations
from leonav.core.times import format_utc, parse_utc
from leonav.earth.geodesy import azimuth_elevation_deg, ecef_from_geodetic
from leonav.estimation.model.geometry import range_rate_m_s
from leonav.io.observations.table_writer import TableWriter
from leonav.orbits import propagation
from leonav.orbits.propagation import ecef_states

HONG_KONG, ADELAIDE = (22.3045966, 114.180121), (-34.72, 138.69)


@pytest.mark.parametrize("motion", ["boat", "ship"])
def test_a_cold_start_whose_mirror_is_undetermined_ends_in_a_result(motion):
    log, elements, site = fault_log(f"{motion}-start")
    sensors = shared("data/faults/boat-start.sensors.csv") if motion == "boat" else None
    positioner = positioner_for(motion=motion, sensors=sensors)
    results = list(fixes(read_observations(log), matcher_for(elements), positioner))
    assert results[-1].final and "arithmetic" not in (results[-1].reason or "")
    assert results[-1].status != "fix" or miss_m(results[-1], site) < 2 * results[-1].h95_m


def test_one_satellite_gives_a_result_and_a_report(tmp_path):
    table, elements = (shared(f"data/faults/one-satellite.{e}") for e in ("csv", "elements.json"))
    ran = leonav("locate", table, "--tle", elements, "--report", tmp_path / "r.html", "--json")
    assert ran.status in (0, 1) and "arithmetic" not in (ran.json["reason"] or "")
    assert (tmp_path / "r.html").read_text().endswith("</html>\n")


def test_an_antenna_that_was_carried_in_silence_gets_its_new_place():
    log, elements, site = fault_log("carried")
    heard = [one for one in read_observations(log) if 800 < one.time_s < 1500]
    results = list(fixes(heard, matcher_for(elements), positioner_for()))
    later = [one for one in results if one.status == "fix" and one.elapsed_s > 1341 + 30]
    assert len(later) > 30 and all(miss_m(one, site) < 2 * one.h95_m for one in later)
    for final in (results[-1], locate(heard, elements)):
        assert miss_m(final, site) < final.h95_m and "was moved" in final.warnings[0]


@pytest.mark.parametrize("east_deg", [0, 0.02, 0.3])
def test_a_silence_costs_the_earlier_bursts_only_if_the_antenna_has_moved(east_deg):
    there = (MUNICH[0], MUNICH[1] + east_deg, MUNICH[2])
    before, after = (nominal_sky(330, site).observations(START_UNIX) for site in (MUNICH, there))
    heard = [*(o for o in before if o.time_s < 130), *(o for o in after if o.time_s > 230)]
    fix = locate(heard, NOMINAL)
    assert miss_m(fix, there) < fix.h95_m < (1150 if east_deg else 300)
    assert any("was moved" in text for text in fix.warnings) == bool(east_deg)


@pytest.mark.long
def test_a_ship_that_is_3_km_up_is_seen_to_be():
    log, elements, site = fault_log("aloft")
    fix = locate(log, elements, motion="ship", solver="lsm")
    assert miss_m(fix, site) < fix.h95_m and "above the height" in " ".join(fix.warnings)


def test_a_height_given_in_feet_is_seen_to_be_wrong():
    fix = locate(nominal_sky(200).observations(START_UNIX), NOMINAL, height_m=MUNICH[2] / 0.3048)
    assert miss_m(fix, MUNICH) < fix.h95_m and "below the height" in " ".join(fix.warnings)


@pytest.mark.parametrize("knows_of_the_drag", [long_case(True), False])
def test_late_passes_with_stale_elements_do_not_spoil_a_fix(knows_of_the_drag, monkeypatch):
    if not knows_of_the_drag:
        monkeypatch.setattr(propagation, "_UNFITTED_BSTAR", 0.0)
    table = shared("data/doppler/cubesats-stale-elements.csv")
    fix = locate(table, shared("data/doppler/cubesats.tle"))
    assert miss_m(fix, ADELAIDE) < min(7000, fix.h95_m)
    assert knows_of_the_drag or "get newer elements" in " ".join(fix.warnings)


def test_candidates_can_see_the_satellite_and_say_something():
    elements, rows = (shared(f"data/doris/{name}") for name in ("cryosat-2.tle", "MAUB.csv"))
    fix = locate(rows, elements)
    unix = parse_utc(fix.time_utc) - np.arange(0, 720, 30.0)
    satellite_m = ecef_states(read_elements(elements).nearest(36508, unix[0]), unix)[:, :3]
    assert len(fix.candidates) == 2
    for place in fix.candidates:
        site_m = ecef_from_geodetic(place["lat_deg"], place["lon_deg"])
        assert place["h95_m"] < 300e3 and azimuth_elevation_deg(site_m, satellite_m)[1].max() > 10


def test_a_minute_of_bursts_with_no_headers_lists_no_candidates():
    run = shared("data/beijing") / "2019-10-09"
    options = "--tle", f"{run}.tle", "--start", "2019-10-09T14:56:56Z", "--duration", 60
    fix = leonav("locate", f"{run}.csv", *options, "--json").json
    assert (fix["status"], fix["candidates"]) == ("no_fix", [])


def test_one_drifting_pass_that_brings_its_states_is_ambiguous():
    catalog = read_elements(shared("data/doppler/delfi-c3.tle"))
    rows = []
    for row in read_observations(shared("data/doppler/delfi-c3-2020-04-01-to-07.csv")):
        if 3000 < row.time_s < 9000:
            unix = row.start_unix + row.time_s
            (state,) = ecef_states(catalog.nearest(row.norad, unix), np.array([unix]))
            rows.append(replace(row, norad=None, satellite="Delfi", state=tuple(state)))
    fix = locate(rows, "none")
    assert fix.status == "ambiguous"
    assert any(miss_m(place, (51.9989, 4.3733585)) < place["h95_m"] for place in fix.candidates)


def named_rows(carrier_hz, first_s, last_s, noise_hz=1.0):
    """Return rows of plain Doppler over Munich, from the nominal constellation."""
    rng, site_m, rows = np.random.default_rng(0), ecef_from_geodetic(*MUNICH), []
    time_s = np.arange(first_s, last_s, 4.0) + 0.013
    for elements in NOMINAL.iridium(START_UNIX):
        rough = ecef_states(elements, START_UNIX + time_s, "sgp4")
        is_up = azimuth_elevation_deg(site_m, rough[:, :3])[1] > 10
        if is_up.any():
            rate_m_s = range_rate_m_s(site_m, ecef_states(elements, START_UNIX + time_s[is_up]))
            heard_hz = rng.normal(carrier_hz * (1 - rate_m_s / 299_792_458), noise_hz)
            known = {"carrier_hz": carrier_hz, "norad": elements.norad, "start_unix": START_UNIX}
            rows += [
                Observation(*two, **known) for two in zip(time_s[is_up], heard_hz, strict=True)
            ]
    return sorted(rows, key=lambda row: row.time_s)


def test_the_library_joins_tables_as_the_command_does(tmp_path):
    paths = tmp_path / "a.csv", tmp_path / "b.csv"
    for path, first_s in zip(paths, (0, 500), strict=True):
        with path.open("w") as file:
            writer = TableWriter(file, named=True)
            for row in named_rows(1_626_270_833.0, first_s, first_s + 300):
                writer.write(
                    replace(row, time_s=row.time_s - first_s, start_unix=START_UNIX + first_s)
                )
    leonav("simulate", tmp_path / "sky.csv", "--duration", 1)
    elements = tmp_path / "sky.elements.json"
    command = leonav("locate", *paths, "--tle", elements, "--json").json
    library = locate(chain(*map(read_observations, paths)), elements)
    assert (library.ecef_m, library.observations) == (command["ecef_m"], command["observations"])
    assert library.observations == sum(len(list(read_observations(path))) for path in paths)
    assert miss_m(library, MUNICH) < library.h95_m


@pytest.mark.parametrize("order", [1, long_case(-1)])
def test_a_table_from_another_day_and_place_is_named_when_it_is_left_out(order):
    tables = [shared(f"data/doppler/{name}.csv") for name in ("hong-kong", "delfi-c3-excerpt")]
    rows = chain(*map(read_observations, tables[::order]))
    fix = locate(rows, shared("data/doppler/delfi-c3.tle"))
    assert miss_m(fix, HONG_KONG) < fix.h95_m
    assert any("DELFI-C3" in text and "left out" in text for text in fix.warnings)


def test_hertz_are_at_each_passs_own_carrier():
    rows = named_rows(137.5e6, 0, 600)
    passes = [one for one in locate(rows, NOMINAL).satellites if one["observations"] > 30]
    assert passes and all(0.7 < one["residual_rms_hz"] < 1.2 for one in passes)
    unnamed = [replace(row, norad=None, arrival_s=row.time_s) for row in rows]
    assert "these rows need `norad`" in locate(unnamed, NOMINAL).reason


def test_the_library_reads_a_path_and_refuses_what_it_cannot_read():
    table = shared("data/doppler/hong-kong.csv")
    spent = read_observations(table)
    assert locate(str(table), "none", solver="lsm") == locate(spent, "none", solver="lsm")
    for wrong in (spent, iter([]), None, [{"time_s": 1}], [1.5], "absent.csv"):
        with pytest.raises(InputError):
            locate(wrong, "none")
    assert "antenna" not in locate([], "none").reason


@pytest.mark.parametrize("passes", [1, 3])
def test_times_in_whole_seconds_count_as_noise(passes, tmp_path):
    run, site = shared("data/beijing") / "2020-10-05", (39.689349, 115.928340)
    start_unix = parse_utc("2020-10-05T04:27:09Z")
    with open(f"{run}.labels.csv") as file:
        labels = [row[-1] for row in csv.reader(file)][1:]
    lines = [
        f"{format_utc(start_unix + one.time_s, 0)},{one.frequency_hz},{norad}"
        for one, norad in zip(read_observations(f"{run}.csv"), labels, strict=True)
        if norad in ("41924", "43577", "42956")[:passes]
    ]
    (tmp_path / "t.csv").write_text("\n".join(["timestamp,frequency,norad", *lines[::7]]))
    fix = locate(tmp_path / "t.csv", f"{run}.tle")
    assert fix.status == "fix" or (passes, fix.status) == (1, "ambiguous")
    assert any(miss_m(place, site) < place["h95_m"] for place in fix.candidates or [vars(fix)])


def test_an_orbcomm_antenna_that_was_carried_between_passes_is_covered():
    fix = locate(shared("data/faults/orbcomm-carried.csv.gz"), offline=True, solver="lsm")
    assert miss_m(fix, (-41.8018437, 171.2240466)) < 1.5 * fix.h95_m


def test_one_gross_outlier_in_a_thin_log_is_rejected():
    sky = nominal_sky(1800, (48.1, 11.6, 570), seed=0)
    thinned = {}
    for one in sky.observations(START_UNIX):
        thinned.setdefault(one.time_s // 10, one)
    fix = locate(list(thinned.values()), NOMINAL)
    assert miss_m(fix, (48.1, 11.6)) < fix.h95_m < 500


def test_a_thin_part_of_one_pass_is_too_few_and_blames_nothing():
    table = read_observations(shared("data/doppler/delfi-c3-2020-04-01-to-07.csv"))
    thinned = [one for one in list(table)[::3] if one.time_s < 187]
    assert "too few" in locate(thinned, shared("data/doppler/delfi-c3.tle")).reason
