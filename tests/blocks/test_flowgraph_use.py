"""What GNU Radio's users do with any block, and so will do with ours."""

import gc
import sys
import weakref

import numpy as np
import pmt
import pytest
from gnuradio import blocks, filter, gr, leonav, pdu

from helpers import rows_of, run, shared, wait_for
from leonav.dsp.stream_clock import StreamClock

BAND = 1e6, 1625.95e6


@pytest.fixture(scope="module")
def samples():
    """0.6 s with six ring alerts and two broadcasts."""
    raw = np.fromfile(shared("data/samples/bursts.ci8"), np.int8)[1_800_000:3_000_000]
    return (raw / np.float32(128)).view(np.complex64)


@pytest.fixture
def path(samples, tmp_path):
    samples.tofile(tmp_path / "a.cf32")
    return str(tmp_path / "a.cf32")


class Store:
    def __init__(self, top, block, port):
        self._debug = blocks.message_debug()
        top.msg_connect(block, port, self._debug, "store")

    def of(self, kind):
        messages = map(self._debug.get_message, range(self._debug.num_messages()))
        return [one for one in map(leonav.to_python, messages) if one["type"] == kind]


def receive(top, *stream, band=BAND):
    receiver = leonav.receiver(*band, tle="none")
    top.connect(*stream, receiver)
    return Store(top, receiver, "observations"), Store(top, receiver, "fixes")


UNKEPT = """
import gc, sys
from gnuradio import blocks, gr, leonav

class Wrapper(gr.hier_block2):
    def __init__(self):
        gr.hier_block2.__init__(self, "w", gr.io_signature(0, 0, 0), gr.io_signature(1, 1, 8))
        self.connect(leonav.recording_source(sys.argv[1], 1e6, 1625.95e6), self)

def build(top):
    receiver = leonav.receiver(tle="none")
    top.connect(Wrapper(), receiver)
    top.msg_connect(receiver, "observations", leonav.table_sink(sys.argv[2]), "in")
    top.msg_connect((receiver, "fixes"), (leonav.fix_sink("jsonl", "-"), "in"))
    top.connect((leonav.sky_simulator(duration=0.1), 0), (leonav.burst_detector(), 0))

top = gr.top_block()
build(top)
gc.collect()
top.run()
"""


def test_blocks_that_no_variable_holds_still_run(path, tmp_path):
    ran = run(sys.executable, "-c", UNKEPT, path, tmp_path / "t.csv")
    assert ran.status == 0 and '"final": true' in ran.out, ran.err
    assert len(rows_of((tmp_path / "t.csv").read_text())) == 8


def test_they_go_when_their_flowgraph_does(path):
    top, source = gr.top_block(), leonav.recording_source(path, *BAND)
    top.connect(source, blocks.null_sink(8))
    watched = weakref.ref(source)
    del top, source
    gc.collect()
    assert watched() is None


def test_typed_values_win_over_stale_tags(path, capfd):
    top, taps = gr.top_block(), filter.firdes.low_pass(1, 1e6, 100e3, 30e3)
    narrower = filter.freq_xlating_fir_filter_ccf(4, taps, 300e3, 1e6)
    source = leonav.recording_source(path, *BAND)
    heard, results = receive(top, source, narrower, band=(250e3, 1626.25e6))
    top.run()
    assert [one["kind"] for one in heard.of("observation")] == ["ring"] * 6
    assert "tags differ" in results.of("fix")[-1]["warnings"][0]
    assert "".join(capfd.readouterr()).count("tags differ") == 1


def test_a_later_retune_moves_typed_values_and_a_repeat_does_not():
    clock, first = StreamClock(250e3, 1626.25e6), {"rx_rate": 1e6, "rx_freq": 1625.95e6}
    bands = []
    for tags in (first, first, {"rx_freq": 1625.9e6}, {"rx_rate": 2e6}):
        clock.follow(tags)
        clock.count(100_000)
        bands.append((clock.samp_rate, clock.center_freq))
    assert bands == [(250e3, 1626.25e6)] * 2 + [(250e3, 1626.2e6), (500e3, 1626.2e6)]


def test_a_stream_of_unknown_band_is_an_error_at_once(path, capfd):
    top = gr.top_block()
    _, results = receive(top, blocks.file_source(8, path, True), band=())
    top.start()
    result = wait_for(lambda: results.of("fix"))[0]
    top.stop()
    top.wait()
    assert "samp_rate and center_freq" in result["warnings"][0]
    assert "error: samples were passed over" in "".join(capfd.readouterr())


def test_a_flowgraph_runs_again_and_its_results_are_text(path, tmp_path):
    top, source = gr.top_block(), blocks.file_source(8, path, False)
    receiver = leonav.receiver(*BAND, tle="none")
    top.connect(source, receiver)
    top.msg_connect(receiver, "observations", leonav.table_sink(str(tmp_path / "t.csv")), "in")
    heard, results = Store(top, receiver, "observations"), Store(top, receiver, "fixes")
    for count in (8, 16, 24):
        source.open(path, False)
        top.run()
        assert (
            len(heard.of("observation")) == count == len(rows_of((tmp_path / "t.csv").read_text()))
        )
    first, *others = (one | {"health": None} for one in results.of("fix") if one["final"])
    assert others == [first] * 2 and "too few" in first["reason"]


def test_a_file_on_repeat_says_so(path):
    top = gr.top_block()
    _, results = receive(top, blocks.file_source(8, path, True))
    top.start()
    wait_for(lambda: sum("repeats" in " ".join(r["warnings"]) for r in results.of("fix")) > 3)
    top.stop()
    top.wait()


def test_bursts_and_notices_pass_through_a_stock_pdu_block(samples):
    clipped = (12 * samples.view(np.float32)).clip(-1, 1).view(np.complex64)
    top, detector = gr.top_block(), leonav.burst_detector(*BAND)
    stock, estimator = (
        pdu.pdu_set(pmt.intern("site"), pmt.from_complex(1j)),
        leonav.doppler_estimator(),
    )
    top.connect(blocks.vector_source_c(clipped), detector)
    top.msg_connect(detector, "out", stock, "pdus")
    top.msg_connect(stock, "pdus", estimator, "in")
    heard = Store(top, estimator, "out")
    top.run()
    assert [one["code"] for one in heard.of("notice")] == ["clipping"] and heard.of("observation")


def test_gr_iridiums_pdus_are_measured(samples, capfd):
    truth = rows_of(shared("data/samples/bursts-truth.csv").read_text())
    truth = [row for row in truth if 0.91 < float(row["first_symbol_s"]) < 1.47]
    top, estimator, receipts = gr.top_block(), leonav.doppler_estimator(), blocks.message_debug()
    heard = Store(top, estimator, "out")
    top.msg_connect(estimator, "burst_handled", receipts, "store")
    top.start()
    estimator._post(pmt.intern("in"), pmt.cons(pmt.to_pmt({"id": 99}), pmt.to_pmt(samples[:9999])))
    for number, row in enumerate(truth):
        first = round((float(row["first_symbol_s"]) - 0.903) * 1e6)
        meta = {
            "id": number,
            "sample_rate": 1e6,
            "center_frequency": BAND[1],
            "relative_frequency": round((float(row["frequency_hz"]) - BAND[1]) / 1e6, 3),
        }
        stamp = pmt.from_uint64(1_784_258_818 * 10**9 + 1000 * (900_000 + first))
        meta = pmt.dict_add(pmt.to_pmt(meta), pmt.intern("timestamp"), stamp)
        estimator._post(pmt.intern("in"), pmt.cons(meta, pmt.to_pmt(samples[first:][:26_000])))
    wait_for(lambda: len(heard.of("observation")) == len(truth) > 5, 20)
    top.stop()
    top.wait()
    for one, row in zip(heard.of("observation"), truth, strict=True):
        assert one["sat_id"] == int(row["sat_id"])
        assert one["frequency_hz"] == pytest.approx(float(row["frequency_hz"]), abs=8)
        arrival_s = one["start_unix"] - 1_784_258_818 + one["arrival_s"]
        assert arrival_s == pytest.approx(float(row["first_symbol_s"]) + 64 / 25e3, abs=5e-6)
    assert receipts.num_messages() == len(truth) + 1
    assert "Burst Detector" in "".join(capfd.readouterr())
