from dataclasses import replace

from leonav import Fix
from leonav.report.words import headline


def test_the_headline_gives_the_place_the_motion_and_an_old_fixs_age():
    fix = Fix("fix", lat_deg=-33.9, lon_deg=151.2, h95_m=120.0, age_s=2.0)
    assert headline(fix) == "Fix: 33.90000° S, 151.20000° E, within 120 m (95 %)"
    under_way = replace(fix, speed_m_s=1852 / 720, course_deg=359.7, age_s=40.0)
    assert headline(under_way).endswith("(5.0 kn) toward 000°; no burst has updated it for 40 s")
