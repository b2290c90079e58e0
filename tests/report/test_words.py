from dataclasses import replace

from leonav import Fix
from leonav.core.findings import Finding
from leonav.core.wording import no_fix
from leonav.report.heard import Heard
from leonav.report.state import StateKeeper
from leonav.report.words import headline, place_in_minutes, summary


def test_the_headline_gives_the_place_the_motion_and_an_old_fixs_age():
    fix = Fix("fix", lat_deg=-33.9, lon_deg=151.2, h95_m=120.0, age_s=2.0)
    assert headline(fix) == "Fix: 33.90000° S, 151.20000° E, within 120 m (95 %)"
    under_way = replace(fix, speed_m_s=1852 / 720, course_deg=359.7, age_s=40.0)
    assert headline(under_way).endswith("(5.0 kn) toward 000°; no burst has updated it for 40 s")


def test_degrees_and_minutes_carry_when_they_round():
    assert place_in_minutes(-33.9999999, 5.5) == "34° 00.000' S  005° 30.000' E"


def test_one_pass_and_no_offset_are_plain(good_fix):
    fix = replace(good_fix, satellites=good_fix.satellites[:1], clock_offset_hz=-0.2)
    assert " 1 pass, " in " ".join(summary(fix)) and "Oscillator: 0 Hz" in " ".join(summary(fix))


def test_advice_does_not_repeat_what_was_given():
    fix = no_fix(Finding("fits_nowhere"))
    given, not_given = (StateKeeper(Heard(), lambda: None, uses) for uses in (True, False))
    assert "try --tle none" in given.advice(fix)[0] and "not --tle none" in not_given.advice(fix)[0]
