"""The examples with a radio, against stand-ins, and what their displays say."""

import json
import re
import sys
from contextlib import contextmanager
from subprocess import PIPE
from urllib.request import urlopen

import numpy as np
import pytest

from helpers import RECORDED_UNIX, ROOT, free_port, leonav, run, settings_of, started

NAMES = [
    "live_hackrf",
    "live_usrp",
    "live_rtlsdr_orbcomm",
    "two_radios",
    "boat_backup",
    "caught_spoof",
]
CENTER = 1625.95e6


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The compiled examples, at a rate that is quick to simulate, and samples for their radios."""
    folder = tmp_path_factory.mktemp("live")
    for name in NAMES:
        text = (ROOT / f"examples/{name}.grc").read_text()
        text = re.sub(r"value: [48]e6", "value: 1e6", text).replace("7e6", "1.75e6")
        text = re.sub(r"value: 162[\d.]+e6", f"value: {CENTER}", text)
        text = text.replace(
            "device: hackrf", f"device: hackrf, samp_rate: 1e6, center_freq: {CENTER}"
        )
        text = text.replace("device: rtlsdr", "device: rtlsdr, bias_tee: 'True'")
        text = text.replace("tcp://127.0.0.1:10110", "fixes.nmea").replace("6 * 600e3", "1e9")
        (folder / f"{name}.grc").write_text(text.replace("duration: '360'", "duration: '160'"))
    ran = run(
        "grcc",
        "-o",
        folder,
        *folder.glob("*.grc"),
        env={"HOME": folder, "GRC_BLOCKS_PATH": ROOT / "grc"},
    )
    assert ran.status == 0, ran.out + ran.err
    leonav(
        "simulate",
        folder / "sky.ci8",
        "--rate",
        "1M",
        "--center",
        CENTER,
        "--start",
        RECORDED_UNIX,
        "--duration",
        12,
    )
    band = "--rate", "1.024M", "--start", "2026-06-21T12:35:00Z", "--duration", 5
    leonav("simulate", folder / "orbcomm.ci8", "--signal", "orbcomm", *band)
    noise = 6 * np.random.default_rng(0).standard_normal(24_000_000, np.float32)
    noise.round().astype(np.int8).tofile(folder / "noise.ci8")
    (folder / "short.ci8").write_bytes((folder / "sky.ci8").read_bytes()[:3_000_000])
    yield folder
    for path in folder.glob("*.ci8"):
        path.unlink()


class Display:
    def __init__(self, process):
        self._process = process

    def until(self, **wanted):
        """Return the first state whose banners begin so."""
        for now in (json.loads(line) for line in self._process.stdout if line[0] == "{"):
            if all(str(now.get(key)).startswith(str(value)) for key, value in wanted.items()):
                return now
        pytest.fail(f"the display never showed {wanted}")

    def slide_gain_to(self, gain_db):
        print(gain_db, file=self._process.stdin, flush=True)


@pytest.fixture
def running(folder, hackrf, tmp_path):
    @contextmanager
    def start(name, samples, *arguments, **environment):
        environment |= {"HOME": tmp_path, "QT_QPA_PLATFORM": "offscreen", "FAKE_RADIO_PACED": 1}
        environment = hackrf | environment | {"FAKE_RADIO_SAMPLES": folder / samples}
        command = (
            "timeout",
            120,
            sys.executable,
            ROOT / "tests/blocks/watch_display.py",
            folder / f"{name}.py",
        )
        with (
            (tmp_path / "errors").open("w") as errors,
            started(
                *command,
                *arguments,
                env=environment,
                cwd=tmp_path,
                stdin=PIPE,
                stdout=PIPE,
                stderr=errors,
            ) as process,
        ):
            try:
                yield Display(process)
            finally:
                process.terminate()
                process.wait()
        assert "Traceback" not in (tmp_path / "errors").read_text()

    return start


POWERED = "dev_args=bias_tx=true"


def test_a_sound_radio_is_good_until_the_slider_gives_too_much_gain(running):
    with running("live_hackrf", "sky.ci8", POWERED, FAKE_RADIO_UNITY=24) as display:
        display.until(iridium="Iridium: Good")
        display.slide_gain_to(56)
        display.until(iridium="Iridium: Too much gain")


def test_no_antenna(running):
    with running("live_hackrf", "noise.ci8", POWERED) as display:
        assert not display.until(iridium="Iridium: No signal")["is_down"]


def test_a_radio_that_stalls(running):
    with running("live_hackrf", "short.ci8", POWERED, FAKE_RADIO_FAULT="stalls") as display:
        assert (
            "no samples" in display.until(iridium="Iridium: Radio stalled", is_down=True)["lines"]
        )


def test_a_usrp(running, folder):
    stand_in = f"{folder / 'sky.ci8'} 1e6 {CENTER} {RECORDED_UNIX}"
    with running("live_usrp", "sky.ci8", FAKE_USRP=stand_in) as display:
        display.until(iridium="Iridium: Good")


def test_orbcomm_on_an_rtl_sdr_whose_gain_slides(running, hackrf):
    with running("live_rtlsdr_orbcomm", "orbcomm.ci8") as display:
        display.slide_gain_to(21)
        display.until(orbcomm="Orbcomm: Good")
    settings = settings_of(hackrf)
    assert (settings["rate"], settings["frequency"], settings["TUNER"]) == (1.024e6, 137.5e6, 21)


def test_two_radios_have_a_panel_each(running):
    with running("two_radios", "sky.ci8") as display:
        display.until(iridium="Iridium: Good", orbcomm="Orbcomm: ")


def test_the_boats_backup_runs_while_its_server_is_away(running):
    addresses = f"signalk=http://127.0.0.1:{free_port()}", f"page={(port := free_port())}"
    with running("boat_backup", "sky.ci8", *addresses) as display:
        display.until(iridium="Iridium: Good")
        assert "status" in json.load(urlopen(f"http://127.0.0.1:{port}/fix.json"))


def test_a_spoof_is_caught(running):
    with running("caught_spoof", "sky.ci8") as display:
        assert "whatever GNSS does" in display.until(position="Holdover", alarm="Since")["lines"]
