"""The sentence and the advice for each code of a finding."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple


class Phrase(NamedTuple):
    """`text` is a template for a finding's values, or a function of them."""

    text: str | Callable[..., str]
    advice: str = ""


LISTEN_LONGER = "Listen for longer: ten minutes usually give a fix, and thirty a good one."
AWAIT_A_PASS = "Listen for ten more minutes."
OTHER_ELEMENTS = "Use element sets from within a day or two of the recording, or try --tle none."
SOME_ELEMENTS = "Give element sets of that date with --tle FILE, and not --tle none."
CHECK_THE_CLOCK = "Check the recorder's clock and its time zone, or give --start."
FEWER_LOSSES = "Use a lower sample rate, another USB port or a faster disk."
# A table that names its satellites has no broadcast orbits, and cannot listen on.
FOR_NAMED_ROWS = {
    OTHER_ELEMENTS: "Check each row's satellite, and use its orbit of that day.",
    **dict.fromkeys(
        (LISTEN_LONGER, AWAIT_A_PASS), "Add another pass, best one on the other side of the site."
    ),
}
_CHECK_THE_ANTENNA = "Check the antenna, its amplifier's power, --center and --rate."
_KEEP_STILL = "Keep the antenna still, or say how it moves with --motion."

_HOW_TO_MOVE = "under way, give --motion boat or car with --sensors, or --motion ship"
_LONG_ELLIPSE = (
    "each second moves the fix 7 km along the satellites' tracks, so the ellipse is long"
)
_ROVER_ALONE = "so the fix is the rover's alone"


def _symptom(text: str) -> Phrase:
    """Return the phrase for a sign that the data contradict the model."""

    def with_causes(under_way: bool, **values: Any) -> str:
        motion = "a receiver that moves (see --motion)"
        if under_way:
            motion = "wrong sensors or the wrong --motion"
        causes = f"wrong elements or time, {motion}, or a wrong sample rate or carrier"
        return f"{text.format(**values)}; likely causes are {causes}"

    return Phrase(with_causes, OTHER_ELEMENTS)


def _with_cause(text: str) -> Callable[..., str]:
    """Return a sentence that ends with a `cause`, if one is known."""
    return lambda cause, **values: "; ".join(filter(None, [text.format(**values), cause]))


def _skipped(file: str, count: int, is_exact: bool, place: str, cause: str) -> str:
    records = "1 record" if count == 1 else f"{count} records"
    return (
        f"{'' if is_exact else 'at least '}{records} could not be used; the first is in {file}, "
        f"{place}: {cause}"
    )


def _too_few(count: int, span_s: float, one_pass_can_do: bool) -> str:
    return (
        f"{count} observations over {span_s:.0f} s are too few to fix a position; a fix usually "
        f"needs two passes{', or 10 minutes' if one_pass_can_do else ''}"
    )


def _too_vague(limit_km: float, under_way: bool) -> str:
    cause = "new bursts contradict the fix"
    if under_way:
        cause = "bursts or sensors' readings are missing, or contradict the fix"
    return f"the error has grown beyond {limit_km:.0f} km, since {cause}"


def _numerical_failure(cause: str, solver: str) -> str:
    hint = "; the ICKF withstands rounding better" if solver in ("ckf", "ekf") else ""
    return f"the arithmetic failed ({cause}), so the search starts again{hint}"


def _curves_ambiguous(places: int) -> str:
    rivals = f"{places} places fit" if places > 1 else "with a wrong time others would fit too"
    return (
        "bursts were heard, but no header could be read, so the satellites are known only by "
        f"their curves, and {rivals}; another pass will decide, unless the start is wrong"
    )


def _shedding(level: int, one_in: int) -> str:
    steps = [
        "seeks broadcasts only seldom",
        "gives fewer results",
        f"listens for one second in {one_in}",
    ]
    return f"the computer has fallen behind the radio, so it {', and '.join(steps[:level])}"


def _near_wrong(distance_km: float, is_certain: bool) -> str:
    return (
        f"the place given by --near {'is' if is_certain else 'seems'} wrong, and was not used: the "
        f"likeliest place is {distance_km:.0f} km from it"
    )


def _height_wrong(excess_m: float) -> str:
    return (
        f"the antenna seems to be {abs(excess_m):.0f} m {'above' if excess_m > 0 else 'below'} the "
        "height that was given or assumed, so that height is not used; give --height or "
        "--altitude the right one"
    )


def _time_disputed(disputed_s: float, by_counter: bool) -> str:
    source, remedy = "the input's clock", "decoded broadcasts"
    if by_counter:
        source, remedy = "the broadcasts' frame counter", "--time-sigma with a well-set clock"
    return (
        f"{source} and the ring alerts' positions disagree by about {disputed_s:.1f} s, so "
        "the time, the elements or the positions' delay is that wrong; h95 covers both readings "
        f"until the passes rule one out, which {remedy} or --position-delay would do at once"
    )


_OF_THE_INPUT = {
    "nothing_heard": Phrase(
        "no Iridium bursts or other observations were found; suspect the antenna, the centre "
        "frequency or the sample rate",
        _CHECK_THE_ANTENNA,
    ),
    "nothing_yet": Phrase("no burst has been heard yet"),
    "silence": Phrase("nothing has been heard for {duration}"),
    "no_observations": Phrase("there are no observations at all"),
    "no_results": Phrase("no result has come for {waited_s:.0f} s, and the receiver is under way"),
    "unusable_input": Phrase("{cause}"),
    "internal_error": Phrase("internal error: {cause}"),
    "damaged_file": Phrase("{cause}"),
    "records_skipped": Phrase(_skipped),
    "log_unusable": Phrase(
        "none of the log's {lines} lines is a ring alert or a broadcast: {causes}",
        "Tune the program that writes the log to take in 1626.27 MHz, and keep its lines whole.",
    ),
    "log_undecoded": Phrase(
        "{bursts} of the log's {lines} lines are bursts, but no header decodes in any: they are "
        "very weak, their bits are cut off, or RAW and RWA are mixed up"
    ),
    "late_lines": Phrase("{count} lines were too far out of order to be used"),
    "late_rows": Phrase("{file}: {count} rows were too far out of order to be used"),
    "repeated_input": Phrase(
        "the input repeats, or its parts overlap: {count} bursts that had been heard before were "
        "left out"
    ),
    "unlabelled_rows": Phrase(
        "rows outside Iridium's band were left out; these rows need `norad`, or their satellite's "
        "state"
    ),
    "clipped": Phrase(
        "the samples are clipped: lower the gain", "Lower the gain until the warning goes."
    ),
    "not_finite": Phrase("some samples are not finite; if many are, check the format"),
    "swapped": Phrase(
        "I and Q are swapped; this was corrected",
        "Nothing needs doing, but the recorder's I/Q swap setting is probably on.",
    ),
    "unusable_band": Phrase("samples were passed over: {cause}"),
    "stale_tags": Phrase(
        "the stream's tags differ from the typed values, which are used; the tags say {tags}"
    ),
    "stream_gaps": Phrase("the stream has lost samples in {count} place(s)", FEWER_LOSSES),
    "shedding": Phrase(
        _shedding, "Stop other programs, or use a lower --rate or a faster computer."
    ),
    "implausible_clock": Phrase("the radio's time is not plausible, and was ignored"),
}

_OF_ASSOCIATION = {
    "no_orbits": Phrase("no observation has a known orbit", OTHER_ELEMENTS),
    "elements_trouble": Phrase("{cause}"),
    "elements_out_of_date": Phrase("{cause}", OTHER_ELEMENTS),
    "elements_missing": Phrase("there are no usable elements for {satellites}", OTHER_ELEMENTS),
    "iers_run_out": Phrase(
        "the Earth-orientation table has run out: upgrade astropy-iers-data, or the fix may be "
        "some hundred metres off east or west"
    ),
    "curves_too_few": Phrase(
        "no header could be read, and the bursts are too few to be matched by their curves",
        LISTEN_LONGER,
    ),
    "curves_fit_nowhere": Phrase(
        "no header could be read, and the bursts' Doppler curves fit no satellites at the stated "
        "time; the start or the elements must be wrong",
        f"{CHECK_THE_CLOCK} Then check the date of the element sets.",
    ),
    "curves_ambiguous": Phrase(_curves_ambiguous, AWAIT_A_PASS),
    "rests_on_gnss": Phrase(
        "no header could be read, and the satellites are known only from the place that GNSS "
        "gave, so they cannot vouch for it; another pass, or --near, may settle that",
        AWAIT_A_PASS,
    ),
}

_OF_A_VERDICT = {
    "too_early": Phrase("the observations are too few so far"),
    "too_few": Phrase(_too_few, LISTEN_LONGER),
    "passes_too_loose": Phrase(
        "{count} observations of {passes} passes do not fix a position: they are too few, or the "
        "elements are old or of the wrong satellite",
        OTHER_ELEMENTS,
    ),
    "fits_nowhere": Phrase(
        "no place on Earth fits the observations; the elements or the time must be wrong",
        OTHER_ELEMENTS,
    ),
    "both_sides": Phrase(
        "places on both sides of the ground track fit; another pass will decide", AWAIT_A_PASS
    ),
    "too_vague": Phrase(_too_vague),
    "diverged": Phrase(
        "the {solver} filter has diverged: it ended {apart_m:.0f} m from least squares on the "
        "same data, as a filter can that is linearised far from the truth",
        "Use --solver lsm, or start the filter nearer than a coarse cell of the grid.",
    ),
    "numerical_failure": Phrase(_numerical_failure),
    "clocks_apart": Phrase(
        "the two inputs' clocks are {apart_s:.0f} s apart, which matters under way; give each its "
        "true --start"
    ),
    "moves": Phrase(
        "the receiver seems to move, at about {speed_m_s:.1f} m/s, or else the elements or the "
        f"sample rate are wrong; {_HOW_TO_MOVE}",
        _KEEP_STILL,
    ),
    "not_settled": _symptom("the solution does not settle"),
    "many_rejected": _symptom("{share:.0%} of the observations do not fit"),
    "base_rejected": _symptom("the base's observations do not fit"),
    "large_residuals": _symptom("the residuals are many times their sigmas"),
    "wandering_residuals": _symptom("the residuals wander more than an oscillator does"),
    "off_their_orbits": _symptom("{count} of {heard} satellites are far from their orbits"),
    "transmitters_disagree": _symptom("the satellites disagree about the receiver's frequency"),
    "below_horizon": _symptom("satellites would have been heard from below the horizon"),
    "off_the_ground": _symptom("the height comes out at {height_m:.0f} m, which is not plausible"),
}

_OF_THE_PLACE = {
    "rests_on_near": Phrase(
        "the side of the ground track was chosen by --near; if that place is wrong, the receiver "
        "may be on the other side, which another pass will show",
        AWAIT_A_PASS,
    ),
    "rests_on_beams": Phrase(
        "the side of the ground track was chosen by the beams that were heard; another pass will "
        "confirm it",
        AWAIT_A_PASS,
    ),
    "near_wrong": Phrase(_near_wrong),
    "height_wrong": Phrase(_height_wrong),
    "may_move": Phrase(
        "the antenna may be moving, at about {speed_m_s:.1f} m/s, unless that is multipath, so the "
        f"error is widened; {_HOW_TO_MOVE}"
    ),
    "may_have_been_moved": Phrase(
        "the antenna may have been moved while nothing was heard, so the error is widened until "
        "new bursts rule that out"
    ),
    "was_moved": Phrase(
        "the antenna was moved while nothing was heard, so the earlier bursts were left out"
    ),
    "no_truth": Phrase("the true track, {first_utc} to {last_utc}, has no point at this time"),
    "measurement_unused": Phrase(
        "a measurement was not used, since none of its times is within the run"
    ),
}

_OF_THE_TIME = {
    "time_uncertain": Phrase(
        f"the time is known only to {{sigma_s:.2g}} s, and {_LONG_ELLIPSE}; decoded broadcasts, a "
        "longer run, or --time-sigma with a well-set clock would shorten it"
    ),
    "time_from_reports": Phrase(
        "the time comes from the positions in ring alerts, which widens the error; a band that "
        "takes in broadcasts gives a better fix",
        "Most broadcasts are below 1624.7 MHz: use a higher rate, or wait some minutes.",
    ),
    "time_disputed": Phrase(_time_disputed),
    "start_wrong": Phrase(
        "the input's start seems {error_s:.2g} s wrong, far more than --time-sigma allows; check "
        "the recorder's clock"
    ),
    "wrong_zone": Phrase(
        "the input's clock is {ahead_h:+.2f} h from UTC, so the sky's time is used"
    ),
    "ephemeris_delay_uncertain": Phrase(
        "the instant for which an ephemeris holds is known only to {sigma_s:.2g} s, and "
        f"{_LONG_ELLIPSE}; passes in other directions, --tle or --position-delay {{signal}}=S "
        "would settle it"
    ),
    "ephemeris_delay_wrong": Phrase("the passes do not bear out --position-delay {signal}=S"),
    "delay_uncertain": Phrase(
        "the instant for which a ring alert's position holds is known only to {sigma_s:.2g} s, and "
        f"{_LONG_ELLIPSE}; a run with elements and broadcasts measures that, and --position-delay "
        "takes its value"
    ),
    "delay_remembered": Phrase(
        "ring alerts' positions are taken to hold {delay_s:.2f} s before their bursts, as earlier "
        "runs measured; --position-delay overrides that"
    ),
    "delay_found": Phrase(
        "ring alerts' positions lag the elements by {delay_s:.2f} s, which is taken to be their "
        "delay; if instead all the elements are that early, the fix is {off_km:.1f} km off along "
        "the satellites' tracks"
    ),
    "delay_wrong": Phrase("the ring alerts' positions do not bear out --position-delay"),
}

_OF_THE_ORBITS = {
    "elements_old": Phrase(
        "the elements are {age_days:.0f} days old; newer ones give a better fix", OTHER_ELEMENTS
    ),
    "elements_replaced": Phrase(
        "{satellite} is {off_km:.1f} km from its elements, so its broadcast orbit is used; get "
        "newer elements"
    ),
    "elements_differ": Phrase(
        "{satellite}'s public and operator's elements are {apart_km:.1f} km apart, so it counts "
        "for less; it may have manoeuvred"
    ),
    "manoeuvred": Phrase(
        "{satellite} is {off_km:.1f} km from its elements and counts for less; it may have "
        "manoeuvred"
    ),
    "pass_misfits": Phrase("most observations of {satellite} do not fit, and were left out"),
    "left_out_hidden": Phrase(
        "observations of {satellites} were left out, being far below the horizon; they must be of "
        "another place or time, or have the wrong elements"
    ),
    "left_out_stale": Phrase(
        "observations of {satellites} contradicted earlier passes with fresher elements, and were "
        "left out; get newer elements",
        OTHER_ELEMENTS,
    ),
    "left_out_contradicted": Phrase(
        "observations of {satellites} were left out, since later ones contradicted them"
    ),
}

_OF_A_BASE = {
    "left_out_base": Phrase(
        "some of the base's corrections contradicted the rover's own data, and were left out; its "
        "stated site or its time may be wrong"
    ),
    "base_far": Phrase("the base is {distance_km:.0f} km away, too far to help much"),
    "base_misplaced": Phrase("the base seems to be {off_km:.1f} km from its stated site"),
    "base_under_other_sky": Phrase(
        "the base hears other satellites than the rover: it is too far away to help"
    ),
    "corrections_unusable": Phrase("corrections need elements and the time, so none were used"),
    "corrections_stale": Phrase(f"the corrections are stale, {_ROVER_ALONE}"),
    "corrections_early": Phrase(f"the corrections are of a later time, {_ROVER_ALONE}"),
    "corrections_damaged": Phrase(
        f"no corrections have come, only {{count}} damaged lines, {_ROVER_ALONE}"
    ),
    "corrections_absent": Phrase(_with_cause(f"no corrections have come, {_ROVER_ALONE}")),
    "corrections_late": Phrase(
        _with_cause(
            "the corrections are late or have stopped: the last is {age_s} s old, which costs "
            "accuracy"
        )
    ),
    "site_wrong": Phrase(
        "the stated site is wrong: the sky puts this antenna {off_km:.1f} km from it, and rovers "
        "will be misled until they notice; check --site"
    ),
}

_OF_INSTRUMENTS = {
    "sensors_silent": Phrase(_with_cause("the sensors give no {lacking}, so the error grows")),
    "sensors_late": Phrase("the sensors' times are taken to be {lag_s:+.1f} s from the sky's"),
    "no_log": Phrase(
        "the sensors give a heading and no speed, so the Doppler shifts find the speed; a log "
        "would narrow the error"
    ),
    "log_stuck": Phrase(
        "the log reads zero while the receiver moves, so it is not used; it may be fouled"
    ),
    "log_fouled": Phrase("the log reads far less than the speed over the ground; it may be fouled"),
    "compass_wrong": Phrase(
        "the compass is far from the course over the ground; it may be stuck or disturbed"
    ),
    "gnss_silent": Phrase("the GNSS receiver gives no position to check; {cause}"),
    "gnss_time_jumped": Phrase("the GNSS receiver's time has jumped by {jump_s:+.0f} s"),
}

_OF_ALARMS = {
    "gnss_far": Phrase(
        "{name} DISAGREES: it is {distance_m:.0f} m away, and our error could explain only "
        "{limit_m:.0f} m"
    ),
    "gnss_time_false": Phrase(
        "{name} DISAGREES: the GNSS receiver's time has jumped by {jump_s:+.0f} s"
    ),
    "gnss_distrusted": Phrase(
        "{name} DISAGREES: it did so before the restart, and has not agreed with the satellites "
        "since"
    ),
    "gnss_lost": Phrase("{name} is lost; {cause}"),
    "fix_lost": Phrase("the fix from satellites is lost: {cause}"),
    "fix_stale": Phrase("no burst has updated the fix for {minutes:.0f} min"),
}

PHRASES = {
    **_OF_THE_INPUT,
    **_OF_ASSOCIATION,
    **_OF_A_VERDICT,
    **_OF_THE_PLACE,
    **_OF_THE_TIME,
    **_OF_THE_ORBITS,
    **_OF_A_BASE,
    **_OF_INSTRUMENTS,
    **_OF_ALARMS,
}
