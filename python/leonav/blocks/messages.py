"""Records as PMT messages. docs/blocks.md gives the layouts.

A record is a dictionary of its fields, without the unknown ones, plus `type`. A burst is a PDU.
"""

from __future__ import annotations

import dataclasses
import math
import re
from collections import OrderedDict
from contextlib import suppress
from functools import cache
from typing import Any, get_args

import numpy as np
import pmt

from ..core.records import (
    AssociatedMeasurement,
    Beam,
    Burst,
    CodeMinusCarrier,
    Delay,
    Ephemeris,
    Fix,
    Health,
    Hypotheses,
    Input,
    Near,
    Notice,
    Observation,
    Pseudorange,
    Record,
    Report,
    Segment,
    Tick,
    TimeOffset,
)
from ..core.signal import Signal
from ..signals.registry import SIGNALS

_TYPE_NAMES = {
    kind: re.sub("(?<=[a-z])(?=[A-Z])", "_", kind.__name__).lower() for kind in get_args(Record)
}
_TYPES = {name: kind for kind, name in _TYPE_NAMES.items()}
_SIGNALS = {signal.name: signal for signal in SIGNALS}
# These fields of the matcher's records are named tuples, which travel as plain ones.
_TUPLES: dict[str, Any] = {
    "segment": Segment,
    "report": Report,
    "beam": Beam,
    "pseudorange": Pseudorange,
    "code_minus_carrier": CodeMinusCarrier,
}
_PYTHON_TYPES: dict[str, Any] = {
    "float": (float, int),
    "int": int,
    "str": str,
    "bool": bool,
    "tuple": tuple,
    "list": list,
    "dict": dict,
    "Array": np.ndarray,
    "Signal": Signal,
    "Notice": Notice,
    **{kind.__name__: kind for kind in _TUPLES.values()},
}
_symbol = cache(pmt.intern)
# The latest messages that this process has made, with their records. A PMT dictionary cannot be
# changed, so a block of ours that receives one of them need not decode it.
_made: OrderedDict[int, tuple[Any, Record]] = OrderedDict()
_MOST_REMEMBERED = 256


def _encode(value: Any) -> Any:
    if value is None:
        return pmt.PMT_NIL
    if isinstance(value, (bool, np.bool_)):
        return pmt.from_bool(bool(value))
    if isinstance(value, (float, np.floating)):
        return pmt.from_double(float(value))
    if isinstance(value, (int, np.integer)):
        # A frame count does not fit the long of a 32-bit machine.
        return pmt.from_uint64(int(value)) if value >= 2**31 else pmt.from_long(int(value))
    if isinstance(value, str):
        # GNU Radio never frees a symbol, so free text, which is ever new, travels as UTF-8 bytes.
        if value.isidentifier() and value.isascii():
            return pmt.intern(value)
        data = value.encode(errors="replace")
        return pmt.init_u8vector(len(data), list(data))
    if isinstance(value, np.ndarray):
        return pmt.init_f64vector(value.size, value.ravel().tolist())
    if isinstance(value, dict):
        result = pmt.make_dict()
        for key, item in value.items():
            result = pmt.dict_add(result, _symbol(key), _encode(item))
        return result
    vector = pmt.make_vector(len(value), pmt.PMT_NIL)
    for index, item in enumerate(value):
        pmt.vector_set(vector, index, _encode(item))
    return pmt.to_tuple(vector) if isinstance(value, tuple) else vector


def _decode(message: Any, depth: int = 0) -> Any:
    if pmt.is_real(message):
        return pmt.to_double(message)
    if pmt.is_symbol(message):
        return pmt.symbol_to_string(message)
    if pmt.is_integer(message):
        return pmt.to_long(message)
    if pmt.is_uint64(message):
        return pmt.to_uint64(message)
    if pmt.is_bool(message):
        return pmt.to_bool(message)
    if pmt.is_u8vector(message):
        return bytes(pmt.u8vector_elements(message)).decode(errors="replace")
    if pmt.is_f64vector(message):
        return np.array(pmt.f64vector_elements(message))
    if depth < 4 and pmt.is_tuple(message):
        return tuple(
            _decode(pmt.tuple_ref(message, n), depth + 1) for n in range(pmt.length(message))
        )
    if depth < 4 and pmt.is_vector(message):
        return [_decode(pmt.vector_ref(message, n), depth + 1) for n in range(pmt.length(message))]
    if depth and pmt.is_null(message):
        return None
    entries = {}
    while depth < 4 and pmt.is_pair(message) and pmt.is_pair(entry := pmt.car(message)):
        if pmt.is_symbol(key := pmt.car(entry)):
            entries[pmt.symbol_to_string(key)] = _decode(pmt.cdr(entry), depth + 1)
        message = pmt.cdr(message)
    # Other blocks may add values of any kind. Those stay as they are.
    return entries if pmt.is_null(message) else message


def type_name(record: Record) -> str:
    """Return the `type` of a record's message."""
    return _TYPE_NAMES[type(record)]


def to_message(record: Record, as_pdu: bool = False, sender: str = "") -> Any:
    """Return a record as a PMT. A burst is always a PDU.

    What a matcher takes names its `sender`, so that several inputs at one port can be told apart.
    """
    fields = {key: value for key, value in vars(record).items() if value is not None}
    fields["type"] = type_name(record)
    if sender and isinstance(record, Input) and not as_pdu:
        fields["sender"] = sender
    if isinstance(record, Ephemeris):
        fields["signal"] = record.signal.name
    elif isinstance(record, Hypotheses):
        fields["reason"] = vars(record.reason)
    if as_pdu or isinstance(record, Burst):
        samples = fields.pop("samples", np.zeros(0))
        return pmt.cons(_encode(fields), pmt.init_c32vector(len(samples), samples.tolist()))
    message = _encode(fields)
    if isinstance(record, (Observation, Tick)) and _is_sound(record):
        _made[id(message)] = message, record
        while len(_made) > _MOST_REMEMBERED:
            _made.popitem(last=False)
    return message


def sender_of(message: Any) -> str:
    """Return the sender that a sound message names, if it does."""
    if pmt.is_c32vector(pmt.cdr(message)):
        return ""
    sender = pmt.dict_ref(message, _symbol("sender"), pmt.PMT_NIL)
    return str(pmt.symbol_to_string(sender)) if pmt.is_symbol(sender) else ""


def to_python(message: Any) -> dict[str, Any]:
    """Return a message as a dictionary of Python values, with all its text as `str`.

    A PDU's vector is under `samples`. ValueError means that it is no dictionary and no PDU.
    """
    is_pdu = pmt.is_pair(message) and pmt.is_c32vector(pmt.cdr(message))
    fields = _decode(pmt.car(message) if is_pdu else message)
    if not isinstance(fields, dict):
        raise ValueError("it is not a dictionary")
    if is_pdu and pmt.length(pmt.cdr(message)):
        fields["samples"] = np.fromiter(pmt.c32vector_elements(pmt.cdr(message)), np.complex64)
    return fields


def _is_finite(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return bool(np.isfinite(value).all())
    if isinstance(value, Segment):
        return isinstance(value.timeline, str) and isinstance(value.number, int)
    if isinstance(value, tuple):
        return all(map(math.isfinite, value))
    return not isinstance(value, float) or math.isfinite(value)


@cache
def _field_types(kind: type) -> list[tuple[str, str, Any]]:
    """Return each field's name, its annotation, and the types that its value may have."""
    annotations = ((field.name, str(field.type)) for field in dataclasses.fields(kind))
    return [
        (name, text, _PYTHON_TYPES[text.split("[")[0].split(" ")[0]]) for name, text in annotations
    ]


def _check_types(record: Any) -> None:
    for name, annotation, types in _field_types(record.__class__):
        value = getattr(record, name)
        if value is None and annotation.endswith("None"):
            continue
        if not isinstance(value, types):
            raise ValueError(f"{name} is not of type {annotation}")
        if not _is_finite(value):
            raise ValueError(f"{name} is not finite")


def _is_sound(record: Record) -> bool:
    if isinstance(record, Burst):
        return (
            0 < len(record.tone_s) == len(record.tone_hz) <= 8
            and record.samp_rate > 45e3
            and len(record.samples) > 64
        )
    if isinstance(record, Fix):
        place = record.lat_deg, record.lon_deg, record.height_m, record.ecef_m
        error = record.h95_m, record.ellipse, record.sigma_enu_m
        has_place, has_error = record.status in ("fix", "unchecked"), record.status == "fix"
        return all((one is not None) == has_place for one in place) and all(
            (one is not None) == has_error for one in error
        )
    if isinstance(record, Ephemeris):
        enough = len(record.states) >= 4 or record.source == "given"
        return (
            enough
            and len(record.site_m or "xyz") == 3
            and record.step_s > 0
            and record.sigmas_m.min() > 0
        )
    if isinstance(record, Health):
        return record.samp_rate > 0 and record.center_freq > 0
    if isinstance(record, Near):
        return abs(record.lat_deg) <= 90 and record.radius_m > 0 and record.speed_m_s >= 0
    if isinstance(record, (TimeOffset, Delay)):
        return record.sigma_s > 0
    if (
        isinstance(record, (Observation, AssociatedMeasurement))
        and len(record.state or [0] * 6) != 6
    ):
        return False
    if isinstance(record, Observation):
        positive = (record.sigma_hz, record.arrival_sigma_s, record.carrier_hz, record.frequency_hz)
        return (
            record.slot in (None, 0, 1)
            and len(record.xyz or "xyz") == 3
            and len(record.ephemeris or [0] * 6) == 6
            and all(v is None or v > 0 for v in positive)
        )
    return not isinstance(record, AssociatedMeasurement) or record.sigma_m_s > 0


def from_message(message: Any) -> Record:
    """Return a PMT's record, or raise ValueError."""
    if known := _made.get(id(message)):
        with suppress(ValueError):  # NumPy's scalars pass only once they have been decoded
            _check_types(known[1])
            return known[1]
    return from_fields(to_python(message))


def from_fields(fields: dict[str, Any]) -> Record:
    """Return a message's record, or raise ValueError. Keys that we do not know are ignored."""
    try:
        if fields.get("type") not in _TYPES:
            raise ValueError(f"it is not a dictionary whose type is one of {', '.join(_TYPES)}")
        kind = _TYPES[fields["type"]]
        if kind is Ephemeris:
            fields["states"] = np.reshape(fields["states"], (-1, 6))
            fields["sigmas_m"] = np.reshape(fields["sigmas_m"], 6)
            fields["signal"] = _SIGNALS[fields["signal"]]
        elif kind is Hypotheses:
            fields["reason"] = Notice(**fields["reason"])
        if kind in (AssociatedMeasurement, Ephemeris, TimeOffset):
            fields |= {name: _TUPLES[name](*fields[name]) for name in _TUPLES.keys() & fields}
        record = kind(
            **{f.name: fields[f.name] for f in dataclasses.fields(kind) if f.name in fields}
        )
        _check_types(record)
    except (KeyError, TypeError, IndexError, RuntimeError) as error:
        raise ValueError(f"a field is missing or of the wrong shape ({error})") from None
    if not _is_sound(record):
        raise ValueError("a field is out of range")
    return record
