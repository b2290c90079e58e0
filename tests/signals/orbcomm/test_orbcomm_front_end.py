"""Orbcomm's packets and its front end, on real samples and on the independent modulator."""

import sys
from collections import Counter
from importlib import import_module

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import leonav, orbcomm_sky, shared
from leonav.core.records import Notice, Observation
from leonav.core.times import parse_utc
from leonav.signals.orbcomm import packets
from leonav.signals.orbcomm.front_end import CarrierTracker
from leonav.signals.orbcomm.simulation import transmitter

REAL = "--rate", 9600, "--center", "137.2875M"
FM114 = "1f2c98e3d5043b9bc34cddf04c3ce66f98d5a307fb07e1d8"
FM109 = "1f27c6ae0261afa307a5b336245724f8c83713022408978e"
STATE = np.array([-2210745.8, -4515118.7, 4989279.1, 6789.491, -1698.298, 1470.039])


def test_every_real_vector_decodes():
    assert packets.read_sync(bytes.fromhex("65a8f92c217380000000dfdb")) == (44, 137.2875e6, 8)
    assert packets.read_sync(bytes.fromhex("65a8f92620b870000000c8c4")) == (38, 137.46e6, 7)
    first, second = (packets.read_ephemeris(bytes.fromhex(text)) for text in (FM114, FM109))
    assert (first.sat_id, first.unix) == (44, parse_utc("2019-03-08T19:04:53Z"))
    assert (second.sat_id, second.unix) == (39, parse_utc("2019-12-16T13:46:31Z"))
    assert first.state == pytest.approx(STATE, abs=0.06)
    expected = -5568636.3, 3101154.8, -3110567.1, -4409.353, -3522.372, 4389.556
    assert second.state == pytest.approx(expected, abs=0.06)
    for text in ("1c3064d00750a00573004ac7", "226d6d0fb6acf94348f848cf"):
        assert packets.passes_check(bytes.fromhex(text))
    assert transmitter.ephemeris_packet(44, STATE, first.unix).hex() == FM114
    assert not packets.passes_check(bytes(12))


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.binary(min_size=22, max_size=22), st.integers(0, 190))
def test_one_wrong_symbol_fails_the_check_and_no_bytes_break_the_reader(body, bit):
    packet = transmitter.with_check(b"\x1f" + body[1:])
    bits = np.unpackbits(np.frombuffer(packet, np.uint8), bitorder="little")
    assert packets.contents_of(bits).passed == 1
    bits[bit : bit + 2] ^= 1
    assert packets.read_ephemeris(packets.as_bytes(bits)) is None


def test_the_real_record():
    ran = leonav("extract", shared("data/orbcomm/fm114.cf32"), *REAL)
    (row,) = ran.rows
    assert "98 of 98" in ran.err and (row["signal"], row["sat_id"]) == ("orbcomm", "44")
    assert float(row["arrival_s"]) == pytest.approx(0.3589, abs=1e-4)
    expected_hz = 137.2875e6 + 139.96 - 1.87 * (float(row["time_s"]) - 1)
    assert float(row["frequency_hz"]) == pytest.approx(expected_hz, abs=0.1)
    assert float(row["ephemeris_x_m"]) == pytest.approx(STATE[0], abs=0.1)
    assert row["ephemeris_utc"] == "2019-03-08T19:04:53Z"
    found = leonav("check", shared("data/orbcomm/fm114.cf32"), *REAL, "--json").json
    assert (found["cause"], found["good_packets"]) == ("none", 98)


def carrier(rate, offset_hz, esn0_db, seconds, sat_id=44, channel_hz=137.2875e6, rate_hz_s=-30.0):
    """Return a chirping carrier from the independent modulator, over noise of unit power."""
    sys.path.append(str(shared("data/orbcomm")))
    modulate, rng = import_module("make_sky").modulate, np.random.default_rng(sat_id)
    sys.path.pop()
    frames = [transmitter.frame_bits(sat_id, channel_hz, n, None, rng) for n in range(seconds + 2)]
    time_s = np.arange(seconds * rate) / rate
    wave = modulate(np.concatenate(frames), 4800 * (time_s + 0.7))
    wave = wave * np.exp(2j * np.pi * (offset_hz + rate_hz_s * time_s / 2) * time_s)
    return wave * np.sqrt(10 ** (esn0_db / 10) * 4800 / rate)


def noisy(samples):
    noise = np.random.default_rng(0).standard_normal(2 * len(samples)).view(complex) / np.sqrt(2)
    return (samples + noise).astype(np.complex64)


def tracked(samples, rate, center_hz=137.2875e6, pieces=1):
    tracker = CarrierTracker(rate, center_hz)
    records = [one for part in np.array_split(samples, pieces) for one in tracker.push(part)]
    records += tracker.finish()
    notices = {one.code: one.text for one in records if isinstance(one, Notice)}
    return [one for one in records if isinstance(one, Observation)], tracker.counts, notices


def test_at_8_db_nearly_all_packets_pass_and_the_sigmas_are_true():
    rows, counts, _ = tracked(samples := noisy(carrier(24_000, 900, 8, 40)), 24_000)
    assert counts["good_packets"] > 0.96 * 50 * 40 and len(rows) == 39
    time_s, frequency_hz = np.transpose([(one.time_s, one.frequency_hz) for one in rows])
    assert np.abs(frequency_hz - 137.2875e6 - 900 + 30 * time_s).max() < 3 * rows[0].sigma_hz
    late = (time_s - np.arange(39) - 0.8) / rows[0].arrival_sigma_s
    assert abs(late.mean()) < 0.6 and late.std() == pytest.approx(1, abs=0.35)
    assert np.median([one.snr_db for one in rows]) == pytest.approx(8, abs=0.4)
    assert tracked(samples, 24_000, pieces=37)[0] == rows


def test_a_fade_is_coasted_through_and_lost_samples_are_found():
    wave = carrier(24_000, 0, 14, 24)
    wave[5 * 24_000 : 11 * 24_000] = 0
    rows, _, _ = tracked(noisy(np.delete(wave, slice(16 * 24_000, 16 * 24_000 + 1700))), 24_000)
    phases_s = {round(one.time_s): round(one.time_s % 1, 3) for one in rows}
    assert phases_s[12] == 0.8 and phases_s[22] == 0.729 and not {7, 8, 9, 10} & phases_s.keys()
    assert {phases_s[second] for second in phases_s if second > 17} == {0.729}


def test_every_carrier_is_found_beside_a_pager_a_weather_satellite_and_a_spur():
    rate, rng = 1_024_000, np.random.default_rng(1)
    time_s, senders = np.arange(3 * rate) / rate, {38: 137.46e6, 42: 137.6625e6, 47: 137.6875e6}
    wave = sum(
        carrier(rate, channel_hz - 137.5e6 + 5500, 12, 3, sat_id, channel_hz)
        for sat_id, channel_hz in senders.items()
    )
    pager_hz = 475e3 + 4500 * rng.choice([-1, 1], 3600).repeat(rate // 1200 + 1)[: len(time_s)]
    weather_hz = 120e3 + 17e3 * np.sin(2 * np.pi * 2400 * time_s) * np.sin(2 * np.pi * 2 * time_s)
    for level, frequency_hz in ((20, pager_hz), (3, weather_hz), (2, 0 * time_s)):
        wave = wave + level * np.exp(2j * np.pi * np.cumsum(frequency_hz) / rate)
    rows, counts, _ = tracked(noisy(wave), rate, 137.5e6)
    assert Counter((one.sat_id, one.carrier_hz) for one in rows) == dict.fromkeys(
        senders.items(), 2
    )
    assert counts["good_packets"] > 0.99 * counts["packets"]


def test_swapped_i_and_q_are_undone():
    rows, _, notices = tracked(noisy(carrier(48_000, 9000, 14, 6)).conj(), 48_000)
    assert "swapped" in notices and len(rows) >= 2
    assert rows[-1].frequency_hz == pytest.approx(137.2875e6 + 9000 - 30 * rows[-1].time_s, abs=0.1)


def test_noise_and_the_wrong_band_give_no_rows_and_say_why(tmp_path):
    noisy(np.zeros(48_000 * 20)).tofile(path := tmp_path / "noise.cf32")
    ran = leonav("extract", path, "--rate", "48k", "--center", "137.675M")
    assert not ran.rows and "no Orbcomm carrier was found" in ran.err
    ran = leonav("locate", path, "--rate", "48k", "--center", "137.675M", "--json")
    assert ran.status == 1 and "no Orbcomm carrier" in ran.json["reason"]
    assert leonav("locate", path, "--rate", "48k", "--center", "145.9M").refused("137 to 138 MHz")
    wrong = "--rate", "48k", "--center", "1626.27M", "--signal", "orbcomm"
    assert leonav("locate", path, *wrong).refused("no Orbcomm channel")
    found = leonav("check", path, "--rate", "48k", "--center", "137.675M", "--json").json
    assert found["cause"] == "antenna" and "plan --signal orbcomm" in found["change"]


def test_the_simulators_samples_give_its_own_table():
    sky = orbcomm_sky(40, oscillator="gpsdo")
    rows, _, _ = tracked(np.concatenate(list(sky.samples(48e3, 137.675e6))), 48e3, 137.675e6)
    expected = {round(one.time_s - 0.5): one for one in sky.observations(None)}
    pairs = [(one, expected[n]) for one in rows if (n := round(one.time_s - 0.5)) in expected]
    assert len(pairs) > 25
    for one, other in pairs:
        assert abs(one.frequency_hz - other.frequency_hz) < 0.03
        assert abs(one.time_s - other.time_s) < 6 * one.arrival_sigma_s
        assert one.ephemeris in (None, other.ephemeris)
