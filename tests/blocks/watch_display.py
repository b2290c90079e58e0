"""Runs a compiled example, and prints a line of JSON whenever its display's banners change.

Usage: watch_display.py SCRIPT.py [NAME=VALUE...]
A line on standard input moves the gain's slider to that value, or names a picture to save.
With FAKE_USRP set to the arguments of fake_usrp.py's stand-in, that is the USRP.
"""

import json
import os
import runpy
import select
import sys
import time
from pathlib import Path

from PyQt5 import QtCore, QtWidgets

script, arguments = Path(sys.argv[1]), dict(one.split("=", 1) for one in sys.argv[2:])
if stand_in := os.environ.get("FAKE_USRP"):
    from gnuradio import uhd

    sys.argv[1:] = stand_in.split()
    uhd.usrp_source = runpy.run_path(Path(__file__).parents[1] / "fake_usrp.py")["FakeUsrp"]
application = QtWidgets.QApplication([])
example = runpy.run_path(script)[script.stem](**arguments)
display, last = example.display, None


def look():
    global last
    now = {name: one.verdict.title.text() for name, one in display.instruments.items()}
    now["position"] = display.position.title.text()
    now["alarm"] = display.alarms.isVisible() and display.alarms.lines.text()[:40]
    now["is_down"] = "source is down" in display.position.lines.text()
    if now != last:
        last, more = now, {"s": time.monotonic() - began_s, "lines": display.position.lines.text()}
        print(json.dumps(now | more), flush=True)
    if select.select([sys.stdin], [], [], 0)[0] and (line := sys.stdin.readline().strip()):
        if line.endswith(".png"):
            example.grab().save(line)
        else:
            example.findChild(QtWidgets.QDoubleSpinBox).setValue(float(line))


example.start()
example.resize(1100, 680)
example.show()
began_s, timer = time.monotonic(), QtCore.QTimer()
timer.timeout.connect(look)
timer.start(100)
application.exec_()
