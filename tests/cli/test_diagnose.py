import json
import re

import pytest

from helpers import MUNICH, leonav
from leonav.earth.geodesy import ecef_from_geodetic
from leonav.report.diagnosis_file import masked


def diagnosed(tmp_path, *arguments):
    ran = leonav("diagnose", *arguments, "--output", tmp_path / "d.json")
    assert ran.status == 0 and "Read it before you send it" in ran.out, ran.err
    return (tmp_path / "d.json").read_text()


def keys_of(value):
    if isinstance(value, dict):
        return set(value).union(*map(keys_of, value.values()))
    return set().union(*map(keys_of, value)) if isinstance(value, list) else set()


def test_the_default_file_has_no_coordinate_no_time_and_no_name(sky_files, tmp_path):
    options = "--tle", sky_files / "sky.elements.json", "--duration", 40
    text = diagnosed(tmp_path, sky_files / "sky.sigmf-meta", *options)
    content = json.loads(text)
    assert content["check"]["cause"] == "none" and content["result"]["status"] == "fix"
    assert content["result"]["passes"][0]["residual_rms_hz"] > 0 and content["versions"]["numpy"]
    assert "no position" in " ".join(content["holds"]) and len(text) < 10_000
    numbers = [float(one) for one in re.findall(r"-?\d+\.?\d*", text)]
    for coordinate in MUNICH[:2]:
        assert all(abs(number - coordinate) > 0.02 for number in numbers)
    for coordinate_m in ecef_from_geodetic(*MUNICH):
        assert all(abs(number - coordinate_m) > 20e3 for number in numbers)
    giveaways = "lat|lon|ecef|azimuth|elevation|norad|sat_id|utc|unix|^[xyz]$|name"
    assert not [key for key in keys_of(content["result"]) if re.search(rf"\b({giveaways})", key)]
    assert not re.search(rf"NOMINAL|2026-06|{sky_files.name}", text)


def test_the_observations_and_the_site_go_in_when_asked_for(tmp_path):
    leonav("simulate", tmp_path / "run.csv", "--duration", 60)
    inputs = tmp_path / "run.csv", "--tle", tmp_path / "run.elements.json"
    site = "--site", ",".join(map(str, MUNICH))
    content = json.loads(diagnosed(tmp_path, *inputs, "--observations", *site))
    assert content["check"] is None and "no position" not in " ".join(content["holds"])
    assert content["whole_result"]["error_m"] < content["result"]["h95_m"]
    (tmp_path / "again.csv").write_text("\n".join(content["table"]))
    again = leonav("locate", tmp_path / "again.csv", *inputs[1:], "--json").json
    assert again["ecef_m"] == pytest.approx(content["whole_result"]["ecef_m"], abs=1)


def test_messages_lose_their_numbers_and_their_paths():
    text = "my run.csv: the place is 503 km from 48.1,11.6; see /home/anna/cache or tcp://boat:1"
    assert masked(text, ["my run.csv"]) == "FILE: the place is # km from #; see FILE or FILE"


def test_the_name_of_a_receiver_stays_out(tmp_path):
    leonav("simulate", path := tmp_path / "run.csv", "--duration", 60)
    heading, *rows = path.read_text().splitlines()
    path.write_text("\n".join([f"{heading},receiver", *(f"{row},Harbour Road" for row in rows)]))
    text = diagnosed(tmp_path, path, "--tle", tmp_path / "run.elements.json")
    assert "oscillator_drift_m_s2:" in text and "Harbour" not in text
