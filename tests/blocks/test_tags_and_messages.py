import dataclasses
import json
from itertools import islice

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, leonav
from hypothesis import given
from hypothesis import strategies as st

from callback_sink import callback_sink
from helpers import (
    MUNICH,
    NOMINAL,
    START_UNIX,
    matcher_for,
    miss_m,
    nominal_sky,
    rows_of,
    samples_of,
)
from leonav import InputError
from leonav.blocks.messages import from_message, to_message
from leonav.core.records import Burst, Ephemeris, Near, Notice, Observation
from leonav.signals.iridium.channels import RING_HZ
from leonav.signals.iridium.simulation import bench
from leonav.simulation.constellation import omm_json

RATE = 250e3
SENT = [bench.ring_alert(np.random.default_rng(n), 0.001 + 0.09 * n, 20) for n in range(60)]
SAMPLES = samples_of([s.emission for s in SENT], RATE, RING_HZ, SENT[-1].emission.first_s + 0.021)


def tag(offset, key, value):
    return gr.tag_utils.python_to_tag((offset, pmt.intern(key), value, pmt.PMT_F))


def rx_time(offset, seconds):
    stamp = pmt.make_tuple(pmt.from_uint64(int(seconds)), pmt.from_double(seconds % 1))
    return tag(offset, "rx_time", stamp)


def heard(detector, samples=SAMPLES, tags=(), most_items=10_000_000):
    """Return the observations and the notices' codes from the front end's two blocks."""
    records, top = [], gr.top_block()
    estimator, sink = leonav.doppler_estimator(), callback_sink(records.append)
    top.connect(blocks.vector_source_c(samples, tags=list(tags)), detector)
    top.msg_connect(detector, "out", estimator, "in")
    top.msg_connect(estimator, "out", sink, "in")
    top.run(most_items)
    codes = {r.code for r in records if isinstance(r, Notice)}
    return [r for r in records if isinstance(r, Observation)], codes


def test_the_scheduler_changes_nothing_and_the_last_burst_is_not_lost():
    whole, _ = heard(leonav.burst_detector(RATE, RING_HZ))
    assert [o.xyz for o in whole] == [s.xyz for s in SENT]
    for most_items in (257, 4099):
        assert heard(leonav.burst_detector(RATE, RING_HZ), most_items=most_items)[0] == whole


def test_tags_give_the_band_the_start_and_the_length_of_a_gap():
    cut, resume = round(1.85 * RATE), round(2.39 * RATE)
    tags = [
        tag(0, "rx_rate", pmt.from_double(RATE)),
        tag(0, "rx_freq", pmt.from_double(RING_HZ)),
        rx_time(0, START_UNIX),
        rx_time(1000, START_UNIX + 1000 / RATE),  # a repeat is no gap
        rx_time(cut, START_UNIX + resume / RATE),
    ]
    found, codes = heard(leonav.burst_detector(), np.delete(SAMPLES, slice(cut, resume)), tags)
    kept = [s for s in SENT if not 1.85 < s.arrival_s < 2.39]
    assert [o.arrival_s for o in found] == pytest.approx([s.arrival_s for s in kept], abs=2e-6)
    assert {(o.start_unix, o.segment) for o in found} == {(START_UNIX, 0)}
    assert codes == {"gaps"}


def test_repeated_tags_with_no_time_begin_a_segment():
    tags = [tag(n, "rx_rate", pmt.from_double(RATE)) for n in (0, round(1.85 * RATE))]
    found, codes = heard(leonav.burst_detector(RATE, RING_HZ), tags=tags)
    assert [o.segment for o in found] == [int(s.arrival_s > 1.85) for s in SENT]
    assert codes == {"gaps"}


def test_a_radios_uptime_is_no_date():
    found, _ = heard(leonav.burst_detector(RATE, RING_HZ), tags=[rx_time(0, 12.5)])
    assert {o.start_unix for o in found} == {None}


def test_tags_can_be_ignored_and_a_setter_retunes():
    detector = leonav.burst_detector(RATE, RING_HZ - 50e3, use_tags=False)
    detector.set_center_freq(RING_HZ)
    found, _ = heard(detector, tags=[tag(0, "rx_freq", pmt.from_double(100e6))])
    assert len(found) == len(SENT)
    assert max(abs(s.error_hz(o)) for s, o in zip(SENT, found, strict=True)) < 3


def test_a_stream_of_unknown_rate_is_passed_over_with_a_notice():
    assert heard(leonav.burst_detector()) == ([], {"band"})


def test_every_record_survives_serialisation(good_fix):
    matcher, observations = (
        matcher_for(NOMINAL, near=Near(48.0, 11.0, 5e4)),
        list(nominal_sky(60).observations(START_UNIX)),
    )
    records = [
        Burst(SAMPLES[:999], RATE, RING_HZ, 1.5, (0.001,), (-2e4,)),
        Notice("note", "free text, with ü"),
        dataclasses.replace(good_fix, satellites=[{"name": "a b", "used": 3, "norad": None}]),
        *observations,
        *(record for one in observations for record in matcher.push(one)),
    ]
    assert len(set(map(type, records))) == 9
    for record in records:
        copy = from_message(pmt.deserialize_str(pmt.serialize_str(to_message(record))))
        np.testing.assert_equal(vars(copy), vars(record))


VALUES = st.recursive(
    st.booleans() | st.integers(-(2**31), 2**31) | st.floats() | st.sampled_from(["ring", "x"]),
    lambda inner: st.lists(inner, max_size=7).map(tuple) | st.lists(inner, max_size=3),
    max_leaves=8,
)


@given(st.dictionaries(st.sampled_from([f.name for f in dataclasses.fields(Observation)]), VALUES))
def test_any_dictionary_is_dropped_or_handled(fields):
    block = leonav.satellite_matcher("none")
    sound = {"type": "observation", "time_s": 1.0, "arrival_s": 1.0, "frequency_hz": RING_HZ}
    block.handle_msg("in", pmt.to_pmt(sound | fields))
    assert block.error is None or isinstance(block.error, InputError)


def test_a_running_matcher_takes_up_a_renewed_file_of_elements(tmp_path):
    path, observations = tmp_path / "elements.json", nominal_sky(600).observations(START_UNIX)
    path.write_text(omm_json(NOMINAL))
    matcher = leonav.satellite_matcher(str(path))

    def sources(some):
        records = (record for one in some for record in matcher.process(one))
        return {record.name.split()[0] for record in records if isinstance(record, Ephemeris)}

    assert "RENEWED" not in sources(islice(observations, 1500))
    path.write_text(omm_json(NOMINAL).replace("NOMINAL", "RENEWED SET"))
    assert "RENEWED" in sources(observations)


def test_malformed_messages_are_logged_and_dropped_and_the_chain_goes_on(tmp_path, capfd):
    bad = [
        pmt.PMT_NIL,
        pmt.intern("hello"),
        pmt.cons(pmt.PMT_NIL, pmt.make_u8vector(4, 0)),
        pmt.to_pmt({"type": "observation", "time_s": float("nan"), "frequency_hz": 1e9}),
        pmt.to_pmt({"type": "burst"}),
        pmt.to_pmt({"type": "fix", "status": "fix"}),
    ]
    source = leonav.observation_source(nominal_sky(120).observations(START_UNIX))
    matcher, positioner = leonav.satellite_matcher(NOMINAL), leonav.ickf_positioner()
    table = leonav.table_sink(str(tmp_path / "table.csv"))
    sink = leonav.fix_sink("jsonl", str(tmp_path / "fixes.jsonl"))
    estimator, top = leonav.doppler_estimator(), gr.top_block()
    for pair in ((source, matcher), (source, table), (matcher, positioner), (positioner, sink)):
        top.msg_connect(pair[0], "out", pair[1], "in")
    for message in bad:
        estimator.handle_msg("in", message)
        for block in (matcher, positioner, table, sink):
            block._post(pmt.intern("in"), message)
    positioner.set_height(MUNICH[2])
    top.run()
    assert {b.dropped for b in (estimator, matcher, positioner, table, sink)} == {len(bad)}
    assert "dropped a malformed message" in "".join(capfd.readouterr())
    fix = json.loads((tmp_path / "fixes.jsonl").read_text().splitlines()[-1])
    assert fix["final"] and miss_m(fix, MUNICH) < fix["h95_m"]
    assert fix["height_m"] == pytest.approx(MUNICH[2], abs=5)
    assert len(rows_of((tmp_path / "table.csv").read_text())) >= fix["observations"] > 300
