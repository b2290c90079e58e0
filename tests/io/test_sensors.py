import json
import math
import os
import socket
import termios
import time

import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import free_port, serving, shared, wait_for
from leonav import InputError
from leonav.core.records import GnssPosition, Heading, Speed
from leonav.core.times import format_utc, parse_utc
from leonav.earth.magnetism import variation_deg
from leonav.io.sensors.instruments import Instruments
from leonav.io.sensors.lines import read_line
from leonav.outputs.kinds.nmea import NmeaWriter
from leonav.transport.connections import connect
from leonav.transport.nmea import framed, tagged

KNOT = 1852 / 3600
NOON = parse_utc("2026-06-21T12:00:00Z")


def everything(source, *kinds, near=NOON):
    feed = Instruments(source, *kinds)
    return list(feed.until(near + 3600))


def of_kind(readings, kind):
    return [one for one in readings if isinstance(one, kind)]


def test_the_moored_boats_log():
    first = parse_utc("2014-04-16T19:57:19Z")
    readings = everything(shared("data/nmea/moored.log"), Speed, Heading, GnssPosition)
    place = of_kind(readings, GnssPosition)[-1]
    assert place[1:3] == pytest.approx((53 + 10.8115 / 60, 5 + 25.7025 / 60), abs=1e-4)
    headings = of_kind(readings, Heading)
    assert first <= headings[0].unix < first + 1 and first + 30 < headings[-1].unix < first + 45
    assert headings[0][1:] == (182.4, False)
    assert {one.ahead_m_s for one in of_kind(readings, Speed)} == {0.0}


def test_the_sailing_boats_log_has_speeds_and_times_of_day_but_no_heading():
    path = shared("data/nmea/under-sail.log")
    speeds = everything(path, Speed)
    assert speeds[0].ahead_m_s == pytest.approx(6.11 * KNOT) and len(speeds) > 90
    assert speeds[0].unix == pytest.approx(parse_utc("2026-06-21T09:55:58.5Z"), abs=0.5)
    assert everything(path, GnssPosition)[0][1:3] == pytest.approx((60.084517, 23.5391), abs=1e-6)
    with pytest.raises(InputError, match="holds no heading"):
        Instruments(path, Speed, Heading)


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("HEHDT,274.07,T", [Heading(0, 274.07)]),
        ("HCHDM,12,M", [Heading(0, 12, True)]),
        ("HCHDG,100,2,W,7.5,E", [Heading(0, 105.5)]),
        ("HCHDG,1,2,W,,", [Heading(0, 359, True)]),
        ("Q7THS,77.5,A", [Heading(0, 77.5)]),
        ("INTHS,77.5,V", []),
        ("IIVHW,,T,10,M,,N,36,K", [Speed(0, 10), Heading(0, 10, True)]),
        ("VDVBW,3.6,-1.8,A,9,9,A", [Speed(0, 3.6 * KNOT, -1.8 * KNOT)]),
        ("VDVBW,3.6,-1.8,V,9,9,A", []),
        ("HEHDT,nan,T", []),
        ("GPRMC,120000,A,4807.5,S,01130.0,W,22.4,84.4,210626,,", [GnssPosition(0, -48.125, -11.5)]),
        ("GPRMC,120000,V,4807.5,S,01130,W,22.4,84.4,210626,,", []),
        ("GPGGA,120000,4807.5,N,01130.0,E,6,04,1,5,M,4,M,,", []),
    ],
)
def test_sentences(body, expected):
    (line,) = read_line(framed(body[2:], talker=body[:2]))
    readings = line.readings
    assert [type(one) for one in readings] == [type(one) for one in expected]
    for one, other in zip(readings, expected, strict=True):
        assert one[:3] == pytest.approx(other[:3])


def test_a_gnss_receivers_speed_and_course_are_never_read():
    assert read_line(framed("VTG,54.7,T,34.4,M,5.5,N,10.2,K")) == []
    report = {"class": "TPV", "mode": 3, "lat": 1.5, "lon": 2.5, "speed": 3, "track": 40}
    assert [one[:3] for one in read_line(json.dumps(report))[0].readings] == [(0, 1.5, 2.5)]


@given(st.integers(0, 70), st.text(max_size=4), st.integers(0, 3))
def test_a_garbled_line_is_refused_or_read_and_never_crashes(place, junk, lost):
    for line in (
        tagged(NOON, framed("HDG,268.3,,,7.5,W")),
        "$GPRMC,120000,A,4807.5,S,01130,W,22.4,84.4,210626,,",
        '{"class":"TPV","mode":3,"lat":1,"lon":2,"time":"2026-06-21T12:00:00Z"}',
        '{"updates":[{"values":[{"path":"navigation.position","value":{"latitude":1}}]}]}',
    ):
        for found in read_line(line[:place] + junk + line[place + lost :]):
            assert all(math.isfinite(x) for one in found.readings for x in one[:3])


@pytest.mark.parametrize(
    "stamp",
    ["\\s:mast,c:{0:.0f}\\", "{0:.0f}000;N;", "2026-06-21T12:00:{1:02d}Z ", "[{0:.3f}] "],
)
def test_loggers_times(stamp, tmp_path):
    lines = [stamp.format(NOON + n, n) + framed(f"HDT,{n},T") for n in range(20)]
    lines[5] = lines[5].replace("HDT,5", "HDT,95")
    lines[6] = lines[6].partition("*")[0] + "\n"
    (tmp_path / "log").write_text("".join(lines))
    expected = [Heading(NOON + n, n) for n in range(20) if n not in (5, 6)]
    assert everything(tmp_path / "log", Heading) == expected


def test_a_wrong_date_holds_nothing_up_and_a_second_compass_waits_its_turn(tmp_path):
    lines = [tagged(NOON + n + 1e6 * (n == 3), framed("HDT,10,T")) for n in range(10)]
    spare = [tagged(NOON + n, framed("HDT,20,T", talker="HC")) for n in range(5, 30)]
    mixed = sorted(lines[5:] + spare)
    (tmp_path / "log").write_text("".join(lines[:5] + mixed))
    readings = everything(tmp_path / "log", Heading)
    assert readings[-1] == Heading(NOON + 29, 20)
    assert {one.heading_deg for one in readings if one.unix < NOON + 15} == {10}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("$HEHDT,10,T\n$IIVHW,,T,,M,5,N,,K\n", "has no times"),
        ("speed_m_s,heading_deg\n1,2\n", "has no times"),
        ("time_utc,speed_m_s,heading_deg\n2026-06-21T12:00:00Z,fast,2\n", "line 2: speed_m_s"),
        ("", "is empty"),
        ("hello", "holds no speed and no heading"),
        (framed("RMC,120000,A,4807.5,S,01130,W,22.4,84.4,210626,,"), "holds no speed"),
    ],
)
def test_a_useless_file_is_refused(text, cause, tmp_path):
    (tmp_path / "log").write_text(text)
    with pytest.raises(InputError, match=cause):
        Instruments(tmp_path / "log", Speed, Heading)


def test_a_pipe_is_refused_with_the_way_round(tmp_path):
    os.mkfifo(tmp_path / "port")
    with pytest.raises(InputError, match="gpsd"):
        Instruments(tmp_path / "port", Speed)


def test_a_spreadsheets_table(tmp_path):
    rows = "Time (UTC);Speed (m/s);Heading (deg)\r\n21.06.2026 12:00:00;2,5;10,5\r\n;;\r\n"
    (tmp_path / "table").write_text(rows + "21.06.2026 12:00:01;;11\r\n", "utf-16")
    expected = [Speed(NOON, 2.5), Heading(NOON, 10.5), Heading(NOON + 1, 11)]
    assert everything(tmp_path / "table", Speed, Heading) == expected


def test_gpsd_is_asked_and_its_readings_are_stamped_as_they_come():
    text = '{"class":"ATT","heading":33.5}\n' + framed("VHW,,T,,M,2,N,,K")
    with serving(text, after_greeting=True) as address:
        feed = Instruments(f"gpsd://{address}", Speed, Heading)
    assert feed.is_on_inputs_clock(time.time())
    heading, speed = feed.until(time.time())
    assert (heading.heading_deg, speed.ahead_m_s) == (33.5, 2 * KNOT)
    assert heading.unix == pytest.approx(time.time(), abs=30)


def test_udp_and_a_server_that_is_down():
    feed = Instruments(f"udp://127.0.0.1:{(port := free_port())}", Heading)
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        sender.sendto(tagged(NOON, framed("HDT,5,T")).encode(), ("127.0.0.1", port))
    assert wait_for(lambda: list(feed.until(NOON)), 20) == [Heading(NOON, 5)]
    assert "refused" in Instruments(f"tcp://127.0.0.1:{free_port()}", Speed).trouble(NOON)


def test_the_variation_agrees_with_a_boats_own():
    # The moored boat's chart plotter gave 0.7° east.
    unix = parse_utc("2014-04-16T19:57:19Z")
    assert variation_deg(53.18, 5.43, unix) == pytest.approx(0.7, abs=0.3)


@pytest.mark.parametrize(
    "text",
    [
        "{0}{1}",
        "junk {0} !AIVDM,1,1,,A,13aG,0*26 {1} junk",
        '1782043200000,NMEA0183,ttyUSB0,HDT,"{0}<0D><0A>","{1}<0D><0A>"',
        "$GPRMC,1200$HEHDT,10,T*11{0}$PGRMC,A,218.8,100{1}",
    ],
)
def test_sentences_are_found_wherever_they_stand(text):
    sentences = framed("HDT,5,T", talker="24").strip(), framed("VHW,,T,,M,0,N,,K").strip()
    found = [line for line in read_line(text.format(*sentences)) if line.readings]
    assert [line.readings for line in found] == [[Heading(0, 5)], [Speed(0, 0)]]


def rmc(second, lat_minutes, status="A"):
    utc = "" if second is None else format_utc(NOON + second)
    time_of_day, date = utc[11:19].replace(":", ""), utc[8:10] + utc[5:7] + utc[2:4]
    return framed("RMC", time_of_day, status, f"48{lat_minutes:07.4f},N,01130.0000,E,,", date, ",")


# Each gives the GNSS receiver's sentence for a second. The boat makes 3.7 m/s.
CLOCK_FAULTS = {
    "a day ahead": lambda s: rmc(s + 86_400, 20),
    "ten minutes ahead, in the right place": lambda s: rmc(s + 600, s / 500),
    "an hour behind": lambda s: rmc(s - 3600, s / 500),
    "stuck": lambda s: rmc(40, 0.08),
    "void": lambda s: rmc(None, 0, "V"),
    "the factory's date": lambda s: rmc(s - 46 * 365 * 86_400, 0, "V"),
    "rolled over": lambda s: rmc(s - 7168 * 86_400, s / 500),
    "silent": lambda s: "",
}


@pytest.mark.parametrize("fault", CLOCK_FAULTS)
def test_a_faulty_gnss_time_costs_the_compass_nothing(fault, tmp_path):
    def gnss(second):
        return CLOCK_FAULTS[fault](second) if 40 <= second < 100 else rmc(second, second / 500)

    others = framed("VHW,,T,,M,7,N,,K") * 3
    cycles = (gnss(second) + framed(f"HDT,{second},T") + others for second in range(160))
    (tmp_path / "log").write_text("".join(cycles))
    feed = Instruments(tmp_path / "log", Heading)
    readings = [one for second in range(165) for one in feed.until(NOON + second)]
    assert len(readings) > 155
    assert max(abs(one.unix - NOON - one.heading_deg) for one in readings) < 1.5


def test_a_pause_of_the_logger_is_not_a_false_time(tmp_path):
    seconds = [*range(40), *range(160, 200)]
    (tmp_path / "log").write_text("".join(rmc(s, s / 500) + framed(f"HDT,{s},T") for s in seconds))
    feed = Instruments(tmp_path / "log", Heading)
    readings = [one for second in range(205) for one in feed.until(NOON + second)]
    assert readings[-1].heading_deg == 198 and readings[-1].unix == pytest.approx(NOON + 198, abs=1)


def test_a_phones_table_and_a_gpx_track(tmp_path):
    (tmp_path / "csv").write_text(
        "time,lat,lon,bearing,speed\n2026-06-21T12:00:00.000Z,48.5,-11.5,90,3\n"
    )
    point = '<trkpt lat="48.5" lon="-11.5"><time>2026-06-21T12:00:00Z</time></trkpt>'
    heading = '<gpx xmlns="http://www.topografix.com/GPX/1/1"><metadata><time>2020-01-01T00:00:00Z</time></metadata>'
    (tmp_path / "gpx").write_text(f"{heading}<trk><trkseg>{point}</trkseg></trk></gpx>")
    for name in ("csv", "gpx"):
        assert everything(tmp_path / name, GnssPosition) == [GnssPosition(NOON, 48.5, -11.5)]
    with pytest.raises(InputError, match="holds no speed"):
        Instruments(tmp_path / "csv", Speed)


def test_gpsds_devices_are_told_apart_and_a_time_with_no_fix_is_not_taken():
    report = {
        "class": "TPV",
        "device": "/dev/a",
        "lat": 1,
        "lon": 2,
        "time": "1999-01-01T00:00:00Z",
    }
    assert read_line(json.dumps(report | {"mode": 1})) == []
    assert "/dev/a" in read_line(json.dumps(report | {"mode": 3}))[0].sender


@pytest.mark.parametrize("size", [1, 7, 64, None])
def test_one_udp_port_serves_two_readers_however_the_stream_is_cut(size):
    address = f"udp://127.0.0.1:{(port := free_port())}"
    inboxes = [connect(address, 200, "udp") for _ in range(2)]
    sent = [tagged(NOON + n, framed(f"HDT,{n},T")).strip() for n in range(3)]
    data = "".join(f"{line}\r\n" for line in sent)
    pieces = [data[n : n + size] for n in range(0, len(data), size)] if size else sent
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        for piece in pieces:
            sender.sendto(piece.encode(), ("127.0.0.1", port))
    for inbox in inboxes:
        wait_for(lambda: len(inbox.lines) == 3, 20)  # noqa: B023
        assert [line for _, line in inbox.lines] == sent
        inbox.closed.set()


def test_a_serial_port_is_read_and_written_at_its_baud_rate(good_fix):
    ours, port = os.openpty()
    name = f"{os.ttyname(port)}:38400"
    feed = Instruments(name, Heading)
    os.write(ours, tagged(NOON, framed("HDT,5,T")).encode())
    assert wait_for(lambda: list(feed.until(NOON)), 20) == [Heading(NOON, 5)]
    assert termios.tcgetattr(port)[4:6] == [termios.B38400] * 2

    writer = NmeaWriter(name, talker="IN")
    writer.write(good_fix)
    written = os.read(ours, 4096)
    writer.close()
    assert written.startswith(b"$INRMC") and b"\r\n" in written and b"\r\r" not in written
    with pytest.raises(InputError, match="baud"):
        Instruments(f"{os.ttyname(port)}:4801", Heading)


def test_nmea_reaches_a_broadcast_address(good_fix):
    with socket.socket(type=socket.SOCK_DGRAM) as listener:
        listener.bind(("127.255.255.255", 0))
        listener.settimeout(20)
        writer = NmeaWriter(f"udp://127.255.255.255:{listener.getsockname()[1]}")
        writer.write(good_fix)
        writer.close()
        assert listener.recv(4096).startswith(b"$GPRMC")
