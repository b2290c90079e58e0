"""Every line of a live receiver's state is true at that moment."""

from dataclasses import replace

import numpy as np

from helpers import MUNICH, NOMINAL, START_UNIX, nominal_sky
from leonav import Fix, Observation
from leonav.config.receiver import Config
from leonav.core.findings import Finding
from leonav.core.times import format_utc
from leonav.core.wording import notice
from leonav.dsp.conditioning import Conditioner
from leonav.earth.geodesy import ecef_from_geodetic
from leonav.orbits.downlink import coming_passes
from leonav.pipeline import build_pipeline
from leonav.report.heard import Heard
from leonav.report.state import StateKeeper
from leonav.signals.downlink import downlink_of

NOTHING = Fix("no_fix", "the bursts are too few so far", elapsed_s=1.0)


class Run:
    def __init__(self, catalog=None):
        self.now_s = 0.0
        self.heard = Heard(lambda: self.now_s)
        self.keeper = StateKeeper(self.heard, lambda: catalog)

    def hear(self, time_s, count=1):
        self.now_s = time_s
        for _ in range(count):
            self.heard.take(Observation(time_s, 1626e6, snr_db=17.2, sat_id=127, xyz=(1, 2, 1700)))


def test_what_is_heard_and_what_to_try(good_fix):
    run = Run()
    run.now_s = 20.0
    state = run.keeper.state(NOTHING)
    assert "--bias-tee" in state.advice[-1] and state.details[-1] == "Waiting for a satellite"
    run.hear(1.0)
    run.hear(21.0, 30)
    assert "second satellite" in run.keeper.state(NOTHING).details[-1]
    run.heard.take(notice("clipping", Finding("clipped")))
    state = run.keeper.state(replace(good_fix, satellites=[], warnings=[]))
    assert state.details[:2] == ["2.0 bursts/s", "Satellites: id 127 17 dB"]
    assert (state.level, state.fix.warnings) == (
        "good",
        ["the samples are clipped: lower the gain"],
    )
    assert state.advice == ["Lower the gain until the warning goes."]
    run.hear(70.0)
    assert "1624.7 MHz" in run.keeper.state(NOTHING).advice[-1]
    run.now_s = 160.0
    state = run.keeper.state(NOTHING)
    assert state.fix.reason == "nothing has been heard for 90 s"
    assert state.details == ["0.0 bursts/s", "Satellites: none", "Waiting for a satellite"]
    assert run.keeper.state(replace(good_fix, age_s=90.0)).title == "Old fix"


def test_a_source_that_is_down_is_not_blamed_on_the_antenna():
    run = Run()
    run.now_s, run.keeper.source_problem = 60.0, "tcp://host:1: refused"
    state = run.keeper.state(NOTHING)
    assert "refused" in state.trouble and not state.advice


def test_the_next_satellite_is_named_with_its_time():
    run, unix = Run(NOMINAL), START_UNIX + 30
    run.hear(30.0)
    passes = coming_passes(downlink_of(NOMINAL), ecef_from_geodetic(*MUNICH), unix, 1200)
    following = next(one for one in passes if one.rise_unix > unix)
    place = {"lat_deg": MUNICH[0], "lon_deg": MUNICH[1], "h95_m": 1e4}
    line = run.keeper.state(Fix("ambiguous", "", format_utc(unix), candidates=[place])).details[-1]
    minutes = max(round((following.rise_unix - unix) / 60), 1)
    assert f"a second satellite: {following.elements.label} rises in about {minutes} minute" in line


def test_the_warning_of_clipping_clears():
    conditioner = Conditioner()
    noise = np.random.default_rng(0).standard_normal(20_000).astype(np.float32)
    texts = []
    for limit in [1.0] * 2 + [9.0] * 40:
        conditioner.scaled(noise.clip(-limit, limit).view(np.complex64))
        texts += [one.text for one in conditioner.notices()]
    assert texts == ["the samples are clipped: lower the gain", ""]


def test_decoded_headers_are_never_said_to_be_unread():
    # The host's date is a year wrong, and too few ring alerts give their satellite's position.
    heard = [
        replace(one, xyz=None)
        for one in nominal_sky(70).observations(START_UNIX + 365 * 86_400)
        if one.kind == "ring"
    ]
    pipeline = build_pipeline(Config(tle=NOMINAL))
    reasons = [fix.reason for one in heard for fix in pipeline.push(one)]
    assert reasons and not [text for text in reasons if "no header" in text or "--tle" in text]
