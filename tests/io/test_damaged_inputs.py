"""Files as a first evening leaves them: cut, doubled, misnamed, or from a poor crystal."""

import bz2
import gzip
import lzma
import random
import struct
import zipfile
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import (
    NOMINAL,
    START_UNIX,
    fixes,
    leonav,
    long_case,
    matcher_for,
    miss_m,
    nominal_sky,
    positioner_for,
    scene,
    shared,
)
from leonav import Observation, locate, read_observations
from leonav.association.repeats import Repeats
from leonav.io.observations.log_lines import Line, parse_line
from leonav.io.recordings.names import read_name

BAND = "--rate", "1M", "--center", "1625.95M"


@pytest.fixture(scope="module")
def lines():
    """Four minutes of an independent log, as lists of words."""
    rows = map(str.split, gzip.decompress(scene(3)[0].read_bytes()).decode().splitlines())
    return [row for row in rows if float(row[2]) < 240e3]


@pytest.fixture(scope="module")
def samples():
    """0.6 s with eight bursts."""
    return np.fromfile(shared("data/samples/bursts.ci8"), np.int8)[1_800_000:3_000_000]


@pytest.fixture
def saved(tmp_path):
    def save(name, data):
        (tmp_path / name).write_bytes(data)
        return tmp_path / name

    return save


def log(lines, run=None, ms=float, hz=float, bits=str):
    rows = (
        [w[0], run or w[1], f"{ms(float(w[2])):.4f}", f"{hz(int(w[3])):.0f}", *w[4:-1], bits(w[-1])]
        for w in lines
    )
    return "".join(" ".join(row) + "\n" for row in rows).encode()


def located(*arguments):
    return leonav("locate", *arguments, "--tle", scene(3)[1], "--json").json


@pytest.mark.parametrize("case", ["a later log", "another demodulator", "undated", "tables"])
def test_inputs_that_overlap_count_once(lines, saved, case):
    first = saved("a.bits", log(lines, "roof" if case == "undated" else None))
    start, rng = int(lines[0][1].split("-")[1]), random.Random(0)
    later = [w for w in lines if float(w[2]) > 50e3], f"i-{start + 50}-t1", lambda ms: ms - 50e3
    second = {
        "a later log": lambda: saved("b.bits", log(*later)),
        "another demodulator": lambda: saved("b.bits", log(*later, lambda f: rng.gauss(f, 9))),
    }.get(case, lambda: first)()
    if case == "tables":
        first = second = saved("a.csv", leonav("extract", first).out.encode())
    alone, both = located(first), located(first, second)
    assert (both["observations"], both["h95_m"]) == (alone["observations"], alone["h95_m"])
    (warning,) = set(both["warnings"]) - set(alone["warnings"])
    assert "overlap" in warning


def test_a_recording_and_its_copy_count_once(samples, saved):
    ran = leonav("extract", *(saved(name, samples) for name in ("a.ci8", "b.ci8")), *BAND)
    assert len(ran.rows) == 8 and "repeats" in ran.err


@pytest.mark.parametrize("name", ["beijing/2020-01-02", "doppler/delfi-c3-2020-04-01-to-07"])
def test_real_rows_with_no_headers_repeat_only_if_they_are_given_again(name):
    rows, repeats = list(read_observations(shared(f"data/{name}.csv"))), Repeats()
    again = [replace(one, segment=1) for one in rows[len(rows) // 3 :]]
    out = [new for one in rows + again for new in repeats.push(one)] + repeats.finish()
    assert [one for one in out if isinstance(one, Observation)] == rows


def test_a_looped_sky_keeps_giving_results_and_gains_no_confidence():
    heard = list(nominal_sky(60).observations(START_UNIX))
    looped = [
        replace(one, time_s=one.time_s + 60 * n, arrival_s=one.arrival_s + 60 * n)
        for n in range(4)
        for one in heard
    ]
    once, results = (
        locate(heard, NOMINAL),
        list(fixes(looped, matcher_for(NOMINAL), positioner_for())),
    )
    assert (results[-1].h95_m, results[-1].observations) == (once.h95_m, once.observations)
    assert sum("repeats" in " ".join(fix.warnings) for fix in results) > 60


@settings(max_examples=15)
@given(
    st.integers(0, 40),
    st.sampled_from([1, 70, 4096, 200_000]),
    st.sampled_from([bytes, gzip.compress]),
)
def test_nul_bytes_anywhere_between_lines_lose_nothing(tmp_path_factory, lines, at, count, pack):
    path = tmp_path_factory.mktemp("nul") / "a.bits"
    path.write_bytes(pack(log(lines[:at]) + bytes(count) + log(lines[at:40])))
    ran = leonav("extract", path)
    assert len(ran.rows) == 40 and ("NUL" in ran.err) == (count > 1)


def test_samples_that_begin_with_silence_keep_their_times(samples, saved):
    plain, late = (
        leonav("extract", saved("a.ci8", bytes(zeros) + samples.tobytes()), *BAND).rows[-1]
        for zeros in (0, 200_000)
    )
    assert float(late["arrival_s"]) - float(plain["arrival_s"]) == pytest.approx(0.1, abs=1e-5)


@pytest.mark.parametrize("pack", [gzip.compress, lzma.compress, lambda d: bz2.compress(d, 1)])
def test_what_precedes_a_cut_is_read(lines, samples, saved, pack):
    for name, data, options in (("a.bits", log(lines), ()), ("a.ci8", samples.tobytes(), BAND)):
        whole, packed = leonav("extract", saved(name, data), *options).rows, pack(data)
        ran = leonav("extract", saved(name, packed[: len(packed) * 9 // 10]), *options)
        assert "cut short" in ran.err and len(ran.rows) > len(whole) / 2
        assert ran.rows[:4] == whole[:4]


def test_other_packings_are_named(saved, tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.bits", "RAW:")
    assert leonav("extract", tmp_path / "a.zip").refused("unpack it")
    assert leonav("extract", saved("a.zst", b"\x28\xb5\x2f\xfd\0\0\0")).refused("Zstandard")


def test_overflow_marks_lose_no_line_and_damage_is_counted(lines, saved):
    text = log(lines[:50]).replace(b"\nRAW", b"\nORAW", 9).replace(b"\nRAW", b"\nsOsOOORAW", 9)
    ran = leonav("extract", saved("a.bits", text + b"RAW: i-1-t1 12O34.5 16262\n"))
    assert len(ran.rows) == 50 and "1 record could not be used" in ran.err


def test_junk_is_no_broadcast_and_damaged_true_ones_are(lines):
    rng, broadcasts = random.Random(1), [w for w in lines if int(w[3]) < 1626e6]

    def decoded(change, times):
        texts = log(broadcasts * times, bits=change).decode().split("\n")
        return sum(isinstance(parse_line(text), Line) for text in texts)

    def flipped(bits, count):
        places = rng.sample(range(30, 94), count)
        return "".join("10"[int(bit)] if n in places else bit for n, bit in enumerate(bits))

    for length in (74, 256):
        assert decoded(lambda bits, n=length: f"{bits[:30]}{rng.getrandbits(n):0{n}b}", 8) == 0
    assert decoded(lambda bits: flipped(bits, 2), 1) == len(broadcasts) > 100


@pytest.mark.parametrize("ppm", [long_case(-70), 110, 300])
def test_a_poor_crystal_is_named_and_ppm_mends_it(lines, saved, ppm):
    speed = 1 + ppm * 1e-6
    path = saved("a.bits", log(lines, ms=lambda ms: ms * speed, hz=lambda hz: hz / speed))
    true, mended = located(saved("b.bits", log(lines))), located(path, "--ppm", ppm)
    assert mended["observations"] == true["observations"]
    assert miss_m(mended, scene(3)[2]) < mended["h95_m"] == pytest.approx(true["h95_m"], rel=0.3)
    if ppm < 130:
        fix = located(path)
        assert miss_m(fix, scene(3)[2]) < fix["h95_m"]
        (said,) = (int(text.split()[-1]) for text in fix["warnings"] if "--ppm" in text)
        assert abs(said - ppm) < 30


def test_ppm_brings_samples_back_into_their_channels(samples, saved):
    path, speed = saved("a.ci8", samples), 1 + 400e-6
    band = "--rate", 1e6 / speed, "--center", 1625.95e6 / speed
    true, mended = leonav("extract", path, *BAND), leonav("extract", path, *band, "--ppm", 400)
    for column, slack in (("frequency_hz", 0.1), ("arrival_s", 1e-6)):
        one, other = ([float(row[column]) for row in ran.rows] for ran in (true, mended))
        assert other == pytest.approx(one, abs=slack, rel=0) and len(one) == 8


def test_reasons_name_the_real_cause(lines, samples, saved):
    alerts = [w for w in lines if int(w[3]) > 1626e6 and float(w[2]) < 100e3]
    kept, rng = [w for w in lines if float(w[2]) % 1200 < 1000], random.Random(0)
    lossy = log(kept, ms=lambda ms: ms - ms // 1200 * 200)
    unreadable = log(alerts, bits=lambda bits: f"{bits[:24]}{rng.getrandbits(200):0200b}")
    assert located(saved("a", lossy))["reason"].startswith("samples were lost")
    assert "no header could be read" in located(saved("b", unreadable))["reason"]
    assert "--start" in " ".join(located(saved("c", log(alerts, "roof")))["warnings"])
    assert "sample rate" in located(saved("d.ci8", samples), *BAND, "--rate", "4M")["reason"]


def test_no_hint_about_headers_comes_in_the_first_seconds():
    blank = {"sat_id": None, "beam": None, "xyz": None}
    heard = (replace(o, **blank) for o in nominal_sky(50).observations(START_UNIX) if o.xyz)
    said = [
        f.elapsed_s
        for f in fixes(heard, matcher_for(NOMINAL), positioner_for())
        if "header" in (f.reason or "")
    ]
    assert said and min(said) > 25


@pytest.mark.parametrize("divisor", [3, 5, 9])
def test_quiet_samples_are_not_clipped(samples, saved, divisor):
    quiet = np.rint(samples / divisor).astype(np.int8)
    assert "clipped" not in leonav("extract", saved("a.ci8", quiet), *BAND).err


def wav(bits, data):
    form = struct.pack("<IHHIIHH", 16, 1, 2, 10**6, 10**6 * bits // 4, bits // 4, bits)
    return b"RIFF\0\0\0\0WAVEfmt " + form + b"data" + struct.pack("<I", len(data)) + data


def test_bytes_that_belie_their_label(samples, saved):
    ran = leonav("extract", saved("a.wav", wav(8, samples.tobytes())), *BAND)
    assert len(ran.rows) == 8 and "signed" in ran.err
    for name, data, look in (
        ("a.cs16", samples, "ci8"),
        ("a.cs8", samples.view("u1") ^ 128, "cu8"),
        ("a.cf32", samples.astype("<i2") * 64, "ci16"),
    ):
        assert f"--format {look}" in leonav("extract", saved(name, data), *BAND).err
    assert "look like" not in leonav("extract", saved("a.cs8", samples), *BAND).err


def test_a_header_with_no_samples_is_refused(saved):
    assert leonav("locate", saved("a.wav", wav(16, b"")), *BAND).refused("holds no samples")


@pytest.mark.parametrize("rest", [b"", bytes(4) + b"\1\2\3\4"], ids=["old", "damaged"])
def test_options_win_over_a_bad_sdriq_header(samples, saved, rest):
    header = struct.pack("<IQQI", 10**6, 1_625_950_000, 1_784_258_818, 16) + rest
    path = saved("a.sdriq", header + (samples.astype("<i2") * 64).tobytes())
    assert len(leonav("extract", path, *BAND, "--format", "ci16").rows) == 8
    assert leonav("extract", path).refused("--rate, --center and --format")


@pytest.mark.parametrize(
    ("name", "format", "start_unix"),
    [
        ("roof-f1.625700e+09-s2.048000e+06-t20260717032658.cfile", "cf32", 1_784_258_818),
        (
            "2026-07-17_03-26-58-1784258818.250000_2048000SPS_1625700000Hz.cs8",
            "ci8",
            1_784_258_818.25,
        ),
        ("sigdigger_20260717_032658Z_2048000_1625700000_float32_iq.raw", "cf32", 1_784_258_818),
        ("sigdigger_2048000_1625700000_unsigned8_iq.raw", "cu8", None),
        ("g017_1625.7M_2048k.cs16.gz", "ci16", None),
        ("roof_1625.7MHz_2.048Msps.cu8", "cu8", None),
    ],
)
def test_more_recorders_names(name, format, start_unix):
    named = read_name(name)
    assert (named.samp_rate, named.center_freq, named.format.name) == (2.048e6, 1625.7e6, format)
    slack_s = 14 * 3600 * named.local_time
    assert named.start_unix == (start_unix and pytest.approx(start_unix, abs=slack_s, rel=0))
