"""The records that pass from stage to stage. docs/blocks.md describes every field."""

from __future__ import annotations

import json
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .constants import RESULT_CARRIER_HZ
from .signal import Signal

Array = NDArray[Any]


class Site(NamedTuple):
    """A place, with its height above the WGS-84 ellipsoid."""

    lat_deg: float
    lon_deg: float
    height_m: float = 0.0


# A fix that no burst has updated for this long shows its age, and is no longer valid in NMEA.
STALE_S = 60.0
DEFAULT_NEAR_KM = 50.0
# Two instruments seldom agree, so another is heeded only when the chosen one has been silent for
# this long.
SENDER_LOST_S = 8.0
# NMEA usually has minutes of arc to four decimals, and so has ours.
NMEA_STEP_DEG = 1e-4 / 60
# The code of the notice that the satellites are named only thanks to a place that GNSS has given.
RESTS_ON_GNSS = "rests on gnss"
# These are the `time_source`s of a frame counter, and of the positions that satellites report.
BY_COUNTER, BY_REPORTS = "broadcasts", "ring alerts"


@dataclass(frozen=True)
class Burst:
    """A snippet of baseband samples around one preamble, or around several that overlap.

    If it is `expected`, it comes from aided detection, and its tone is where a track predicted a
    ring alert's first symbol.
    """

    samples: Array
    samp_rate: float
    center_freq: float
    start_s: float
    tone_s: tuple[float, ...]
    tone_hz: tuple[float, ...]
    clip: bool = False
    start_unix: float | None = None
    segment: int = 0
    expected: bool = False


@dataclass(frozen=True)
class Observation:
    """One measured frequency, and whatever is known about its sender.

    `signal` is the name of a `Signal`. If it is None, the band or the satellite decides. `receiver`
    names the radio, where a run has several. Each radio has an oscillator of its own. `row` is its
    place in a log or a table, from zero. `ephemeris` is the state that a frame has broadcast, and
    `ephemeris_unix` the time at which that frame began.
    """

    time_s: float
    frequency_hz: float
    sigma_hz: float | None = None
    snr_db: float | None = None
    arrival_s: float | None = None
    arrival_sigma_s: float | None = None
    kind: str = "other"
    sat_id: int | None = None
    beam: int | None = None
    xyz: tuple[int, ...] | None = None
    frame: int | None = None
    slot: int | None = None
    start_unix: float | None = None
    segment: int = 0
    carrier_hz: float | None = None
    norad: int | None = None
    satellite: str | None = None
    state: tuple[float, ...] | None = None
    signal: str | None = None
    receiver: str | None = None
    ephemeris: tuple[float, ...] | None = None
    ephemeris_unix: float | None = None
    row: int | None = field(default=None, compare=False)


class Segment(NamedTuple):
    """An unbroken stretch of a timeline. Lost samples begin a new one, with a higher `number`.

    Each signal's processor keeps a timeline of its own, and so do labelled rows and a base.
    """

    timeline: str
    number: int = 0

    def later(self, by: int = 1) -> Segment:
        """Return another segment of the same timeline."""
        return Segment(self.timeline, self.number + by)


class Report(NamedTuple):
    """Where a satellite has said that it was, and when on the timeline it said so."""

    time_s: float
    x_m: float
    y_m: float
    z_m: float
    sigma_m: float


class Beam(NamedTuple):
    """Where a satellite has said that a beam meets the ground, and how strongly it was heard."""

    x_m: float
    y_m: float
    z_m: float
    snr_db: float


class Pseudorange(NamedTuple):
    """A smoothed pseudorange: the mean of some seconds' arrival times in one slot.

    It holds at its measurement's instant. Its zero is unknown, and is the same throughout a
    continuous `arc` of samples. `age_s` is how far into that arc the bursts came.
    """

    range_m: float
    sigma_m: float
    age_s: float
    slot: int
    arc: int


class CodeMinusCarrier(NamedTuple):
    """The delay of a signal's symbols less that of its carrier's phase, as a range.

    Its zero is unknown, and is the same throughout an `arc` of unbroken phase. `age_s` is the time
    since that arc began.
    """

    delay_m: float
    sigma_m: float
    age_s: float
    arc: int


@dataclass(frozen=True)
class AssociatedMeasurement:
    """An observation that has been associated with a pass, on the matcher's timeline.

    `rate_m_s` is c (1 - received / nominal frequency). `time_step_s` is the step to which its
    time may have been rounded. `detuning` is how far its carrier is above its ephemeris's, as a
    share of its own. `row` is the observation's.
    """

    pass_id: int
    time_s: float
    input_s: float
    rate_m_s: float
    sigma_m_s: float
    sigma_stated: bool = True
    state: tuple[float, ...] | None = None
    report: Report | None = None
    pseudorange: Pseudorange | None = None
    station: int = 0
    start_unix: float | None = None
    time_step_s: float = 0.0
    receiver: str | None = None
    code_minus_carrier: CodeMinusCarrier | None = None
    beam: Beam | None = None
    detuning: float = 0.0
    row: int | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Ephemeris:
    """A satellite's Earth-fixed states over one pass. A later ephemeris replaces an earlier one.

    `states` has rows of position (m) and velocity (m/s), `step_s` apart from `first_s`. `sigmas_m`
    are those of the six weights of `orbits.hill.free_motion` about `epoch_s`. Both times are Unix
    seconds if `dated`, and otherwise on the matcher's timeline.

    A `flight` is one satellite's way across the sky. Lost samples can divide it into several
    passes, which share their errors. `other_kind_m` is how far ahead the other kind of element set,
    public or the operator's, puts the satellite, and `manoeuvred` means that this is too far. A
    `station` other than 0 is a run of a base station, which is at `site_m`. If it `is_growing`,
    each later ephemeris only carries it further, and has the same errors. `common_m` is the sigma
    of a further error along the track, which all passes of its signal share.
    """

    pass_id: int
    flight: int
    segment: Segment
    name: str
    source: str
    dated: bool
    first_s: float
    step_s: float
    epoch_s: float
    states: Array
    sigmas_m: Array
    signal: Signal
    light_time: bool = False
    norad: int | None = None
    sat_id: int | None = None
    age_days: float | None = None
    reports: int = 0
    reported_minus_elements_m: tuple[float, ...] | None = None
    other_kind_m: float | None = None
    manoeuvred: bool = False
    station: int = 0
    site_m: tuple[float, ...] | None = None
    carrier_hz: float = RESULT_CARRIER_HZ
    is_growing: bool = False
    common_m: float = 0.0


@dataclass(frozen=True)
class TimeOffset:
    """Ties a segment of the matcher's timeline to UTC: Unix time = `time_s + offset_s`.

    `rate_sigma` is the sigma of the timeline's rate. `stated` means that the offset rests on the
    input's own clock, which can be far worse than `sigma_s`. If another source of time disagrees
    and nothing can tell which is right, `disputed_s` is the size of that disagreement.
    """

    segment: Segment
    offset_s: float
    sigma_s: float
    source: str
    start_unix: float | None = None
    rate_sigma: float = 0.0
    stated: bool = False
    station: int = 0
    disputed_s: float = 0.0


@dataclass(frozen=True)
class Delay:
    """What is known beforehand of how long before its burst a reported position holds.

    `source` is "option", "cache", "unknown", or "testable" by this run. `disputed_s` is the size of
    the error that it may have instead of `sigma_s`, if other evidence is against it.

    With the name of a `signal`, it is the delay of that signal's broadcast ephemerides.
    """

    delay_s: float
    sigma_s: float
    source: str
    disputed_s: float = 0.0
    signal: str | None = None


@dataclass(frozen=True)
class Near:
    """A circle that the user says holds the receiver at the input's start.

    `speed_m_s` is the rate at which the circle must grow, since the receiver may move.
    """

    lat_deg: float
    lon_deg: float
    radius_m: float
    speed_m_s: float = 0.0


@dataclass(frozen=True)
class Notice:
    """Something to tell the user. It replaces any earlier notice of the same code.

    A `warning` goes with the fix, a `hint` explains a lack of one, a `fault` forbids one, and an
    `error` means that an input is unusable. Empty text withdraws the notice. `finding` has the
    `code` and the values from which the text was made.
    """

    code: str
    text: str
    severity: str = "warning"
    finding: dict[str, Any] | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Hypotheses:
    """The hypotheses that are open while the matcher cannot name the satellites.

    `places` are those that fit, if any do. `withdrawn` lists passes that it has named wrongly.
    """

    input_s: float
    reason: Notice
    places: list[dict[str, float]] = field(default_factory=list)
    withdrawn: tuple[int, ...] = ()


@dataclass(frozen=True)
class Tick:
    """The input has reached a time, whether or not anything was heard."""

    input_s: float
    start_unix: float | None = None


@dataclass(frozen=True)
class Health:
    """How a front end's samples are doing. A live one says so every second.

    The report covers `span_s` of them, the next comes after `next_s`, and `heard_s` is their length
    so far. `known_ppm` is the error that is taken out of them. `levels` has the fields of
    `dsp.levels.Levels`, and `counts` what the front end has counted in the span. `overflows` are
    the losses that the stream has announced since it began. The fields from `bursts_per_s` on are
    filled in where the bursts are measured.
    """

    signal: str
    samp_rate: float
    center_freq: float
    heard_s: float
    span_s: float
    next_s: float
    known_ppm: float
    overflows: int
    counts: dict[str, int]
    load: float | None = field(default=None, compare=False)
    levels: dict[str, Any] | None = None
    spectrum_dbfs: Array | None = field(default=None, compare=False)
    bursts_per_s: float = 0.0
    snr_db: float | None = None
    cause: str | None = None
    verdict: str | None = None
    change: str | None = None


class Speed(NamedTuple):
    """A log's or an odometer's reading. `time_sigma_s` is the error of a time that was counted."""

    unix: float
    ahead_m_s: float
    starboard_m_s: float = 0.0
    time_sigma_s: float = 0.0


class Heading(NamedTuple):
    """A compass's reading. It is from true north unless it is `magnetic`."""

    unix: float
    heading_deg: float
    magnetic: bool = False


class GnssPosition(NamedTuple):
    """Where a GNSS receiver says that it is.

    `sender` tells receivers apart, and `step_deg` is the step to which the angles were rounded.
    `stated_unix` is the receiver's own time, which a spoofer may have changed, and `hdop` its own
    horizontal dilution of precision.
    """

    unix: float
    lat_deg: float
    lon_deg: float
    sender: str = ""
    step_deg: float = 0.0
    stated_unix: float | None = None
    hdop: float | None = None


Reading = Speed | Heading | GnssPosition


@dataclass(frozen=True)
class Fix:
    """A result. What is unknown is None. docs/commands.md describes each field."""

    status: str
    reason: str | None = None
    time_utc: str | None = None
    elapsed_s: float | None = None
    lat_deg: float | None = None
    lon_deg: float | None = None
    height_m: float | None = None
    ecef_m: list[float] | None = None
    h95_m: float | None = None
    ellipse: dict[str, float] | None = None
    sigma_enu_m: list[float] | None = None
    clock_offset_hz: float | None = None
    clock_drift_hz_s: float | None = None
    time_offset_s: float | None = None
    time_source: str | None = None
    orbit_source: str | None = None
    reported_minus_elements_m: dict[str, float] | None = None
    solver: str | None = None
    satellites: list[dict[str, Any]] = field(default_factory=list)
    observations: int = 0
    candidates: list[dict[str, float]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    final: bool = False
    position_delay_s: float | None = None
    position_delay_sigma_s: float | None = None
    base: dict[str, float] | None = None
    speed_m_s: float | None = None
    course_deg: float | None = None
    gnss_check: str | None = None
    gnss_distance_m: float | None = None
    gnss_detectable_m: float | None = None
    track: list[dict[str, Any]] | None = None
    age_s: float | None = None
    position_source: str | None = None
    alarms: list[dict[str, Any]] = field(default_factory=list)
    gnss_position: dict[str, float] | None = None
    covariance_enu_m2: list[list[float]] | None = None
    noise: dict[str, float] | None = None
    error_m: float | None = None
    ephemeris_delay_s: float | None = None
    ephemeris_delay_sigma_s: float | None = None
    residuals: list[dict[str, Any]] | None = field(default=None, repr=False)
    nominal_h95_m: float | None = None
    rests_on_near: bool = False
    gnss_receivers: list[dict[str, Any]] = field(default_factory=list)
    findings: list[dict[str, Any]] = field(default_factory=list)
    health: dict[str, Any] | None = field(default=None, compare=False)
    rests_on_beams: bool = False
    tuner_ppm: float | None = None
    tuner_ppm_sigma: float | None = None
    sample_clock_ppm: float | None = None
    sample_clock_ppm_sigma: float | None = None


# These have no time of their own, and are due at once.
Untimed = Notice | Health
Input = Observation | Tick | Untimed
Matched = AssociatedMeasurement | Ephemeris | TimeOffset | Delay | Near | Hypotheses | Notice | Tick
Record = Burst | Observation | Health | Matched | Fix


def places_of(fix: Fix) -> list[dict[str, Any]]:
    """Return a result's `lat_deg`, `lon_deg` and `h95_m`: its own, or each candidate's."""
    return fix.candidates if fix.lat_deg is None else [vars(fix)]


def plain(value: Any) -> Any:
    """Return `value` with NumPy's scalars turned into Python's, at any depth."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [plain(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def fix_json(fix: Fix, **extra: object) -> str:
    """Return a result as one line of JSON."""
    return json.dumps({**vars(fix), **extra}, allow_nan=False, default=plain)
