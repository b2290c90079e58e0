"""How soon an input past each stated limit is refused, and how a reader's cost grows.

Each command runs under a cap on its memory. Times are processor time, with the program's start.
"""

import gzip
import io
import os
import resource
import struct
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from leonav.core.times import format_utc
from leonav.transport.nmea import framed, tagged

CAP_BYTES = 1500 << 20
START_UNIX = 1_782_043_200
HEAD = "time_utc,frequency_hz,carrier_hz,satellite\n"
BAND = "--rate", "1M", "--center", "1626M"
READ_POSITIONS = """import sys
from leonav.core.records import GnssPosition
from leonav.io.sensors.instruments import Instruments
for _ in Instruments(sys.argv[1], GnssPosition).until(2e9): pass"""


def measured(*arguments):
    """Return a Python command's processor time, its peak memory in MB, and its last error."""

    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (CAP_BYTES, CAP_BYTES))

    command = sys.executable, *map(str, arguments)
    streams = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, **streams, text=True, preexec_fn=cap) as process:
        errors = process.stderr.read().splitlines()
        usage = os.wait4(process.pid, 0)[2]
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, errors[-1] if errors else ""


def written(name, content="", size=None):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    if size:
        os.truncate(name, size)
    return name


def packed(name, opening, filling, times):
    with gzip.open(name, "wb") as file:
        file.write(opening.encode())
        for _ in range(times):
            file.write(filling)
    return name


def rows(count, step_s, labels, more=""):
    lines = (f"{START_UNIX + n * step_s},437000000,437000000,s{n % labels}" for n in range(count))
    return "".join(f"{line}{more}\n" for line in lines)


def archive(members):
    with tarfile.open(fileobj=(data := io.BytesIO()), mode="w") as file:
        for number in range(members):
            file.addfile(tarfile.TarInfo(f"member{number}"))
    return data.getvalue()


def past_the_limits():
    """Yield each limit's name, and the arguments of a command that goes past it."""
    table = written("table.csv", HEAD + rows(9, 1, 1))
    with_states = HEAD.strip() + ",sat_x_m,sat_y_m,sat_z_m,sat_vx_m_s,sat_vy_m_s,sat_vz_m_s\n"
    crowd = with_states + rows(1000, 0.001, 1000, ",7000000,0,0,0,0,7500")
    junk = b"RIFF\0\0\0\0WAVE" + (b"junk" + struct.pack("<I", 0)) * 2000
    entities = '<!DOCTYPE gpx [<!ENTITY a "b">]><gpx>&a;</gpx>'
    written("a.sigmf-data", "")
    yield "sample rate", (written("a.ci8", size=999), "--rate", "65M", "--center", "1626M")
    yield "line", (written("line.csv", HEAD + "1" * 10**7),)
    yield "expansion", (packed("a.gz", HEAD, b"#" * 60_000 + b"\n", 3000),)
    yield "blank lines", (packed("b.gz", HEAD, b"\n" * 10**6, 100),)
    yield "satellites", (written("labels.csv", HEAD + rows(100_000, 5, 100_000)),)
    yield "satellites at once", (written("crowd.csv", crowd),)
    yield "SigMF metadata", (written("a.sigmf-meta", "{", 65 << 20),)
    yield "elements", (table, "--tle", written("a.tle", "1 ", 257 << 20))
    yield "nesting", (table, "--tle", written("a.json", "[" * 10**6))
    yield "archive", (written("a.sigmf", archive(10_001)),)
    yield "WAV chunks", (written("a.wav", junk), *BAND)
    yield "entities", (table, "--gnss", written("a.gpx", entities))
    yield "XML's depth", (table, "--gnss", written("b.gpx", "<gpx>" + "<a>" * 10**6))


def readers(count):
    """Yield each reader's name, and the arguments that read so many records with it."""
    times = range(START_UNIX, START_UNIX + count)
    sentence = framed("RMC,120000,A,4830.0,N,01130.0,E,,,,,")
    points = (f'<trkpt lat="1" lon="2"><time>{format_utc(unix)}</time></trkpt>' for unix in times)
    raw = "RAW: i-1782043200-t1 {}.0 1626270833 N:30.0-80.0 I:1 99% 0.1 120 {}\n"
    lines = (raw.format(90 * n, "001100000011000011110011" + "01" * 120) for n in range(count))
    extract = "-m", "leonav", "extract"
    yield "table", (*extract, written("t.csv", HEAD + rows(count, 1, 60)))
    yield "log", (*extract, written("t.bits", "".join(lines)))
    yield "GPX", ("-c", READ_POSITIONS, written("t.gpx", f"<gpx>{''.join(points)}</gpx>"))
    nmea = "".join(tagged(unix, sentence) for unix in times)
    yield "NMEA", ("-c", READ_POSITIONS, written("t.nmea", nmea))


def main():
    for name, arguments in past_the_limits():
        time_s, memory_mb, error = measured("-m", "leonav", "locate", *arguments, "--offline")
        print(f"{name}: {time_s:.1f} s, {memory_mb:.0f} MB; {error}", flush=True)
    usual = {name: measured(*arguments) for name, arguments in readers(3600)}
    for name, arguments in readers(36_000):
        time_s, memory_mb, error = measured(*arguments)
        slower, larger = time_s / usual[name][0], memory_mb / usual[name][1]
        print(f"{name}, ten times as long: time {slower:.1f}, memory {larger:.1f}; {error}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        main()
