"""The descriptions of the Receiver, and of its stages."""

from __future__ import annotations

from dataclasses import replace

from ...config.receiver import MATCHING, POSITIONING
from ...outputs.output import KEPT, OUTPUT, PAGE
from ...signals.reception import Reception
from ...signals.registry import DEFAULT, RECEPTIONS
from ..observation_merge import INPUTS
from ..orbcomm_demodulator import orbcomm_demodulator
from ..receiver import TAKES
from .description import SAMPLES, Block, Parameter, message_ports
from .options import labelled, of_source, parameters_in
from .sources import SITE, SITE_ASSERT, band, band_asserts

_BAND_CALLBACKS = ["set_samp_rate(${samp_rate})", "set_center_freq(${center_freq})"]
_ORBIT_CALLBACK, _HEIGHT_CALLBACK = (
    "set_orbit_model(${orbit_model})",
    "set_height(${height}, ${altitude})",
)
_KNOWN_BAND = "use_tags or (samp_rate > 0 and center_freq > 0)"
_ONE_HEIGHT = "'Give only one height' and (height is None or altitude is None)"
_ONE_GNSS = "'GNSS to Use is checked too' and (not gnss or check_gnss in ('', gnss))"
_NO_SAMPLES = "'observations' in str(takes)"
_START = Parameter(
    "start_time",
    "Start Time (UTC)",
    "now for a radio. Otherwise the first sample's, as ISO 8601 or Unix seconds; empty takes it "
    "from the rx_time tag. It may be wrong or unknown if headers can be read, since they give "
    "the time",
    check="start",
)


def _of_samples(receptions: list[Reception]) -> list[Parameter]:
    tags = (
        "a typed rate or frequency wins over the first tags, and later tags move it. Turned off, "
        "retunes and lost samples go unnoticed"
    )
    ppm = (
        "the oscillator's, positive if it runs fast, and needed only beyond about 35 ppm. With "
        "0, a radio starts from what earlier runs measured"
    )
    return [
        *band("it from the stream's tags", receptions),
        _START,
        Parameter("use_tags", "Obey Stream Tags", tags, "bool", "True"),
        of_source("ppm", help=ppm),
    ]


RECEIVER = Block(
    "receiver",
    "Position Receiver",
    "",
    [
        "The whole receiver in one block, with every option and every output of leonav live. The "
        "band decides which signal it hears. With the Start Time now, it keeps its state for the "
        "next run, and its results go on while the radio is silent.",
        "Input: complex samples; or the observations of an Observation Source, or of several "
        "front ends.",
        "Outputs: fixes, and observations. The display, the Live Page and the Report Sink take "
        "both.",
    ],
    [
        Parameter(
            "takes",
            "Input",
            "what is wired to it",
            "enum",
            "'samples'",
            choices=labelled(*TAKES.names),
        ),
        *(
            one if one is _START else replace(one, hidden_if=_NO_SAMPLES)
            for one in _of_samples(RECEPTIONS)
        ),
        *parameters_in(MATCHING, POSITIONING, OUTPUT, PAGE, KEPT),
    ],
    inputs=[
        {**SAMPLES, "hide": f"${{ {_NO_SAMPLES} }}"},
        *message_ports("in", hide=f"${{ not {_NO_SAMPLES} }}"),
    ],
    outputs=message_ports("fixes", "observations"),
    asserts=[
        *band_asserts(),
        _KNOWN_BAND,
        _ONE_HEIGHT,
        _ONE_GNSS,
        "'Chart Tiles need the Live Page' and (web or not tiles)",
    ],
    callbacks=[*_BAND_CALLBACKS, _ORBIT_CALLBACK, _HEIGHT_CALLBACK],
)
_TICKS = (
    "they keep results coming while no burst does. Wire the Doppler Estimator's ticks to the same "
    "port as its out"
)
BURST_DETECTOR = Block(
    "burst_detector",
    "Burst Detector",
    "Stages",
    [
        "Finds Iridium's ring alerts, broadcasts and time/location bursts. Traffic is passed over. "
        "It removes a DC spike and steady carriers, and corrects swapped I and Q. Once it has "
        "heard "
        "a satellite's ring alerts, it also finds the far fainter ones that follow on the frame "
        "grid.",
        "Input: complex samples at any scale. 2 MS/s around 1625.7 MHz takes in broadcasts, "
        "which give the time.",
        "Output: PDUs, for the Doppler Estimator.",
    ],
    [*_of_samples([DEFAULT]), Parameter("ticks", "Send Ticks", _TICKS, "bool", "False")],
    inputs=[SAMPLES],
    outputs=message_ports("out"),
    asserts=[*band_asserts([DEFAULT]), _KNOWN_BAND],
    callbacks=_BAND_CALLBACKS,
)
DOPPLER_ESTIMATOR = Block(
    "doppler_estimator",
    "Doppler Estimator",
    "Stages",
    [
        "Measures each burst's frequency over its whole length, times its unique word, and decodes "
        "the header of a ring alert or a broadcast. Nothing after the header is decoded.",
        "Input: the Burst Detector's PDUs, or those of gr-iridium's Tagged Burst to PDU. For that "
        "block, connect burst_handled back to its port of the same name.",
        "Outputs: out has observations, notices and health, and ticks has the detector's.",
    ],
    inputs=message_ports("in"),
    outputs=message_ports("out", "burst_handled", "ticks"),
)
_ITS_SIGNAL = [orbcomm_demodulator.only]
ORBCOMM_DEMODULATOR = Block(
    "orbcomm_demodulator",
    "Orbcomm Demodulator",
    "Stages",
    [
        "Finds every Orbcomm carrier in the band, and measures the frequency and the time of each "
        "frame. It reads the sync and ephemeris packets. Subscribers' packets are never kept.",
        "Input: complex samples at any scale. 1 MS/s around 137.5 MHz holds every channel, and "
        "9600 S/s holds one.",
        "Outputs: out has observations, notices, health and ticks, and observations has all but "
        "the ticks.",
    ],
    _of_samples(_ITS_SIGNAL),
    inputs=[SAMPLES],
    outputs=message_ports("out", "observations"),
    asserts=[*band_asserts(_ITS_SIGNAL), _KNOWN_BAND],
    callbacks=_BAND_CALLBACKS,
)
OBSERVATION_MERGE = Block(
    "observation_merge",
    "Observation Merge",
    "Stages",
    [
        "Joins the observations of several sources in order of time, on the earliest one's clock. "
        "It waits for a slow file, and does not wait for a dead radio.",
        "Inputs: one for each source's observations and its ticks.",
    ],
    [
        Parameter(
            "inputs",
            "Inputs",
            "the number of sources",
            "int",
            "2",
            limits=replace(INPUTS, lowest=2),
        )
    ],
    inputs=message_ports("in", multiplicity="${ inputs }"),
    outputs=message_ports("out"),
)
SATELLITE_MATCHER = Block(
    "satellite_matcher",
    "Satellite Matcher",
    "Stages",
    [
        "Tells which satellite sent each burst, where that satellite was, and what time it is. It "
        "also notices lost samples, and bridges them. Bursts with no readable header are matched "
        "by "
        "their Doppler curves, which needs element sets and a start time.",
        "Inputs: in takes the observations of one source or of several. fixes may take the ICKF "
        "Positioner's output, which lets the matcher follow bursts with no headers under way.",
        "Output: measurements, ephemerides and time offsets, for the ICKF Positioner.",
    ],
    parameters_in(MATCHING),
    inputs=message_ports("in", "fixes"),
    outputs=message_ports("out"),
    callbacks=[_ORBIT_CALLBACK],
)
ICKF_POSITIONER = Block(
    "ickf_positioner",
    "ICKF Positioner",
    "Stages",
    [
        "Finds the position of a receiver, from cold, and keeps improving it.",
        "Input: the Satellite Matcher's messages.",
        "Output: a fix with every two seconds of bursts, or every second under way, or the "
        "reason that there is none.",
    ],
    parameters_in(POSITIONING),
    inputs=message_ports("in"),
    outputs=message_ports("out"),
    asserts=[_ONE_HEIGHT, _ONE_GNSS],
    callbacks=[_HEIGHT_CALLBACK],
)
_TARGET = (
    "a file, - for standard output, or tcp://HOST:PORT to serve. A rover names it as its "
    "Corrections"
)
BASE_STATION = Block(
    "base_station",
    "Base Station",
    "Stages",
    [
        "Makes corrections for rovers, at a known site, whose error passes into every rover's "
        "fix. It stands in the ICKF Positioner's place.",
        "Input: the Satellite Matcher's messages.",
        "Output: its own fixes, made without the site, with a warning if the site is wrong.",
    ],
    [
        SITE,
        Parameter(
            "target",
            "Target",
            _TARGET,
            default="tcp://127.0.0.1:10120",
            is_shown=True,
            check="corrections",
            is_list=True,
        ),
    ],
    inputs=message_ports("in"),
    outputs=message_ports("out"),
    asserts=[SITE_ASSERT],
)
BLOCKS = [
    RECEIVER,
    BURST_DETECTOR,
    DOPPLER_ESTIMATOR,
    ORBCOMM_DEMODULATOR,
    OBSERVATION_MERGE,
    SATELLITE_MATCHER,
    ICKF_POSITIONER,
    BASE_STATION,
]
