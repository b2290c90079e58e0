"""What the live page costs a receiver that has run for a day, and how soon it answers.

Usage: ./run benchmark live_page [HOURS]

A simulated sky goes into `live` through a pipe as fast as it is taken. Its last minutes come at
their own speed, first with no reader of the page and then with one that asks as a browser does.
"""

import json
import os
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections import defaultdict
from pathlib import Path
from urllib.request import urlopen

import numpy as np

from processes import LEONAV

STAGE_S = 90
ASKED_EVERY_S = {"state.json": 1, "charts": 5}


def processor_s(pid):
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def feed(table, pipe, day_s, caught_up):
    """Write the day at once, and the rest at its own speed when the receiver has caught up."""
    with table.open() as lines:
        pipe.write(next(lines))
        for line in lines:
            after_s = float(line.partition(",")[0]) - day_s
            if after_s > 0:
                pipe.flush()
                caught_up.wait()
                time.sleep(max(caught_up.at_s + after_s - time.monotonic(), 0))
            pipe.write(line)


def read_page(url):
    """Ask as a browser does for one stage, and return the time that each answer took."""
    waits_s = defaultdict(list)
    for second in range(STAGE_S):
        due_s = time.monotonic() + 1
        paths = [path for path, every_s in ASKED_EVERY_S.items() if second % every_s == 0]
        for path in paths if second else ["", *paths, "basemap.json"]:
            began_s = time.monotonic()
            urlopen(url + path).read()
            waits_s[f"/{path}"].append(time.monotonic() - began_s)
        time.sleep(max(due_s - time.monotonic(), 0))
    return waits_s


def main(folder, day_s):
    table = folder / "day.csv"
    duration = str(day_s + 2 * STAGE_S + 30)
    subprocess.run([*LEONAV, "simulate", table, "--duration", duration], check=True)
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    url, caught_up = f"http://127.0.0.1:{port}/", threading.Event()
    command = [*LEONAV, "live", "-", "--tle", folder / "day.elements.json", "--web", str(port)]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    receiver = subprocess.Popen(command, stdin=subprocess.PIPE, text=True, **quiet)
    threading.Thread(
        target=feed, args=(table, receiver.stdin, day_s, caught_up), daemon=True
    ).start()
    try:
        time.sleep(10)
        while (json.load(urlopen(url + "fix.json"))["elapsed_s"] or 0) < day_s - 30:
            time.sleep(1)
        caught_up.at_s = time.monotonic()
        caught_up.set()
        before_s = processor_s(receiver.pid)
        time.sleep(STAGE_S)
        unread_s = processor_s(receiver.pid)
        waits_s = read_page(url)
        read_s = processor_s(receiver.pid)
        status = Path(f"/proc/{receiver.pid}/status").read_text()
    finally:
        receiver.kill()
    shares = np.diff([before_s, unread_s, read_s]) / STAGE_S
    print(f"share of a core: {shares[0]:.1%} with no reader, {shares[1]:.1%} with one")
    print(f"peak memory: {int(status.partition('VmHWM:')[2].split()[0]) / 1024:.0f} MB")
    for path, own_s in waits_s.items():
        print(f"{path}: median {np.median(own_s):.3f} s, longest {max(own_s):.3f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), round(3600 * float(sys.argv[1] if sys.argv[1:] else 24)))
