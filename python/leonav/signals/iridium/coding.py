"""BCH(31,21) words with a parity bit, and their interleaving.

Bits are in the order of gr-iridium's RAW lines. A *pair* is the two bits of one symbol, 0 to 3.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, lru_cache
from itertools import combinations

GENERATOR = 0b10010110111
DATA_BITS = 21
WORD_SYMBOLS = 16

# The pair that each phase step carries, in quarter turns counter-clockwise.
PAIR_OF_STEP = (0b00, 0b10, 0b11, 0b01)
_DIGIT_OF_PAIR = bytes.maketrans(bytes(range(4)), b"0123")


@cache
def _divided(value: int) -> int:
    for shift in range(value.bit_length() - 11, -1, -1):
        if value >> (shift + 10) & 1:
            value ^= GENERATOR << shift
    return value


def _remainder(value: int) -> int:
    """The remainder is linear, so those of a few parts serve for all words."""
    return _divided(value >> 21 << 21) ^ _divided(value & 0x1FFC00) ^ value & 0x3FF


def encode_word(data: int) -> int:
    """Return the 32-bit word for 21 data bits."""
    code = data << 10 | _remainder(data << 10)
    return code << 1 | code.bit_count() & 1


def syndrome(word: int) -> int:
    """Return 11 bits that are zero for a valid word. They are linear in the word."""
    return _remainder(word >> 1) << 1 | word.bit_count() & 1


@cache
def error_patterns() -> dict[int, int]:
    """Map a syndrome to its error of at most two bits. Three errors are always detected."""
    patterns = (
        sum(1 << bit for bit in bits)
        for count in range(3)
        for bits in combinations(range(32), count)
    )
    return {syndrome(pattern): pattern for pattern in patterns}


def deinterleave(pairs: Sequence[int]) -> list[int]:
    """Return the words of one block of 32 or 48 symbols."""
    count = len(pairs) // WORD_SYMBOLS
    digits = bytes(pairs)[::-1].translate(_DIGIT_OF_PAIR)
    return [int(digits[first::count], 4) for first in range(count)]


def interleave(words: Sequence[int]) -> list[int]:
    """Return the symbols of one block."""
    return [word >> 2 * shift & 3 for shift in range(WORD_SYMBOLS) for word in reversed(words)]


def join_data(words: Sequence[int]) -> int:
    """Return the data bits of a block's valid words as one number."""
    data = 0
    for word in words:
        data = data << DATA_BITS | word >> 11
    return data


@lru_cache(maxsize=256)  # a beam repeats its broadcasts' first block
def _decoded(pairs: bytes) -> tuple[int | None, bool]:
    words, errors = [], 0
    for word in deinterleave(pairs):
        error = error_patterns().get(syndrome(word))
        if error is None:
            return None, False
        words.append(word ^ error)
        errors |= error
    return join_data(words), not errors


def decode_block(pairs: Sequence[int]) -> int | None:
    """Return a block's data, with up to two errors a word corrected, or None."""
    return _decoded(bytes(pairs))[0]


def is_whole(pairs: Sequence[int]) -> bool:
    """Tell whether a block needs no correction."""
    return _decoded(bytes(pairs))[1]


def encode_block(data: int, count: int) -> list[int]:
    """Return the symbols of a block of `count` words."""
    mask = (1 << DATA_BITS) - 1
    return interleave([encode_word(data >> DATA_BITS * k & mask) for k in reversed(range(count))])
