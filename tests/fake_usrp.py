"""Runs `leonav live` with a stand-in for gr-uhd's source, which checks each call against the real
class's signatures, coerces settings as a USRP does, and loses samples with a new rx_time tag.

Usage: fake_usrp.py SAMPLES.ci8 RATE CENTER START_UNIX ARGUMENT...
FAKE_RADIO_FAULT may be busy, stalls or unlocked.
"""

import math
import os
import re
import sys
import time

import numpy as np
import pmt
from gnuradio import gr, uhd

from leonav.cli.main import main

PATH, (RATE, CENTER, START_UNIX) = sys.argv[1], map(float, sys.argv[2:5])
GAP = range(round(50 * RATE), round(50.4 * RATE))
REAL = uhd.usrp_source
FAULT = os.environ.get("FAKE_RADIO_FAULT")


def fits(value, type_name):
    simple = {"float": (int, float), "int": int, "str": str, "device_addr_t": str}
    wanted = simple.get(type_name) or getattr(uhd.uhd_python, type_name, ())
    return isinstance(value, wanted)


def check(name, arguments):
    for listed in re.findall(rf"{name}\(self: [\w.]+(.*)\) ->", getattr(REAL, name).__doc__):
        parameters = re.findall(r", \w+: (?:\w+\.)*(\w+)( =)?", listed)
        needed = sum(not default for _, default in parameters)
        if needed <= len(arguments) <= len(parameters) and all(
            fits(value, kind) for value, (kind, _) in zip(arguments, parameters, strict=False)
        ):
            print(f"uhd: {name}{arguments[:1]}", file=sys.stderr)
            return
    raise AssertionError(f"gr-uhd has no {name}{arguments}")


def sensor(name, _):
    if name == "gps_time":
        return uhd.sensor_value(name, int(time.time()), "seconds", "%d")
    return uhd.sensor_value(name, FAULT != "unlocked", "locked", "unlocked")


class FakeUsrp(gr.sync_block):
    def __init__(self, *arguments):
        check("__init__", arguments)
        if FAULT == "busy":
            os.write(2, b"[INFO] [UHD] linux\n[ERROR] [USB] USB open failed: no permission.\n")
            raise OSError("EnvironmentError: IOError: usb rx6 transfer status")
        gr.sync_block.__init__(self, "fake_usrp", None, [np.complex64])
        self._raw, self._at = np.memmap(PATH, np.int8, "r"), 0

    def __getattr__(self, name):
        if name not in vars(uhd.usrp_block) | vars(REAL):
            return gr.sync_block.__getattr__(self, name)
        answers = {
            "get_samp_rate": lambda: RATE,
            "get_center_freq": lambda _: CENTER,
            "get_mboard_sensor": sensor,
            "get_mboard_sensor_names": lambda _: ["ref_locked"],
            "get_gain": lambda _: 45.6,
            "get_gain_range": lambda _: uhd.meta_range_t(0, 76, 1),
            "get_antenna": lambda _: "RX2",
        }

        def call(*arguments):
            check(name, arguments)
            return answers[name](*arguments) if name in answers else None

        return call

    def work(self, input_items, output_items):
        if FAULT == "stalls" and self._at > RATE:
            time.sleep(0.1)  # gr-uhd returns nothing when UHD times out
            return 0
        self._at = GAP.stop if self._at == GAP.start else self._at
        if self._at in (0, GAP.stop):
            seconds, fraction = divmod(self._at / RATE, 1)
            stamp = pmt.from_uint64(int(START_UNIX + seconds)), pmt.from_double(fraction)
            tags = {"rx_rate": pmt.from_double(RATE), "rx_freq": pmt.from_double(CENTER)}
            for key, value in (tags | {"rx_time": pmt.make_tuple(*stamp)}).items():
                self.add_item_tag(0, self.nitems_written(0), pmt.intern(key), value)
        end = min(GAP.start if self._at < GAP.start else math.inf, len(self._raw) // 2)
        count = min(len(output_items[0]), end - self._at)
        raw = self._raw[2 * self._at : 2 * (self._at + count)]
        output_items[0][:count] = (raw / np.float32(128)).view(np.complex64)
        self._at += count
        return count or -1


if __name__ == "__main__":
    uhd.usrp_source = FakeUsrp
    sys.exit(main(sys.argv[5:]))
