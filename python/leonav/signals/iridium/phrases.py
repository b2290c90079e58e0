"""The sentence and the advice for each finding that only Iridium has."""

from __future__ import annotations

from ...core.phrases import (
    CHECK_THE_CLOCK,
    FEWER_LOSSES,
    LISTEN_LONGER,
    OTHER_ELEMENTS,
    SOME_ELEMENTS,
    Phrase,
)

_UNREAD = (
    "bursts were heard, but no header could be read, and matching them by their Doppler curves"
)


def _samples_lost(losses: int) -> str:
    times = "1 time" if losses == 1 else f"{losses} times"
    return f"samples were lost {times}; the frame count was re-anchored"


def _strangers(count: int) -> str:
    tracks, were = ("1 track", "was") if count == 1 else (f"{count} tracks", "were")
    cause = "the element file may lack one"
    return f"{tracks} of bursts matched no satellite and {were} left out; {cause}"


IRIDIUM_PHRASES = {
    "no_curves": Phrase(
        "bursts were heard, but no header could be read and they form no Doppler curve: the signal "
        "is weak, the sample rate is wrong, or the crystal is far off and needs --ppm",
        "Check --rate, and give the antenna a clearer view of the sky.",
    ),
    "few_positions": Phrase(
        "too few ring alerts gave their satellite's position to tell its orbit", LISTEN_LONGER
    ),
    "samples_lost": Phrase(_samples_lost, FEWER_LOSSES),
    "frames_uncountable": Phrase(
        "samples were lost too often to count the 90 ms frames, at least {losses} times",
        FEWER_LOSSES,
    ),
    "rate_wrong": Phrase(
        "the 90 ms frames are {ppm:+.0f} ppm off: the sample rate must be wrong, unless samples "
        "are being lost many times a second",
        "Give the true --rate.",
    ),
    "retuned": Phrase(
        "the radio was retuned by about {step_khz:+.0f} kHz, {time_s:.0f} s in, and the input does "
        "not say so",
        "Let no other program tune the radio, or read each part with its own --center.",
    ),
    "crystal_far_off": Phrase(
        "the radio's crystal is about {ppm:+d} ppm off, or else the centre frequency is wrong, so "
        "some bursts are missed; give --ppm {ppm}"
    ),
    "counter_outvoted": Phrase(
        "the broadcasts' frame counter is {ahead_s:+.2f} s from the input's clock and from the "
        "ring alerts' positions, so the clock is used; if that is a new leap second, upgrade "
        "astropy-iers-data"
    ),
    "second_receiver": Phrase(
        "Iridium bursts of a second receiver were left out, since frames are counted on one "
        "clock; such rows need `norad`"
    ),
    "no_arrival_time": Phrase(
        "bursts with no arrival time, among others that have one, were left out"
    ),
    "orbit_from_reports": Phrase(
        "no usable elements match a pass, so its orbit comes from its ring alerts", OTHER_ELEMENTS
    ),
    "orbits_undated": Phrase(
        "the input has no date, so its orbits come from its ring alerts; give --start"
    ),
    "curves_need_time": Phrase(f"{_UNREAD} needs the time: give --start"),
    "curves_need_elements": Phrase(
        f"{_UNREAD} needs Iridium's elements; check the date of the start, {{date}}, or give "
        "elements of that date",
        SOME_ELEMENTS,
    ),
    "curves_unsolved": Phrase(f"{_UNREAD} failed numerically"),
    "curves_not_near": Phrase(
        "no satellite's Doppler curve fits at the place given by --near or by GNSS, so that place "
        "or the start is wrong; the search goes on over the whole Earth",
        CHECK_THE_CLOCK,
    ),
    "rests_on_start": Phrase(
        "the satellites are known only by the curves of a short run, which relies on the stated "
        "start: if that is minutes wrong, this could be another place altogether",
        LISTEN_LONGER,
    ),
    "strangers": Phrase(_strangers),
}
