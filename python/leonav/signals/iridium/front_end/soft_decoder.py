"""Decode a block of BCH words from soft symbols, by Chase's method.

The code protects phase steps, and one wrong symbol spoils two of them. So the doubtful choices
are tried symbol by symbol, and the candidates are compared as symbols again.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from ....core.records import Array
from .. import coding
from ..waveform import QUARTER_TURNS, nearest_turns

_DOUBTFUL = 8
_PAIR_OF_STEP = np.array(coding.PAIR_OF_STEP)
_STEP_OF_PAIR = np.argsort(_PAIR_OF_STEP)
_FLIPS = (np.arange(1 << _DOUBTFUL)[:, None] >> np.arange(_DOUBTFUL)) & 1

# Log likelihoods. A candidate may be this much less likely than the plain decisions for each of
# its words, and must beat the next by the margin.
_MAX_LOSS_PER_WORD = 6.0
_MARGIN = 3.0
_HARD_ESN0 = 10**0.9


@cache
def _syndrome_table(count: int) -> Array:
    """Return each step's share of its block's syndromes, which are packed 11 bits to a word."""
    table, words = np.zeros((count, 4), np.int64), count // coding.WORD_SYMBOLS
    for position, step in np.ndindex(count, 4):
        shift, place = divmod(position, words)
        word = coding.PAIR_OF_STEP[step] << 2 * shift
        table[position, step] = coding.syndrome(word) << 11 * (words - 1 - place)
    return table


@cache
def _error_weights() -> Array:
    weights = np.full(1 << 11, 99)
    for syndrome, pattern in coding.error_patterns().items():
        weights[syndrome] = pattern.bit_count()
    return weights


def pairs_of(turns: Array) -> list[int]:
    """Return the bit pairs that consecutive symbols' phases carry."""
    return _PAIR_OF_STEP[(turns[1:] - turns[:-1]) & 3].tolist()


def decode_soft(symbols: Array, esn0: float) -> int | None:
    """Return the data of the block in `symbols[1:]`. The first symbol is the one before it."""
    count, turns = len(symbols) - 1, nearest_turns(symbols)
    words, table = count // coding.WORD_SYMBOLS, _syndrome_table(count)
    plain = symbols * QUARTER_TURNS[turns].conj()
    doubtful = np.argsort(plain.real - np.abs(plain.imag))[:_DOUBTFUL]
    trials = np.tile(turns, (len(_FLIPS), 1))
    trials[:, doubtful] += _FLIPS * np.where(plain.imag[doubtful] > 0, 1, -1)
    syndromes = np.bitwise_xor.reduce(table[np.arange(count), np.diff(trials) & 3], axis=1)
    errors = np.sum([_error_weights()[syndromes >> 11 * k & 2047] for k in range(words)], axis=0)

    losses: dict[int, float] = {}
    for trial in np.argsort(errors, kind="stable")[:6]:
        data = coding.decode_block(pairs_of(trials[trial])) if errors[trial] < 99 else None
        if data is not None and data not in losses:
            steps = _STEP_OF_PAIR[coding.encode_block(data, words)]
            match = np.vdot(QUARTER_TURNS[np.cumsum([0, *steps]) & 3], symbols)
            losses[data] = 2 * esn0 * (plain.real.sum() - max(abs(match.real), abs(match.imag)))
    best, second = [*sorted(losses.values()), np.inf, np.inf][:2]
    if best < _MAX_LOSS_PER_WORD * words and second - best > _MARGIN:
        return min(losses, key=lambda data: losses[data])
    # Errors in a strong burst are clicks or phase slips, which the noise model does not cover.
    return coding.decode_block(pairs_of(turns)) if esn0 > _HARD_ESN0 else None
