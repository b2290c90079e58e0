"""Several sources at an Observation Merge, or wired straight into one port."""

import threading
import time
from itertools import count

import pmt
import pytest
from gnuradio import gr, leonav

from callback_sink import callback_sink
from helpers import START_UNIX, wait_for
from leonav import Observation
from leonav.blocks import merging
from leonav.blocks.messages import to_message
from leonav.flowgraph.kept import Kept


def rows(times_s, start_unix=START_UNIX, sat_id=1):
    return (Observation(float(t), 1626.27e6, sat_id=sat_id, start_unix=start_unix) for t in times_s)


class Foreign(Kept, gr.basic_block):
    """Another's block, which sends what it is told to, and never ends."""

    def __init__(self):
        gr.basic_block.__init__(self, "foreign", None, None)
        self.message_port_register_out(pmt.intern("out"))

    def send(self, records):
        for one in records:
            self.message_port_pub(pmt.intern("out"), to_message(one))


@pytest.fixture
def merged():
    """Return a function that starts some sources into a merge, and returns what comes out."""
    top, heard = gr.top_block(), []

    def start(*sources):
        start.merge = merge = leonav.observation_merge(len(sources))
        for number, source in enumerate(sources):
            top.msg_connect(source, "out", merge, f"in{number}")
        top.msg_connect(merge, "out", callback_sink(heard.append), "in")
        top.start()
        return heard

    start.top = top
    yield start
    top.stop()
    top.wait()


def test_it_waits_for_a_slow_source_while_the_quick_one_waits_too(merged):
    go_on, made = threading.Event(), count()

    def slow():
        yield from rows([0.25], START_UNIX + 10, sat_id=2)
        go_on.wait(60)
        yield from rows([1000.25], START_UNIX + 10, sat_id=2)

    quick = leonav.observation_source(rows(next(made) for _ in range(6000)))
    heard = merged(quick, leonav.observation_source(slow()))
    wait_for(lambda: quick.is_held_up and len(heard) == 12)
    time.sleep(1.0)
    assert len(heard) == 12 and next(made) < 2100
    go_on.set()
    merged.top.wait()
    times_s = [one.time_s for one in heard]
    assert len(heard) == 6002 and times_s == sorted(times_s)
    assert [one.time_s for one in heard if one.sat_id == 2] == [10.25, 1010.25]
    assert {one.start_unix for one in heard} == {START_UNIX}


def test_a_live_source_is_not_held_up_by_one_that_is_dead_and_which_may_return(merged, capfd):
    alive, dead, now_unix = Foreign(), Foreign(), time.time()
    heard = merged(alive, dead)
    alive.send(rows(range(5), now_unix))
    wait_for(lambda: len(heard) == 5, merging._DEAD_S - 1)
    dead.send(rows([3.5], now_unix + 2, sat_id=2))
    wait_for(lambda: merged.merge.empty_p(pmt.intern("in1")))
    alive.send(rows([5, 6], now_unix))
    wait_for(lambda: len(heard) == 8)
    assert [one.time_s for one in heard[5:]] == [5, 5.5, 6]
    assert "nothing comes from in1" in "".join(capfd.readouterr())


def test_a_file_is_not_held_up_for_ever_by_a_radio_that_never_spoke(merged, monkeypatch):
    monkeypatch.setattr(merging, "_DEAD_S", 1.0)
    heard = merged(leonav.observation_source(rows(range(3000))), Foreign())
    assert wait_for(lambda: len(heard) == 3000)


def test_a_block_that_cannot_be_made_to_wait_fills_no_memory(merged, monkeypatch):
    monkeypatch.setattr(merging, "_MOST_HELD", 100)
    monkeypatch.setattr(merging, "_DEAD_S", 1000.0)
    heard = merged(flood := Foreign(), Foreign())
    flood.send(rows(range(150)))
    assert wait_for(lambda: len(heard) == 150, 20)
