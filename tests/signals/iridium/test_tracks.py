"""Sorting bursts into tracks, with no knowledge of orbits or place."""

from itertools import pairwise

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import labelled
from leonav.signals.iridium.doppler_curve import Curve
from leonav.signals.iridium.tracks import Tracker


def test_tracks_keep_real_satellites_apart():
    tracker, labels = Tracker(), {}
    pairs = list(labelled("2020-01-02", 0))
    label_of = {one.time_s: label for one, label in pairs}
    for assigned in (a for one, _ in pairs for a in tracker.assign(one)):
        if assigned.track and (label := label_of[assigned.burst.observation.time_s]):
            labels.setdefault(assigned.track, []).append(label)
    assert all(len(set(own)) == 1 for own in labels.values())
    assert sum(map(len, labels.values())) > 0.95 * len(pairs) and len(labels) < 14


@settings(max_examples=30)
@given(st.floats(780e3, 2500e3), st.integers(0, 1000))
def test_a_curve_follows_any_pass_and_refuses_a_stranger(nearest_m, seed):
    rng = np.random.default_rng(seed)
    time_s = np.cumsum(rng.exponential(3, 150).clip(0.09, 20)) - 250
    along_m = 7000 * time_s
    shift_hz = -37e3 * along_m / np.hypot(along_m, nearest_m) + rng.normal(0, 7, len(time_s))
    curve = Curve(time_s[0], shift_hz[0], 7)
    for (before_s, _), (now_s, hz) in pairwise(zip(time_s, shift_hz, strict=True)):
        if now_s - before_s < 2 and now_s > time_s[10]:
            assert curve.misfit(now_s, hz + 1000, 7) == np.inf
        assert curve.extend(now_s, hz, 7)
