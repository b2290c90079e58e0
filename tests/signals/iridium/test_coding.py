import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from leonav.core.times import format_utc, parse_utc
from leonav.signals.iridium import coding, headers
from leonav.signals.iridium.front_end.soft_decoder import decode_soft
from leonav.signals.iridium.simulation.transmitter import long_burst
from leonav.signals.iridium.system_time import frame_start_unix, frames_since_epoch


def test_words_seen_on_the_air():
    assert coding.encode_word(0b010011001101001000110) == 0x4CD236A7
    fill = "".join(f"{pair:02b}" for pair in coding.interleave([0xA273BF6D, 0x5445C2E6]))
    assert fill == "1001011110101101101100110011111001110100001101010010010001100110"


@given(
    st.integers(0, 2**63 - 1),
    st.lists(st.sets(st.integers(0, 31), max_size=3), min_size=3, max_size=3),
)
def test_two_errors_a_word_are_corrected_and_three_are_refused(data, errors):
    words = coding.deinterleave(coding.encode_block(data, 3))
    spoiled = [
        word ^ sum(1 << bit for bit in bits) for word, bits in zip(words, errors, strict=True)
    ]
    expected = data if max(map(len, errors)) <= 2 else None
    assert coding.decode_block(coding.interleave(spoiled)) == expected


def test_soft_decisions_beat_hard_ones_and_are_never_wrong():
    rng, esn0 = np.random.default_rng(0), 10**0.5
    soft = hard = 0
    for data in rng.integers(2**63, size=200).tolist():
        symbols = 1j ** long_burst(coding.encode_block(data, 3))[75:]
        symbols += rng.normal(size=(49, 2)) @ [1, 1j] / np.sqrt(2 * esn0)
        steps = np.diff(np.rint(np.angle(symbols) * 2 / np.pi).astype(int)) % 4
        hard += coding.decode_block([coding.PAIR_OF_STEP[step] for step in steps]) == data
        decoded = decode_soft(symbols, esn0)
        assert decoded in (data, None)
        soft += decoded == data
    assert soft > max(160, hard + 50)


@pytest.mark.parametrize(
    "fields",
    [
        (0, 0, (0, 0, 0), 0),
        (5, 49, (1789, 0, 0), 48),
        (5, 1, (1700, 0, 0), 48),
        (5, 1, (1789, 0, 0), 47),
    ],
)
def test_implausible_ring_alerts_are_refused(fields):
    assert headers.ring_header(*fields) is None


@pytest.mark.parametrize(
    ("count", "near", "expected"),
    [
        (2_752_616_783, "2022-01-01", "2022-03-17T21:49:03.47Z"),  # heard in Albuquerque
        (2_752_616_783, "2032-01-01", "2032-12-22T01:39:27.47Z"),
        (400_000_010, "2026-09-01", "2026-04-07T10:14:17.90Z"),
    ],
)
def test_the_frame_counter_is_dated_in_the_nearest_era(count, near, expected):
    assert format_utc(frame_start_unix(count, parse_utc(near)), 2) == expected
    assert frames_since_epoch(parse_utc(expected)) == pytest.approx(count, abs=1e-4)


def test_the_frame_grid_is_unbroken_across_eras():
    near = parse_utc("2025-06-01")
    assert frame_start_unix(0xE1000000 + 10**8, near) == pytest.approx(
        frame_start_unix(10**8, near), abs=1e-6
    )
