import gzip
from dataclasses import replace

import numpy as np
import pytest
from skyfield.api import EarthSatellite, load, wgs84

from helpers import (
    MUNICH,
    NOMINAL,
    START_UNIX,
    fixes,
    leonav,
    long_case,
    matcher_for,
    miss_m,
    nominal_sky,
    positioner_for,
    scene,
    shared,
)
from leonav import locate, read_elements, read_observations
from leonav.core.constants import RESULT_WAVELENGTH_M
from leonav.earth.geoid import undulation_m
from leonav.estimation import window
from leonav.estimation.model.motion import POSITION
from leonav.estimation.model.oscillator import WALK
from leonav.orbits.catalog import Catalog
from leonav.signals.iridium.signal import IRIDIUM


def assert_honest(fix, site, limit_m):
    h95_m = fix["h95_m"] if isinstance(fix, dict) else fix.h95_m
    assert miss_m(fix, site) < min(limit_m, 2 * h95_m)


def lose(observations, every_s, lost_s):
    for one in observations:
        early_s = lost_s * (one.arrival_s // every_s)
        if one.arrival_s % every_s > lost_s:
            yield replace(one, time_s=one.time_s - early_s, arrival_s=one.arrival_s - early_s)


def without_broadcasts(observations):
    return (one for one in observations if one.kind != "broadcast")


def changed(catalog, change):
    return Catalog(change(one) for sets in catalog.by_norad.values() for one in sets)


def test_sparing_the_fixes_on_the_way_changes_nothing():
    heard = list(nominal_sky(300, faults=["oscillator-steps"]).observations(START_UNIX))
    every, spared = (
        list(fixes(heard, matcher_for(NOMINAL), positioner_for(final_only=only)))
        for only in (False, True)
    )
    assert len(every) > 50 > 5 > len(spared)
    assert every[-1] == spared[-1] and every[-1].status == "fix"


@pytest.mark.long
def test_the_final_solution_learns_as_much_as_the_earlier_ones_did():
    heard = nominal_sky(600, (65, 20, 0), faults=["transmitter-drift"]).observations(START_UNIX)
    *_, earlier, final = fixes(heard, matcher_for(NOMINAL), positioner_for())
    assert final.h95_m < 1.15 * earlier.h95_m


@pytest.mark.parametrize(("number", "limit_m"), [long_case(7, 130), (10, 300)])
def test_independent_scenes(number, limit_m):
    log, elements, site, truth = scene(number)
    fix = leonav("locate", log, "--tle", elements, "--json").json
    assert miss_m(fix, site) < min(limit_m, fix["h95_m"])
    stamp = int(gzip.decompress(log.read_bytes()).split(b"-")[1])
    assert fix["time_offset_s"] == pytest.approx(int(truth["true_start_unix"]) - stamp, abs=0.001)
    # In scene 10 a satellite has manoeuvred by 10 km.
    assert ("broadcast" in fix["orbit_source"]) == (number == 10) == bool(fix["warnings"])


@pytest.mark.parametrize(
    "case",
    [
        "lost",
        "lost whole frames",
        "outliers",
        "no broadcasts",
        "no elements",
        "sniffer",
        "undecoded",
    ],
)
def test_an_independent_scene_under_stress(case):
    log, elements, site, _ = scene(8)
    rng, clean = (
        np.random.default_rng(0),
        [one for one in read_observations(log) if one.time_s < 730],
    )
    observations, warning = {
        "lost": (lose(clean, 240, 0.131), "samples were lost 3 times"),
        "lost whole frames": (lose(clean, 240, 0.18), "samples were lost 3 times"),
        "outliers": (
            (
                replace(o, frequency_hz=o.frequency_hz + rng.normal(0, 500) * (rng.random() < 0.1))
                for o in clean
            ),
            "",
        ),
        "no broadcasts": (without_broadcasts(clean), "positions in ring alerts"),
        "no elements": (clean, ""),
        "sniffer": (
            (
                replace(
                    o, time_s=o.time_s - (d := rng.normal(2.67e-3, 5e-5)), arrival_s=o.arrival_s - d
                )
                for o in clean
            ),
            "",
        ),
        "undecoded": (
            (
                replace(o, sat_id=None, beam=None, xyz=None)
                if o.kind == "ring" and rng.random() < 0.7
                else o
                for o in clean
            ),
            "",
        ),
    }[case]
    # These scenes' reported positions have no delay, which neither "no" case could measure.
    options = {"position_delay_s": 0.0} if case.startswith("no") else {}
    fix = locate(observations, "none" if case == "no elements" else elements, **options)
    assert_honest(fix, site, 500 if case.startswith("no") else 250)
    assert warning in " ".join(fix.warnings) and bool(warning) == bool(fix.warnings)
    assert fix.observations > len(clean) * (0.4 if case == "no broadcasts" else 0.85)


@pytest.mark.parametrize(
    ("wrong_s", "broadcasts"), [(-7200, True), (19_804, False), (None, True), (None, False)]
)
def test_a_start_that_is_hours_wrong_or_absent(wrong_s, broadcasts):
    log, elements, site, truth = scene(5)
    start = wrong_s and int(truth["true_start_unix"]) + wrong_s
    observations = (replace(o, start_unix=start) for o in read_observations(log) if o.time_s < 750)
    fix = locate(observations if broadcasts else without_broadcasts(observations), elements)
    assert_honest(fix, site, 400)
    assert fix.orbit_source == "refined"
    assert fix.time_offset_s == (wrong_s and pytest.approx(-wrong_s, abs=0.06))


@pytest.mark.parametrize(
    ("site", "ppm"),
    [
        ((90, 0, 0), 30),
        long_case((-89.9, 50, 2800), -30),
        ((-17, 180, 10), 30),
        long_case((29.65, 91.1, 4900), 0),
    ],
)
def test_a_cold_start_anywhere(site, ppm):
    sky = nominal_sky(
        240 if abs(site[0]) > 80 else 600, site, oscillator="crystal", ppm=ppm, seed=3
    )
    fix = locate(sky.observations(START_UNIX), NOMINAL)
    assert_honest(fix, site, 1500)
    assert fix.clock_offset_hz == pytest.approx(
        (1 / sky.oscillator.rate(sky.duration_s) - 1) * 1626270833, abs=100
    )


@pytest.mark.parametrize(
    ("kind", "walk"), [("gpsdo", (0, 0.08)), ("tcxo", (0.2, 0.45)), ("crystal", (0.7, 1.4))]
)
def test_the_oscillators_noise_is_learned(kind, walk):
    positioner = positioner_for("lsm", final_only=True)
    *_, fix = fixes(
        nominal_sky(400, oscillator=kind).observations(START_UNIX), matcher_for(NOMINAL), positioner
    )
    assert_honest(fix, MUNICH, 300)
    assert walk[0] < positioner.candidate.solution.noise[WALK] / RESULT_WAVELENGTH_M < walk[1]


def test_one_pass_is_ambiguous_unless_the_data_decide():
    statuses = []
    for number in (3, 6, 11):
        log, elements, site, _ = scene(number)
        observations = [one for one in read_observations(log) if one.time_s < 1200]
        sat_id = np.bincount([one.sat_id for one in observations]).argmax()
        own = [one for one in observations if one.sat_id == sat_id]
        fix = locate(
            [one for one in own if abs(one.time_s - own[len(own) // 2].time_s) < 120], elements
        )
        statuses.append(fix.status)
        places = fix.candidates or [vars(fix)]
        assert len(places) == (2 if fix.status == "ambiguous" else 1)
        assert any(miss_m(place, site) < 2 * place["h95_m"] for place in places)
    assert "ambiguous" in statuses


@pytest.mark.parametrize("ratio", [1.0002, 0.976])
def test_a_wrong_sample_rate_gets_no_fix(ratio):
    observations = (
        replace(
            o,
            time_s=o.time_s / ratio,
            arrival_s=o.arrival_s / ratio,
            frequency_hz=1626e6 + (o.frequency_hz - 1626e6) * ratio,
        )
        for o in nominal_sky(300).observations(START_UNIX)
    )
    fix = locate(observations, NOMINAL)
    assert fix.status == "no_fix" and "sample rate" in fix.reason


@pytest.mark.parametrize("seed", [0, 1])
def test_random_frequencies_get_no_fix(seed):
    rng, observations = np.random.default_rng(seed), nominal_sky(300).observations(START_UNIX)
    fix = locate(
        (replace(o, frequency_hz=o.frequency_hz + rng.normal(0, 600)) for o in observations),
        NOMINAL,
    )
    assert fix.status == "no_fix" and "likely causes" in fix.reason


@pytest.mark.parametrize(("field", "degrees"), [("mean_anomaly_deg", 0.8), ("node_deg", 9)])
def test_wrong_elements_give_way_to_broadcast_orbits(field, degrees):
    wrong = changed(NOMINAL, lambda one: replace(one, **{field: getattr(one, field) + degrees}))
    fix = locate(nominal_sky(300).observations(START_UNIX), wrong, position_delay_s=0.0)
    assert_honest(fix, MUNICH, 1000)
    assert fix.orbit_source.startswith("broadcast") and "elements" in " ".join(fix.warnings)


def test_elements_that_are_all_early_alike_widen_the_error_and_the_result_says_so():
    early = changed(NOMINAL, lambda one: replace(one, mean_anomaly_deg=one.mean_anomaly_deg + 0.08))
    results = fixes(nominal_sky(200).observations(START_UNIX), matcher_for(early), positioner_for())
    given = [one for one in results if one.status == "fix"]
    assert given and all("disagree by about 1." in " ".join(one.warnings) for one in given)
    assert all(miss_m(one, MUNICH) < 2 * one.h95_m for one in given)


def test_elements_that_are_all_poor_widen_the_error():
    rng = np.random.default_rng(0)
    poor = changed(
        NOMINAL, lambda e: replace(e, mean_anomaly_deg=e.mean_anomaly_deg + rng.normal(0, 0.003))
    )
    observations = list(nominal_sky(200).observations(START_UNIX))
    usual, fix = locate(observations, NOMINAL), locate(observations, poor)
    assert_honest(fix, MUNICH, 500)
    # The error that all passes share is the same in both, so their variances are compared.
    assert fix.h95_m**2 > usual.h95_m**2 + 100**2


def test_a_known_height_or_altitude_is_used():
    observations = list(nominal_sky(200).observations(START_UNIX))
    by_height = locate(observations, NOMINAL, height_m=570)
    by_altitude = locate(observations, NOMINAL, altitude_m=570 - undulation_m(*MUNICH[:2]))
    assert by_height.height_m == pytest.approx(570, abs=10)
    assert by_altitude.height_m == pytest.approx(by_height.height_m, abs=0.5)


@pytest.mark.parametrize("final_only", [False, long_case(True)])
def test_passes_that_leave_the_window_still_count(final_only, monkeypatch):
    observations = list(nominal_sky(1000, (20, 30, 0)).observations(START_UNIX))
    whole = locate(observations, NOMINAL)
    monkeypatch.setattr(window, "WINDOW_S", 300.0)
    monkeypatch.setattr("leonav.navigation.batch._PASSES_KEPT_WITH_FIX", 0)
    for name in ("_FIRST_SPARED_S", "_SPARED_INTERVAL_S"):
        monkeypatch.setattr(f"leonav.navigation.positioner.{name}", 330.0)
    *_, windowed = fixes(observations, matcher_for(NOMINAL), positioner_for(final_only=final_only))
    assert len(windowed.satellites) < len(whole.satellites)
    assert windowed.observations == pytest.approx(whole.observations, rel=0.01)
    assert windowed.h95_m == pytest.approx(whole.h95_m, rel=0.2)
    assert miss_m(windowed, (whole.lat_deg, whole.lon_deg)) < 0.4 * whole.h95_m


@pytest.mark.parametrize(("offset_hz", "learned_hz"), [long_case(2, (1, 5)), (50, (25, 100))])
def test_the_size_of_the_transmitters_offsets_is_learned(offset_hz, learned_hz):
    sky = nominal_sky(700, (65, 20, 0), transmitter_hz=offset_hz)
    positioner = positioner_for("lsm", final_only=True)
    *_, fix = fixes(sky.observations(START_UNIX), matcher_for(NOMINAL), positioner)
    assert_honest(fix, (65, 20), 200)
    learned = positioner.candidate.solution.noise[IRIDIUM.offset] / RESULT_WAVELENGTH_M
    assert learned_hz[0] < learned < learned_hz[1]


def test_the_filter_keeps_the_fix_and_is_seldom_restarted():
    log, elements, site, _ = scene(4)
    positioner, earlier, places = positioner_for(), [], set()
    observations = (one for one in read_observations(log) if one.time_s < 900)
    for fix in fixes(observations, matcher_for(elements), positioner):
        if fix.status == "fix" and not fix.final:
            assert_honest(fix, site, 5000)
            places.add(tuple(fix.ecef_m))
            if not earlier or earlier[-1][0] is not positioner.candidate:
                earlier.append((positioner.candidate, fix))
    assert len(places) > 400 and len(earlier) > 10
    copied = [np.allclose(fix.ecef_m, one.position_m, atol=0.01, rtol=0) for one, fix in earlier]
    assert not any(copied) and positioner.tracking.restarts <= 2


def test_the_consistency_check_restarts_a_filter_that_is_wrong():
    observations = list(nominal_sky(200).observations(START_UNIX))
    positioner, results, before = positioner_for(), [], None
    for fix in fixes(observations, matcher_for(NOMINAL), positioner):
        results.append(fix)
        if fix.elapsed_s > 100 and before is None:
            before = positioner.tracking.restarts
            running = positioner.tracking._filter
            running._estimator.mean[running._layout.columns(POSITION)] += 500
    assert positioner.tracking.restarts > before
    assert_honest(results[-2], MUNICH, 300)


def test_fixes_are_causal():
    observations = list(nominal_sky(240).observations(START_UNIX))
    short, long = (
        list(fixes(some, matcher_for(NOMINAL), positioner_for()))
        for some in (observations[:-300], observations)
    )
    assert len(short) > 40 and short[:-1] == long[: len(short) - 1]


def skyfield_table(path, carrier_hz, start_unix, span_s, late_s=0.0):
    """Return rows of Doppler over Munich, as Skyfield computes it."""
    scale, lines, rows = load.timescale(builtin=True), path.read_text().splitlines(), []
    seconds, rng = np.arange(0, span_s, 4.0), np.random.default_rng(0)
    times, place = (
        scale.utc(1970, 1, 1 + start_unix // 86_400, 0, 0, start_unix % 86_400 + seconds),
        wgs84.latlon(*MUNICH),
    )
    for first in range(0, len(lines), 3):
        satellite = EarthSatellite(*lines[first + 1 : first + 3], ts=scale)
        elevation, *_, rate = (satellite - place).at(times).frame_latlon_and_rates(place)
        shift_hz = carrier_hz * (
            2e-6 - rate.m_per_s / 299_792_458 + rng.normal(0, 2e-9, len(seconds))
        )
        up = np.flatnonzero(elevation.degrees > 8)
        norad = satellite.model.satnum
        rows += [
            f"{start_unix + seconds[n] - late_s},{norad},{carrier_hz},{shift_hz[n]}" for n in up
        ]
    return rows


@pytest.fixture
def other_table(tmp_path):
    files = [shared(f"data/elements/{name}_2026-04-27.tle") for name in ("orbcomm", "iridium-NEXT")]
    (tmp_path / "both.tle").write_text("".join(path.read_text() for path in files))
    start = round(read_elements(files[0]).epochs_unix[-1])

    def result(which, tle=tmp_path / "both.tle", late_s=0.0):
        rows = [
            r
            for n in which
            for r in skyfield_table(files[n], (137.5e6, 1626270833)[n], start, 1800, late_s)
        ]
        (tmp_path / "t.csv").write_text("\n".join(["time_utc,norad,carrier_hz,doppler_hz", *rows]))
        return leonav(
            "locate", tmp_path / "t.csv", "--tle", tle, "--json", "--orbit-model", "sgp4"
        ).json

    return result


@pytest.mark.parametrize("which", [long_case([0]), [0, 1]], ids=["Orbcomm", "Orbcomm and Iridium"])
def test_tables_of_other_constellations(other_table, which):
    fix = other_table(which)
    assert miss_m(fix, MUNICH) < min(600, fix["h95_m"])
    assert any("ORBCOMM" in one["name"] for one in fix["satellites"])


def test_a_table_with_wrong_elements_gets_no_fix(other_table, tmp_path):
    from leonav.simulation.constellation import omm_json

    rng = np.random.default_rng(0)
    wrong = changed(
        read_elements(tmp_path / "both.tle"),
        lambda e: replace(e, mean_anomaly_deg=e.mean_anomaly_deg + rng.normal(0, 0.2)),
    )
    (tmp_path / "wrong.json").write_text(omm_json(wrong))
    fix = other_table([1], tmp_path / "wrong.json")
    assert fix["status"] == "no_fix" and "elements" in fix["reason"]


def test_a_table_whose_clock_is_seconds_wrong_is_not_trusted(other_table):
    fix = other_table([0, 1], late_s=5)
    assert_honest(fix, MUNICH, 2000)
    assert fix["time_offset_s"] == pytest.approx(5, abs=0.3)
