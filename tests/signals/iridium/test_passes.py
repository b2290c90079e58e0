"""A pass's reported positions against its elements, and the orbit that it is given."""

from dataclasses import replace

import numpy as np
import pytest

from helpers import NOMINAL, START_UNIX, matcher_for, nominal_sky
from leonav.core.interpolation import cubic
from leonav.core.records import AssociatedMeasurement, Ephemeris, Segment
from leonav.orbits.catalog import Catalog
from leonav.orbits.ephemeris import ephemeris_from_elements
from leonav.signals.iridium.back_end.passes import Pass
from leonav.signals.iridium.signal import IRIDIUM

(ELEMENTS,) = next(iter(NOMINAL.by_norad.values()))


def compared(ahead_s=0.0, up_m=0.0, wrong_reports=0):
    """Return the comparison for reports that are rounded to 4 km, as real ones are."""
    ephemeris = ephemeris_from_elements(
        0, Segment("iridium"), IRIDIUM, ELEMENTS, START_UNIX, "sgp4"
    )
    time_s = np.arange(0, 400, 2.16)
    index = (START_UNIX + time_s + ahead_s - ephemeris.first_s) / ephemeris.step_s
    position_m = cubic(ephemeris.states[:, :3], index)
    position_m *= 1 + up_m / np.linalg.norm(position_m, axis=1, keepdims=True)
    position_m[:wrong_reports] += 500e3
    one = Pass(0, 0, 7, first_s=0.0, last_s=400.0, report_s=time_s.tolist(), ephemeris=ephemeris)
    one.report_m.extend((4000 * np.round(position_m / 4000)).ravel())
    one.compare(START_UNIX)
    return one.comparison


@pytest.mark.parametrize("wrong_reports", [0, 20])
@pytest.mark.parametrize("ahead_s", [0.0, -1.5])
def test_a_lead_along_the_track_is_measured_in_seconds(ahead_s, wrong_reports):
    comparison = compared(ahead_s, wrong_reports=wrong_reports)
    assert comparison.ahead_s == pytest.approx(ahead_s, abs=0.05)
    assert max(comparison.aside_m) < 4 * comparison.sigma_m < 500


def test_a_radial_error_is_no_lead():
    comparison = compared(up_m=3000)
    assert comparison.aside_m[0] == pytest.approx(3000, abs=300) and abs(comparison.ahead_s) < 0.05


def last_ephemerides(catalog):
    matcher = matcher_for(catalog)
    heard = nominal_sky(90).observations(START_UNIX)
    records = [record for one in heard for record in matcher.push(one)] + matcher.finish()
    ephemerides = {one.pass_id: one for one in records if isinstance(one, Ephemeris)}
    measured = {one.pass_id for one in records if isinstance(one, AssociatedMeasurement)}
    assert measured == ephemerides.keys()
    return list(ephemerides.values())


def test_a_pass_gets_its_elements_unless_its_reports_contradict_them():
    first, *others = last_ephemerides(NOMINAL)
    assert others and {one.source for one in (first, *others)} == {"refined"}
    sets = [one for own in NOMINAL.by_norad.values() for one in own]
    # Five seconds are 37 km along the track.
    late = [replace(s, epoch_unix=s.epoch_unix + 5) if s.norad == first.norad else s for s in sets]
    sources = {one.norad: one.source for one in last_ephemerides(Catalog(late))}
    assert sources.pop(first.norad) == "broadcast" and set(sources.values()) == {"refined"}
    assert {one.source for one in last_ephemerides("none")} == {"broadcast"}
