"""The downlink's pulse, and the symbols that open every burst."""

from __future__ import annotations

from functools import cache

import numpy as np

from ...core.records import Array
from .channels import SYMBOL_RATE

ROLL_OFF = 0.4
LONG_PREAMBLE = 64
SHORT_PREAMBLE = 16
UNIQUE_WORD = np.array([1, -1, -1, -1, -1, 1, 1, 1, -1, 1, 1, -1], np.float32)
QUARTER_TURNS = np.array([1, 1j, -1, -1j], np.complex64)
_TURN_OF_SIGNS = np.array([2, 1, 3, 0])


@cache
def known_symbols(preamble: int) -> Array:
    """Return the preamble and the unique word."""
    return np.concatenate([np.ones(preamble, np.float32), UNIQUE_WORD])


def pulse_response(frequency_hz: Array) -> Array:
    """Return the root-raised-cosine spectrum, 1 at the carrier."""
    into_roll_off = (np.abs(frequency_hz) / SYMBOL_RATE - (1 - ROLL_OFF) / 2) / ROLL_OFF
    return np.cos(np.pi / 2 * np.clip(into_roll_off, 0, 1)).astype(np.float32)


def nearest_turns(symbols: Array) -> Array:
    """Return the nearest quarter turn, 0 to 3, of each symbol."""
    return _TURN_OF_SIGNS.take(2 * (symbols.real > symbols.imag) + (symbols.real > -symbols.imag))
