"""The declared options as parameters. One that is not listed here gets a label from its name."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ...config import values
from ...config.option import Option
from ...config.receiver import MATCHING, POSITIONING
from ...config.source import SourceConfig
from ...config.values import Choice, Number
from ...outputs.output import REPEATS
from ...signals.registry import DEFAULT
from ..configured import options_in
from .description import Parameter

_ORBITS, _UNDER_WAY, _STUDY, _LIVE, _FILES = (
    "Orbits and Time",
    "Under Way",
    "Solver",
    "Outputs",
    "Files",
)
_TABS = {MATCHING: _ORBITS, POSITIONING: _STUDY}
_ACRONYMS = {"ickf", "ckf", "ekf", "sgp4", "gpsdo", "tcxo", "nmea", "gpx", "kml"}
_LABELS = {
    "lsm": "Least squares",
    "static": "At rest",
    "jsonl": "JSON Lines",
    "geojson": "GeoJSON",
    "signalk": "Signal K",
    "on_alarm": "Alarm Command",
    "solution": "Least-squares solution",
    "grid": "Cell of the grid",
    **{name: name.upper() for name in _ACRONYMS},
}
_SHOWN_AS: dict[str, dict[str, Any]] = {
    "tle": {"label": "Element Sets", "dtype": "file_open", "tab": "General", "is_shown": True},
    "near": {"label": "Near (deg, deg, km)", "check": "near", "tab": "General"},
    "time_sigma": {"label": "Start Time Sigma (s)"},
    "position_delay": {
        "dtype": "raw",
        "default": "None",
        "is_list": False,
        "limits": values.delay_of(DEFAULT),
        "help": "how long before its burst a ring alert's position holds; None measures it",
    },
    "corrections": {"check": "corrections"},
    "grid_level": {"label": "GeoSOT Level"},
    "height": {"label": "Height over Ellipsoid (m)", "tab": "General"},
    "altitude": {"label": "Height over Sea Level (m)", "tab": "General"},
    "motion": {"tab": _UNDER_WAY},
    "sensors": {"check": "instruments", "tab": _UNDER_WAY},
    "check_gnss": {"label": "GNSS to Check", "check": "instruments", "tab": _UNDER_WAY},
    "gnss": {"label": "GNSS to Use", "check": "instruments", "tab": _UNDER_WAY},
    "signalk_token": {"label": "Signal K Token", "dtype": "file_open", "tab": _UNDER_WAY},
    "signalk": {"check": "server", "tab": _UNDER_WAY},
    "truth": {"label": "Truth (deg, deg, m)", "check": "truth"},
    "nmea": {"check": "nmea"},
    "nmea_talker": {"label": "NMEA Talker", "check": "talker"},
    "web": {
        "label": "Live Page",
        "check": "page",
        "help": "serve the live page on PORT or HOST:PORT; with no host it is loopback",
    },
    "chrony": {"label": "Socket of chronyd"},
    "tiles": {"label": "Chart Tiles"},
    "report": {"help": "one page with a map, the alarms' history and charts, written at the end"},
    "save": {"label": "Observation Table"},
    "ppm": {"label": "Known Error (ppm)", "dtype": "real", "default": "0"},
    "norad": {"label": "Catalogue Number", "dtype": "int", "default": "0"},
    "duration": {"dtype": "real", "default": "0", "help": "the seconds to play, or 0 for all"},
    "gain": {
        "label": "Gain (dB)",
        "dtype": "raw",
        "default": "None",
        "check": "gain",
        "is_shown": True,
    },
}


def label_of(name: str) -> str:
    """Return the name of an option or of a choice as Companion shows it."""
    return _LABELS.get(name) or name.replace("_", " ").title()


def labelled(*names: str) -> dict[str, str]:
    """Return some choices with their labels."""
    return {name: label_of(name) for name in names}


def _typed(option: Option) -> dict[str, Any]:
    """Return what follows from an option's reader."""
    read, default = option.read, option.default
    if isinstance(read, Choice):
        choices = ({} if default else {"": "Automatic"}) | labelled(*read.names)
        return {"dtype": "enum", "default": repr(default or ""), "choices": choices}
    if isinstance(read, Number):
        dtype = "raw" if default is None else "int" if read.is_whole else "real"
        return {"dtype": dtype, "default": str(default), "limits": read}
    if read is values.switch:
        return {"dtype": "bool", "default": str(default)}
    if option.metavar.startswith("FILE") and option.group not in _TABS:
        return {"dtype": "file_save", "tab": _FILES, "is_list": option.repeats}
    return {"default": default or "", "is_list": option.repeats}


def parameter_of(option: Option, **changes: Any) -> Parameter:
    """Return an option's parameter."""
    label = label_of(option.name) + (f" ({option.unit.replace('hz', 'Hz')})" if option.unit else "")
    help = option.help.removesuffix(REPEATS)
    plain = Parameter(option.name, label, help, tab=_TABS.get(option.group, _LIVE))
    return replace(plain, **{**_typed(option), **_SHOWN_AS.get(option.name, {}), **changes})


def parameters_in(*groups: str) -> list[Parameter]:
    """Return the parameters for the options of some groups, tab by tab."""
    tabs = ["General", _ORBITS, _UNDER_WAY, _LIVE, _FILES, _STUDY]
    return sorted(map(parameter_of, options_in(*groups)), key=lambda one: tabs.index(one.tab))


def of_source(option: str, **changes: Any) -> Parameter:
    """Return the parameter for an option of a source."""
    return parameter_of(SourceConfig.options()[option], **{"tab": "General", **changes})
