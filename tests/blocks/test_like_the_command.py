"""A flowgraph's final fix is the command's, however it is wired."""

import json

import pytest
from gnuradio import gr
from gnuradio import leonav as blocks

from helpers import RECORDED_UNIX, leonav, long_case, miss_m

# An Orbcomm satellite is high over the simulated site.
BOTH_UNIX = 1782048500
RUNS = [1, long_case(10)]


def front_end(top, path):
    """Return the block and the ports that give a file's observations."""
    if str(path).endswith(".csv"):
        return blocks.observation_source(path), ["out"]
    if "orbcomm" in path.name:
        top.connect(blocks.recording_source(path), demodulator := blocks.orbcomm_demodulator())
        return demodulator, ["out"]
    detector, estimator = blocks.burst_detector(ticks=True), blocks.doppler_estimator()
    top.connect(blocks.recording_source(path), detector)
    top.msg_connect(detector, "out", estimator, "in")
    return estimator, ["out", "ticks"]


def join(top, paths, block, merges):
    merge = blocks.observation_merge(len(paths)) if merges else None
    for number, path in enumerate(paths):
        source, ports = front_end(top, path)
        for port in ports:
            top.msg_connect(source, port, merge or block, f"in{number}" if merge else "in")
    if merge:
        top.msg_connect(merge, "out", block, "in")


def whole(top, paths, tle, **options):
    if len(paths) == 1 and paths[0].suffix != ".csv":
        top.connect(
            blocks.recording_source(paths[0]), receiver := blocks.receiver(tle=tle, **options)
        )
    else:
        receiver = blocks.receiver(takes="observations", tle=tle, **options)
        join(top, paths, receiver, merges=len(paths) > 1)
    return receiver, "fixes"


def in_stages(top, paths, tle, **options):
    matcher, positioner = blocks.satellite_matcher(tle), blocks.ickf_positioner(**options)
    join(top, paths, matcher, merges=False)
    top.msg_connect(matcher, "out", positioner, "in")
    return positioner, "out"


@pytest.fixture(scope="module", params=["recording", "table", "boat", "both"])
def case(request, tmp_path_factory):
    """Some inputs, their options, and the command's final fix."""
    folder = tmp_path_factory.mktemp(request.param)
    paths, options = [folder / "sky.csv"], {"tle": folder / "sky.elements.json"}
    if request.param == "recording":
        paths = [folder / "sky.sigmf-meta"]
        leonav("simulate", folder / "sky", "--duration", 45, "--start", RECORDED_UNIX)
    elif request.param == "table":
        leonav("simulate", *paths, "--duration", 120)
    elif request.param == "boat":
        leonav("simulate", *paths, "--duration", 70, "--motion", "boat")
        options |= {"motion": "boat", "sensors": folder / "sky.nmea", "gnss": folder / "sky.nmea"}
    else:
        paths, options = [folder / "sky.sigmf-meta", folder / "orbcomm.sigmf-meta"], {"tle": "none"}
        leonav("simulate", folder / "sky", "--duration", 50, "--start", BOTH_UNIX + 7.3)
        leonav(
            "simulate",
            folder / "orbcomm",
            "--signal",
            "orbcomm",
            "--duration",
            60,
            "--start",
            BOTH_UNIX,
        )
    flags = (word for name, value in options.items() for word in (f"--{name}", value))
    yield paths, options, leonav("locate", *paths, *flags, "--json").json
    for path in folder.glob("*-data"):
        path.unlink()


@pytest.mark.parametrize("runs", RUNS)
@pytest.mark.parametrize("wire", [whole, in_stages])
def test_the_final_fix_is_the_commands(case, wire, runs, tmp_path, capfd):
    paths, options, expected = case
    signals = {one["name"][:3].upper() for one in expected["satellites"]}
    assert expected["status"] == "fix" and len(signals) == len(paths), signals
    for _ in range(runs):
        top, sink = gr.top_block(), blocks.fix_sink("jsonl", str(tmp_path / "fixes"))
        top.msg_connect(*wire(top, paths, **options), sink, "in")
        top.run()
        results = [json.loads(line) for line in (tmp_path / "fixes").read_text().splitlines()]
        fix = results[-1]
        assert fix["final"] and miss_m(fix, (expected["lat_deg"], expected["lon_deg"])) < 1
        assert fix["observations"] == expected["observations"]
        assert fix["h95_m"] == pytest.approx(expected["h95_m"], abs=1)
        assert all(bool(one["health"]) == (paths[0].suffix != ".csv") for one in results)
    assert "no Orbcomm carrier" not in "".join(capfd.readouterr())
