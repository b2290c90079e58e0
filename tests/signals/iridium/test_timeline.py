"""Frame numbers, from bursts whose instants of emission are known by construction."""

import pytest

from leonav import Observation
from leonav.signals.iridium.back_end.timeline import Timeline
from leonav.signals.iridium.bursts import readings
from leonav.signals.iridium.channels import RING_HZ
from leonav.signals.iridium.tracks import TrackedBurst

FRAME_S, COUNTER = 0.09, 1_000_000
TRACK = object()


def burst(frame, lost_s=0.0, counter=None, after_loss=False, fast=0.0, track=TRACK):
    """Return a burst of a satellite whose flight time grows by 20 µs a second."""
    arrival_s = (5 + frame * FRAME_S * (1 + 20e-6)) * (1 + fast) - lost_s
    heard = Observation(
        arrival_s, RING_HZ, arrival_s=arrival_s, arrival_sigma_s=1e-6, sat_id=7, frame=counter
    )
    return TrackedBurst(track, readings(heard)[0], after_loss)


def frames_of(timeline, bursts):
    """Return each placed burst's segment, and its time from the first in frames."""
    timed = [one for tracked in bursts for one in timeline.place(tracked)] + timeline.flush()
    return [
        (one.segment.number, round((one.time_s - timed[0].time_s) / FRAME_S, 6)) for one in timed
    ]


@pytest.mark.parametrize("fast", [0.0, 50e-6, -50e-6])
def test_neither_the_flight_time_nor_the_sample_clock_enters_the_timeline(fast):
    sent = range(0, 6000, 48)
    assert frames_of(Timeline(), [burst(n, fast=fast) for n in sent]) == [(0, n) for n in sent]


@pytest.mark.parametrize("lost_s", [0.03, 0.5, 12.345])
def test_the_frame_counter_bridges_a_loss(lost_s):
    sent, timeline = [0, 10, 20, 200, 210, 220], Timeline()
    bursts = [burst(n, lost_s * (n >= 200), COUNTER + n, after_loss=n == 200) for n in sent]
    assert frames_of(timeline, bursts) == [(0, n) for n in sent]
    assert timeline.losses == 1 and timeline.counter[0] == COUNTER + 220


def test_a_loss_that_no_counter_bridges_begins_a_segment():
    bursts = [burst(n, lost_s=0.04 * (n >= 200)) for n in (0, 10, 200, 210)]
    placed = frames_of(Timeline(), bursts)
    assert [segment for segment, _ in placed] == [0, 0, 1, 1]
    assert placed[3][1] - placed[2][1] == 10


def test_one_wrong_counter_changes_nothing():
    sent, timeline = range(0, 60, 10), Timeline()
    bursts = [burst(n, counter=COUNTER + n + 64 * (n == 30)) for n in sent]
    assert frames_of(timeline, bursts) == [(0, n) for n in sent] and timeline.losses == 0


def test_a_burst_with_no_track_is_dropped_if_it_is_off_the_grid():
    bursts = [burst(0), burst(10, lost_s=0.04, track=None), burst(20, track=None), burst(30)]
    assert frames_of(Timeline(), bursts) == [(0, 0), (0, 20), (0, 30)]
