import gzip
import io
import json
import struct
import tarfile
import time
import wave
import zipfile
import zlib

import numpy as np
import pmt
import pytest
import sigmf
from gnuradio import blocks, gr
from hypothesis import given
from hypothesis import strategies as st

from helpers import LEONAV, START_UNIX, leonav, run, samples_of
from leonav import InputError
from leonav.core.times import parse_utc
from leonav.io.recordings.names import read_name
from leonav.io.recordings.opening import Overrides, open_recording
from leonav.io.recordings.samples import SampleReader
from leonav.io.recordings.wav import read_wav
from leonav.signals.iridium.simulation import bench

RATE, CENTER, STAMP = 250_000, 1_626_200_000, "2026-06-21T12:00:00Z"
SENT = bench.ring_alerts(np.random.default_rng(0), 6, 20)
FLOATS = (0.05 * samples_of([s.emission for s in SENT], RATE, CENTER, 0.54)).view(np.float32)
BAND = ("--rate", RATE, "--center", CENTER, "--start", STAMP)


def raw(dtype, bits=None):
    dtype = np.dtype(dtype)
    scale = 1 if dtype.kind == "f" else 2.0 ** ((bits or 8 * dtype.itemsize) - 1)
    values = FLOATS.astype(float) * scale + (scale - 0.5) * (dtype.kind == "u")
    return (values if dtype.kind == "f" else np.rint(values)).astype(dtype).tobytes()


def chunk(name, body, size=None):
    return (
        name
        + struct.pack("<I", len(body) if size is None else size)
        + body
        + b"\0" * (len(body) % 2)
    )


def wav(data, bits=16, code=1, before=b"", size=None, after=b"", magic=b"RIFF", rate=RATE):
    form = chunk(b"fmt ", struct.pack("<HHIIHH", code, 2, rate, rate * bits // 4, bits // 4, bits))
    return magic + b"\0\0\0\0WAVE" + before + form + chunk(b"data", data, size) + after


def stdlib_wav(data, width):
    file = io.BytesIO()
    with wave.open(file, "wb") as writer:
        writer.setparams((2, width, RATE, 0, "NONE", ""))
        writer.writeframes(data)
    return file.getvalue()


def auxi(hour=12):
    return chunk(b"auxi", struct.pack("<8H16xI128x", 2026, 6, 0, 21, hour, 0, 0, 0, CENTER))


def sdriq(bits, stamp):
    head = struct.pack("<IQQII", RATE, CENTER, stamp, bits, 0)
    return head + struct.pack("<I", zlib.crc32(head)) + raw("<i2" if bits == 16 else "<i4", bits)


def meta(datatype="ci16_le", captures=None, **fields):
    captures = captures or [
        {"core:sample_start": 0, "core:frequency": CENTER, "core:datetime": STAMP}
    ]
    fields = {"datatype": datatype, "version": "1.2.0", "sample_rate": RATE} | fields
    return json.dumps(
        {"global": {f"core:{k}": v for k, v in fields.items()}, "captures": captures}
    ).encode()


def tar(mode, members):
    file = io.BytesIO()
    with tarfile.open(fileobj=file, mode=mode) as archive:
        for name, data in members.items():
            info = tarfile.TarInfo(name)
            info.size = len(data)
            archive.addfile(info, io.BytesIO(data))
    return file.getvalue()


def zipped(members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return file.getvalue()


I16 = raw("<i2")
PAIR = {"../a/x.sigmf-data": I16, "../a/x.sigmf-meta": meta(), "notes.txt": b"hello"}
XML_AUXI = chunk(
    b"auxi",
    f'<Definition RadioCenterFreq="{CENTER}" UTCSeconds="{START_UNIX:.0f}"/>'.encode("utf-16-le"),
)
DS64 = chunk(b"ds64", struct.pack("<QQQI", 0, len(I16), 0, 0))
SDR_SHARP = f"SDRSharp_20260621_120000Z_{CENTER}Hz_IQ.wav"
SELF_DESCRIBED = {
    f"gqrx_20260621_120000_{CENTER}_{RATE}_fc.raw": raw("<f4"),
    f"2026-06-21_12-00-00_{RATE}SPS_{CENTER}Hz.cs8": raw("i1"),
    f"2026-06-21_12-00-00-000_{RATE}SPS_{CENTER}Hz.cs16.gz": gzip.compress(I16),
    SDR_SHARP: stdlib_wav(I16, 2),
    "HDSDR_20260621_120000Z_1626200kHz_RF.wav": stdlib_wav(
        np.frombuffer(raw("<i4"), "u1").reshape(-1, 4)[:, 1:].tobytes(), 3
    ),
    "SDRuno_20260621_120000Z_1626200kHz.wav": stdlib_wav(raw("u1"), 1),
    "float.wav": wav(raw("<f4"), 32, 3, auxi()),
    "xml.wav": wav(I16, before=XML_AUXI),
    "auxi-last.wav": wav(I16, after=auxi()),
    "rf64.wav": wav(I16, before=DS64, size=0xFFFFFFFF, after=auxi(), magic=b"RF64"),
    "died.wav": wav(I16 + b"\1\1", before=auxi(), size=0),
    "angel_2026-06-21T12_00_00_000.wav": wav(I16, before=auxi(hour=14)),
    "16.sdriq": sdriq(16, int(START_UNIX)),
    "24.sdriq": sdriq(24, int(START_UNIX) * 1000),
    "x.sigmf": tar("w", PAIR),
    "x.sigmf.gz": tar("w:gz", PAIR),
    "x.sigmf.xz": tar("w:xz", PAIR),
    "x.sigmf.zip": zipped(PAIR),
}


def assert_scene(result, late_s=0.0):
    """Check the six bursts, of which the last three come `late_s` later."""
    assert [int(row["sat_id"]) for row in result.rows] == [one.sat_id for one in SENT], result.err
    for number, (row, one) in enumerate(zip(result.rows, SENT, strict=True)):
        shift_s = late_s * (number >= 3)
        assert float(row["arrival_s"]) == pytest.approx(one.arrival_s + shift_s, abs=2e-6)
        assert float(row["frequency_hz"]) == pytest.approx(one.emission.frequency_hz, abs=6)
        assert parse_utc(row["time_utc"]) - float(row["time_s"]) == pytest.approx(
            START_UNIX, abs=1e-5
        )


@pytest.mark.parametrize("name", SELF_DESCRIBED)
def test_a_file_that_describes_itself_needs_no_option(name, tmp_path):
    (tmp_path / name).write_bytes(SELF_DESCRIBED[name])
    assert_scene(leonav("extract", tmp_path / name))
    assert [path.name for path in tmp_path.iterdir()] == [name]


@pytest.mark.parametrize(
    ("name", "dtype"), [("cu8", "u1"), ("ci8", "i1"), ("ci16", "<i2"), ("cf32", "<f4")]
)
def test_raw_samples_from_a_file_or_a_pipe(name, dtype, tmp_path):
    path = tmp_path / "capture.bin"
    path.write_bytes(raw(dtype))
    guessed = leonav("extract", path, *BAND)
    assert f"format: {name}, from the look of the samples" in guessed.err
    assert_scene(guessed)
    assert_scene(
        run("sh", "-c", 'cat "$0" | "$@"', path, *LEONAV, "extract", "-", *BAND, "--format", name)
    )


@pytest.mark.parametrize(
    "datatype",
    [
        "ci8",
        "cu8",
        *(f"c{t}_{e}" for t in ("f32", "f64", "i16", "u16", "i32", "u32") for e in ("le", "be")),
    ],
)
def test_every_sigmf_datatype(datatype, tmp_path):
    bits = int(datatype[2:].partition("_")[0])
    (tmp_path / "x.sigmf-data").write_bytes(
        raw(f"{'>' if 'be' in datatype else '<'}{datatype[1]}{bits // 8}")
    )
    (tmp_path / "x.sigmf-meta").write_bytes(meta(datatype))
    assert_scene(leonav("extract", tmp_path / ("x", "x.sigmf-data", "x.sigmf-meta")[bits % 3]))


def test_the_sigmf_package_reads_ours_and_we_read_its_archive(tmp_path):
    assert leonav("simulate", tmp_path / "sky", "--duration", 2).status == 0
    theirs = sigmf.fromfile(str(tmp_path / "sky.sigmf-meta"))
    theirs.validate()
    theirs.archive(str(tmp_path / "packed.sigmf"))
    pair = leonav("extract", tmp_path / "sky.sigmf-data", tmp_path / "sky.sigmf-meta")
    assert len(pair.rows) > 3 and pair.out == leonav("extract", tmp_path / "packed.sigmf").out


@pytest.mark.parametrize(
    "told_by",
    [{"core:global_index": 67_000 + 5 * RATE}, {"core:datetime": "2026-06-21T12:00:05.268Z"}],
)
def test_sigmf_captures_with_a_gap_and_a_retune(told_by, tmp_path):
    samples = FLOATS.view(np.complex64).copy()
    samples[67_000:] *= np.exp(-2j * np.pi * 40e3 / RATE * np.arange(len(samples) - 67_000))
    captures = [
        {
            "core:sample_start": 0,
            "core:frequency": CENTER,
            "core:datetime": STAMP,
            "core:header_bytes": 3,
        },
        {"core:sample_start": 67_000, "core:frequency": CENTER + 40e3} | told_by,
    ]
    (tmp_path / "other.bin").write_bytes(b"abc" + samples.tobytes())
    (tmp_path / "x.sigmf-meta").write_bytes(meta("cf32_le", captures, dataset="other.bin"))
    assert_scene(leonav("extract", tmp_path / "x"), late_s=5)


@pytest.mark.parametrize("detached", [False, True])
def test_gnu_radios_file_meta_sink(detached, tmp_path):
    def stamp(seconds):
        return pmt.make_tuple(
            pmt.from_uint64(int(START_UNIX) + int(seconds)), pmt.from_double(seconds % 1)
        )

    values = [
        (0, "rx_time", stamp(0)),
        (0, "rx_freq", pmt.from_double(CENTER)),
        (67_000, "rx_time", stamp(2.268)),
    ]
    tags = [
        gr.tag_utils.python_to_tag((offset, pmt.intern(key), value, pmt.PMT_F))
        for offset, key, value in values
    ]
    top, path = gr.top_block(), str(tmp_path / "capture.dat")
    sink = blocks.file_meta_sink(
        8, path, RATE, 1, blocks.GR_FILE_FLOAT, True, 20_000, pmt.make_dict(), detached
    )
    top.connect(blocks.vector_source_c(FLOATS.view(np.complex64).tolist(), tags=tags), sink)
    top.run()
    sink.close()
    assert_scene(leonav("extract", path), late_s=2)


@pytest.mark.parametrize(("second", "late_s"), [("120000", 0), ("120010", 10 - 0.268)])
def test_several_files_are_one_run(second, late_s, tmp_path):
    # Without a gap the cut goes through a burst.
    cut = 4 * (67_000 if late_s else int(SENT[3].arrival_s * RATE))
    paths = [
        tmp_path / f"{n}{SDR_SHARP.replace('120000', stamp)}"
        for n, stamp in enumerate(["120000", second])
    ]
    paths[0].write_bytes(wav(I16[:cut]))
    paths[1].write_bytes(wav(I16[cut:]))
    assert_scene(leonav("extract", *paths[:: -1 if late_s else 1]), late_s)


def test_options_override_the_file_and_the_sources_are_named(tmp_path):
    path = tmp_path / "HDSDR_20200101_000000Z_1620000kHz_RF.wav"
    path.write_bytes(wav(I16, rate=48_000))
    result = leonav("extract", path, *BAND)
    assert_scene(result)
    assert "from --rate" in result.err and "ci16, from the WAV header" in result.err
    assert len(leonav("extract", path, *BAND, "--duration", 0.25).rows) == 3


def test_a_wrapped_wav_size_is_unwrapped(tmp_path):
    with (tmp_path / "long.wav").open("wb") as file:
        file.write(wav(b"", size=400))
        file.truncate(44 + 2**32 + 400)  # sparse
    assert read_wav(str(tmp_path / "long.wav")).pieces[0].length == 2**32 + 400


@pytest.mark.parametrize(
    "name",
    [
        "HackRF_20260621_140000Z_1626200kHz_IQ.wav",
        "AirSpy_20260621_140000Z_1626200kHz_IQ.wav",
        "baseband_1626200000Hz_14-00-00_21-06-2026.wav",
    ],
)
def test_names_in_local_time(name, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "XXX-2")
        time.tzset()
        named = read_name(name)
    time.tzset()
    assert (named.start_unix, named.center_freq, named.local_time) == (START_UNIX, CENTER, True)


REFUSED = {
    "empty.cf32": (b"", "is empty"),
    "no-rate.ci16": (I16, "give --rate"),
    "gqrx_20260621_120000_100000000_2000000_fc.raw": (raw("<f4"), "holds no Iridium channel"),
    "gqrx_20260621_120000_1626000000_2000000000_fc.raw": (raw("<f4"), "sample rate"),
    "real.sigmf-meta": (meta("rf32_le"), "complex samples are needed"),
    "escape.sigmf-meta": (meta(dataset="../secret"), "same folder"),
    "deep.sigmf-meta": (b'{"global":' + b"[" * 50_000, "nested"),
    "bomb.sigmf.gz": (tar("w:gz", {"x.sigmf-data": bytes(40 << 20)}), "unpacks to more"),
    "bomb.sigmf.zip": (zipped({"x.sigmf-data": bytes(40 << 20)}), "unpacks to more"),
    "bad.sdriq": (b"\1" + sdriq(16, 0)[1:], "damaged"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_refusals(name, tmp_path):
    (tmp_path / name).write_bytes(REFUSED[name][0])
    (tmp_path / "real.sigmf-data").write_bytes(I16)
    assert leonav("locate", tmp_path / name, "--offline").refused(REFUSED[name][1])


SMALL = [
    wav(I16[:400], before=auxi()),
    wav(I16[:400], before=DS64 + XML_AUXI, size=0xFFFFFFFF, magic=b"RF64"),
    sdriq(16, 0)[:400],
    tar("w", {"x.sigmf-meta": meta(), "x.sigmf-data": I16[:400]})[:2500],
    zipped({"x.sigmf-meta": meta(), "x.sigmf-data": I16[:400]}),
    pmt.serialize_str(
        pmt.to_pmt(
            {
                "rx_rate": 25e4,
                "rx_time": (1, 0.0),
                "size": 8,
                "type": 5,
                "cplx": True,
                "bytes": 80,
                "strt": 150,
            }
        )
    ).ljust(230, b"\6"),
]


@given(st.sampled_from(SMALL), st.floats(0, 1), st.integers(0, 8), st.binary(max_size=8))
def test_damaged_headers_give_samples_or_our_error(tmp_path, data, place, cut, insert):
    at, out = int(place * len(data)), np.zeros(4096, np.complex64)
    (tmp_path / "x").write_bytes(data[:at] + insert + data[at + cut :])
    try:
        reader = SampleReader(open_recording([str(tmp_path / "x")], Overrides(center_freq=CENTER)))
        assert sum(iter(lambda: reader.read(out), 0)) <= len(data)
    except InputError:
        pass
