"""The descriptions of the blocks that give samples or observations."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from ...config.values import POSITIVE, WHOLE, Number
from ...estimation.model.platforms import MOTIONS
from ...signals.reception import Reception
from ...signals.registry import DEFAULT, RECEPTIONS
from ...simulation import defaults
from ...simulation.oscillator import OSCILLATORS
from .description import SAMPLES, Block, Parameter, checked, message_ports
from .options import labelled, of_source

_OVERRIDES = "Overrides"


def band(
    zero_means: str, receptions: Sequence[Reception] = RECEPTIONS, tab: str = "General"
) -> list[Parameter]:
    """Return the parameters of the sample rate and the tuning."""
    limits = Number(
        min(one.rates[0] for one in receptions), max(one.rates[1] for one in receptions)
    )
    bands = "; ".join(
        f"{one.title} is at {one.band_hz[0] / 1e6:g} to {one.band_hz[1] / 1e6:g} MHz"
        for one in receptions
    )
    rate = Parameter(
        "samp_rate", "Sample Rate (S/s)", f"0 takes {zero_means}", "real", "0", tab, limits=limits
    )
    return [
        rate,
        Parameter(
            "center_freq",
            "Center Frequency (Hz)",
            f"0 takes {zero_means}. {bands}",
            "real",
            "0",
            tab,
        ),
    ]


def band_asserts(receptions: Sequence[Reception] = RECEPTIONS) -> list[str]:
    """Return the checks that a tuning can reach one of some signals."""
    edges_hz = (
        (one.band_hz[0] - one.rates[1] / 2, one.band_hz[1] + one.rates[1] / 2) for one in receptions
    )
    near = [f"{low / 1e6:g}e6 < center_freq < {high / 1e6:g}e6" for low, high in edges_hz]
    return [
        " or ".join(["center_freq == 0", *near]),
        checked("band", "(samp_rate, center_freq)", "The rate and the frequency"),
    ]


def _start(help: str, tab: str = _OVERRIDES, default: str = "") -> Parameter:
    return Parameter("start_time", "Start Time (UTC)", help, default=default, tab=tab, check="time")


SITE = Parameter(
    "site",
    "Site (deg, deg, m)",
    "latitude, longitude, and height above the WGS-84 ellipsoid",
    "real_vector",
    str(tuple(defaults.SITE)),
    is_shown=True,
)
SITE_ASSERT = "len(site) == 3 and abs(site[0]) <= 90 and abs(site[1]) <= 360"
_TAGGED = "Output: complex samples, with tags that give their rate and their frequency."

RADIO_SOURCE = Block(
    "radio_source",
    "Radio Source",
    "Sources",
    [
        "Any radio that leonav live can open, set up as it would be there. The stock Soapy and UHD "
        "sources serve too.",
        f"{_TAGGED} Give the block that takes them the Start Time now.",
    ],
    [
        of_source("device", default="hackrf", is_shown=True),
        of_source(
            "signal",
            help="the one that it is set up for. Automatic is that of the frequency, or else "
            + DEFAULT.title,
        ),
        of_source(
            "gain",
            help="None for the preset, a number for the overall gain, or 'LNA=32,VGA=20' in "
            "quotes. The overall gain or the last stage's can change in a run",
        ),
        of_source("bias_tee", is_shown=True),
        *band("the radio's preset", tab="Tuning"),
        of_source("antenna", tab="Tuning"),
        of_source("clock", tab="Tuning"),
        of_source("record", dtype="file_save"),
    ],
    outputs=[SAMPLES],
    asserts=["len(device) > 0", *band_asserts()],
    callbacks=["set_gain(${gain})"],
    is_paced=True,
)
RECORDING_SOURCE = Block(
    "recording_source",
    "Recording Source",
    "Sources",
    [
        "Streams an I/Q recording: raw samples, SigMF, WAV, RF64, .sdriq or File Meta. It runs as "
        "fast as it is read, and ends the flowgraph at the file's end.",
        f"{_TAGGED} They also give the time, and come again after each gap or retune.",
    ],
    [
        Parameter("path", "File", "the recording", "file_open", is_shown=True, is_list=True),
        of_source("duration"),
        of_source("skip"),
        *band("the file's own", tab=_OVERRIDES),
        of_source("format", name="sample_format", label="Sample Format", tab=_OVERRIDES),
        _start("the first sample's. Empty takes the file's own"),
    ],
    outputs=[SAMPLES],
    asserts=band_asserts(),
    is_paced=True,
)
OBSERVATION_SOURCE = Block(
    "observation_source",
    "Observation Source",
    "Sources",
    [
        "Plays a gr-iridium, iridium-sniffer or iridium-toolkit log, a table or a recording, or "
        "listens to another receiver's lines. A file ends the flowgraph at its end.",
        "Output: observations, for the Position Receiver or the Satellite Matcher.",
    ],
    [
        Parameter(
            "path",
            "File or Address",
            "a file, a pipe, - for standard input, tcp://HOST:PORT or zmq://HOST:PORT",
            "file_open",
            is_shown=True,
            check="lines",
            is_list=True,
        ),
        of_source("duration"),
        of_source("skip"),
        Parameter(
            "speed",
            "Speed (times)",
            "replay a file at so many times its speed; with 0 it goes as fast as it is taken",
            "real",
            "0",
            limits=POSITIVE,
        ),
        Parameter("follow", "Follow", "go on reading a log as it grows", "bool", "False"),
        _start("that of the input's zero. Empty takes its own"),
        of_source("carrier", dtype="real", default="0", limits=Number(1e7), tab=_OVERRIDES),
        *(of_source(name, tab=_OVERRIDES) for name in ("ppm", "norad", "signal")),
    ],
    outputs=message_ports("out"),
)
_RATE, _CENTER = band("")
_SCENE = "Scene"
SKY_SIMULATOR = Block(
    "sky_simulator",
    "Sky Simulator",
    "Sources",
    [
        "Makes the samples that a receiver would hear: true waveforms in noise, with each "
        "transmitter's offset and the receiver's oscillator. It runs as fast as it is read.",
        f"{_TAGGED} They also give the time.",
    ],
    [
        replace(
            _RATE,
            default=f"{DEFAULT.scene_rate / 1e3:g}e3",
            help="a wider band takes longer",
            is_shown=True,
        ),
        replace(
            _CENTER,
            default=f"{DEFAULT.default_center_hz(DEFAULT.scene_rate) / 1e6:.10g}e6",
            help="it decides whose sky is simulated",
            is_shown=True,
        ),
        SITE,
        Parameter(
            "duration",
            "Duration (s)",
            "the time to simulate",
            "real",
            f"{defaults.DURATION_S:g}",
            is_shown=True,
            limits=POSITIVE,
        ),
        _start("the first sample's", _SCENE, defaults.START),
        Parameter(
            "tle",
            "Element Sets",
            "the satellites to fly. Empty flies a nominal constellation; then give the receiver "
            "none for its own",
            "file_open",
            tab=_SCENE,
        ),
        Parameter(
            "oscillator",
            "Oscillator",
            "the receiver's kind",
            "enum",
            "'tcxo'",
            _SCENE,
            choices=labelled(*OSCILLATORS),
        ),
        Parameter("seed", "Seed", "that of all that is random", "int", "0", _SCENE, limits=WHOLE),
        Parameter(
            "motion",
            "Motion",
            "the site is then where the voyage begins",
            "enum",
            "'static'",
            _SCENE,
            choices=labelled(*MOTIONS),
        ),
        Parameter(
            "instruments",
            "Instruments' Log",
            "a file to write, with the NMEA of the sensors and of a GNSS receiver on board",
            "file_save",
            tab=_SCENE,
        ),
        Parameter(
            "faults",
            "Faults",
            "any of the simulated faults, such as gnss-spoof, with commas between them",
            tab=_SCENE,
            check="faults",
        ),
    ],
    outputs=[SAMPLES],
    asserts=[SITE_ASSERT, *band_asserts()],
    is_paced=True,
)
BLOCKS = [RADIO_SOURCE, RECORDING_SOURCE, OBSERVATION_SOURCE, SKY_SIMULATOR]
