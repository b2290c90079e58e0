import json
import os
import re
import threading
import time
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sgp4.api import Satrec
from sgp4.exporter import export_omm, export_tle

from helpers import NOMINAL, START_UNIX, leonav, shared
from leonav.core.errors import InputError
from leonav.orbits import celestrak
from leonav.orbits.catalog import Catalog
from leonav.orbits.element_files import parse_elements, read_elements, tle_checksum
from leonav.orbits.source import ElementSource
from leonav.signals.iridium.signal import IRIDIUM
from leonav.simulation.constellation import nominal_catalog, omm_json

# The first verification case of Vallado and others, as the sgp4 package writes it.
MODEL = Satrec.twoline2rv(
    "1 00005U 58002B   00179.78495062  .00000023  00000-0  28098-4 0  4753",
    "2 00005  34.2682 348.7242 1859667 331.7664  19.3264 10.82419157413667",
)
ONE, TWO = export_tle(MODEL)
OMM = export_omm(MODEL, "VANGUARD 1")
TLE = f"VANGUARD 1\n{ONE}\n{TWO}\n"
CSV = ",".join(OMM) + "\n" + ",".join(map(str, OMM.values())) + "\n"
XML = (
    "<ndm><omm><body><segment>"
    + "".join(f"<{k}>{v}</{k}>" for k, v in OMM.items())
    + "</segment></body></omm></ndm>"
)
KVN = "CCSDS_OMM_VERS = 2.0\nCOMMENT x\n" + "".join(
    f"{k} = {v}{' [rev/day]' * (k == 'MEAN_MOTION')}\n" for k, v in OMM.items()
)
FORMS = {
    "three lines": TLE,
    "two lines": f"# a comment\n\n{ONE}  \n{TWO}",
    "Space-Track": f"0 {TLE}",
    "JSON": json.dumps([OMM]),
    "JSON of strings": json.dumps(
        [{k: str(v) for k, v in OMM.items()} | {"OBJECT_ID": None}], indent=1
    ),
    "CSV": CSV,
    "CSV with semicolons": "my satellites\n" + CSV.replace(",", ";").replace(".", ","),
    "XML": '<?xml version="1.0" encoding="UTF-8"?>\n' + XML,
    "KVN": KVN,
}
SAVED = {
    "plain": str.encode,
    "BOM and CRLF": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 with no BOM": lambda text: text.encode("utf-16-be"),
    "no-break spaces": lambda text: text.replace(" ", "\xa0").encode(),
    "no-break spaces in a code page": lambda text: text.replace(" ", "\xa0").encode("cp1252"),
}


def signed(line):
    return line[:68] + str(tle_checksum(line))


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_published_state(form, saved):
    catalog = parse_elements(SAVED[saved](FORMS[form]), "file")
    (elements,) = catalog.by_norad[5]
    state_km = elements.teme_states(np.array([elements.epoch_unix + 360 * 60]))[0, :3] / 1e3
    assert np.allclose(
        state_km, [-7154.03120202, -3783.17682504, -3536.19412294], atol=1e-4, rtol=0
    )
    assert elements.name == ("" if form == "two lines" else "VANGUARD 1")
    assert not catalog.warnings


def test_real_files():
    text, omm = (
        read_elements(shared(f"data/elements/iridium-NEXT_2026-04-27.{e}")) for e in ("tle", "json")
    )
    unix = text.epochs_unix[-1:]
    assert len(text.iridium(unix[0])) == len(omm.by_norad) == 80
    for norad in text.by_norad:
        states = [catalog.nearest(norad, unix[0]).teme_states(unix) for catalog in (text, omm)]
        assert np.abs(states[0] - states[1]).max() < 2
    assert (
        len(read_elements(shared("data/elements/iridium-NEXT_2025-07-19_first2.xml")).by_norad) == 2
    )
    assert (
        len(read_elements(shared("data/elements/iridium-NEXT_2022-02-22_spacetrack.3le")).by_norad)
        == 75
    )


def test_large_catalogue_numbers():
    alpha = "\n".join(signed(line.replace("00005", "Z9999")) for line in (ONE, TWO))
    assert list(parse_elements(alpha.encode(), "file").by_norad) == [339_999]
    (elements,) = parse_elements(
        json.dumps([OMM | {"NORAD_CAT_ID": 800_000_001}]).encode(), "file"
    ).by_norad[800_000_001]
    assert np.isfinite(elements.teme_states(np.array([elements.epoch_unix]))).all()


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (f"{ONE}\n{TWO.replace('34.2682', '34.2683')}", "checksum"),
        (f"{ONE}\n{signed(TWO.replace('00005', '00006'))}", "different satellites"),
        (f"{ONE}\n{TWO[:50]}", "columns"),
        (f"{' '.join(ONE.split())}\n{TWO}", "columns"),
        (ONE, "line 2 is missing"),
        (TWO, "line 1 is missing"),
    ],
)
def test_a_bad_record_is_named_and_skipped(bad, cause):
    catalog = parse_elements(f"{TLE}BAD\n{bad}\n{TLE}".encode(), "file")
    (warning,) = catalog.warnings
    assert "line 5" in warning and cause in warning
    assert [one.name for one in catalog.by_norad[5]] == ["VANGUARD 1"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("<html><body>Forbidden</body></html>", "no usable element sets"),
        ('<!DOCTYPE ndm [<!ENTITY a "aaaa">]><ndm>&a;</ndm>', "entities"),
        ("[" * 100_000, "nested"),
        ("[" * 40 + "]" * 40, "nested"),
    ],
)
def test_refusals(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_elements(text.encode(), "file")


@given(
    st.sampled_from(list(FORMS.values())),
    st.integers(0, 900),
    st.integers(0, 30),
    st.binary(max_size=12),
)
def test_damaged_files_give_elements_or_our_error(text, at, cut, insert):
    data = text.encode()
    try:
        catalog = parse_elements(data[:at] + insert + data[at + cut :], "file")
    except InputError:
        return
    assert all(0 <= sets[0].eccentricity < 1 for sets in catalog.by_norad.values())


def test_a_whole_catalogue_yields_its_iridium_satellites():
    one = NOMINAL.nearest(90_101, START_UNIX)
    others = [replace(one, norad=n, name="OTHER", inclination_deg=53.0) for n in range(30_000)]
    debris = replace(one, norad=99_999, name="IRIDIUM 33 DEB")
    text = omm_json(Catalog([*others, debris, *NOMINAL.iridium(START_UNIX)]))
    assert parse_elements(text.encode(), "file").iridium(START_UNIX) == NOMINAL.iridium(START_UNIX)


def test_a_changed_file_is_read_again_and_a_spoiled_one_is_not(tmp_path):
    path = tmp_path / "elements"
    path.write_text(TLE)
    source = ElementSource(path)
    path.write_text(omm_json(NOMINAL))
    assert len(source.catalog(None).by_norad) == 66
    path.write_text("half a dow")
    assert len(source.catalog(None).by_norad) == 66
    assert "kept the earlier" in source.warnings[0]


class Mock(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests += 1
        status, body = self.server.operators if "sup-gp" in self.path else self.server.answer
        if status is None:
            time.sleep(1)
            return
        self.send_response(status)
        self.send_header("Location", "/elsewhere")
        self.end_headers()
        self.wfile.write(body.encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    with HTTPServer(("127.0.0.1", 0), Mock) as mock:
        mock.requests, mock.answer = 0, (200, omm_json(nominal_catalog(time.time(), IRIDIUM)))
        monkeypatch.setenv("LEONAV_ELEMENTS_URL", f"http://127.0.0.1:{mock.server_port}/gp.php")
        threading.Thread(target=mock.serve_forever, args=(0.02,), daemon=True).start()
        yield mock
        mock.shutdown()


def days_pass(days):
    """Age the cache, as if its files had been downloaded earlier."""
    folder, then = celestrak.ElementCache().folder, time.time() - days * 86_400
    os.utime(folder / "last-attempt", (then, then))
    for path in folder.glob("*.elements"):
        path.rename(
            folder / time.strftime("iridium-NEXT_%Y%m%dT%H%M%SZ.elements", time.gmtime(then))
        )


def test_one_download_serves_two_hours_and_offline_makes_none(server):
    arguments = "predict", "--duration", 0, "--orbit-model", "sgp4"
    assert leonav(*arguments, "--offline").refused("no elements")
    assert server.requests == 0
    assert [len(leonav(*arguments).rows) for _ in range(3)] == [66] * 3
    assert server.requests == 1


def test_last_months_elements_are_kept(server):
    last_month, fresh = time.time() - 30 * 86_400, server.answer
    server.answer = 200, omm_json(nominal_catalog(last_month, IRIDIUM))
    ElementSource(None).catalog(None)
    days_pass(30)
    server.answer = fresh
    assert len(ElementSource(None).catalog(None).iridium(time.time())) == 66
    assert len(ElementSource(None).catalog(last_month).iridium(last_month)) == 66
    assert server.requests == 2


@pytest.mark.parametrize(
    "answer",
    [
        (200, "No GP data found"),
        (200, "[{"),
        (None, ""),
    ],
)
def test_a_bad_answer_leaves_the_cache_whole_and_is_not_retried(server, answer, monkeypatch):
    ElementSource(None).catalog(None)
    days_pass(1)
    monkeypatch.setattr(celestrak, "TIMEOUT_S", 0.5)
    server.answer, source = answer, ElementSource(None)
    assert (
        len(source.catalog(None).by_norad) == len(ElementSource(None).catalog(None).by_norad) == 66
    )
    assert "could not download" in source.warnings[0]
    assert server.requests == 2
    assert len(list(celestrak.ElementCache().folder.iterdir())) == 2


@pytest.mark.parametrize("status", [202, 301, 403, 404, 500, 503])
def test_after_any_answer_but_200_the_server_is_not_asked_again_and_the_user_is_told(
    server, status
):
    server.answer = status, "Too many requests"
    for _ in range(2):
        source = ElementSource(None)
        assert source.catalog(None) is None and server.requests == 1
        assert f"answered {status}" in source.warnings[0]
        assert status == 202 or "(Too many requests)" in source.warnings[0]
        days_pass(9)
    os.remove(re.search(r"delete (\S+)", source.warnings[0])[1])
    ElementSource(None).catalog(None)
    assert server.requests == 2


SHEET = """Object Name;Epoch (UTC);Mean Motion [rev/day];eccentricity;Inclination;RA of Asc Node;\
Arg. of Pericenter;Mean anomaly;NORAD Cat ID;Bstar
IRIDIUM 106;27.04.2026 10:38:42,250;14,342;0,0002;86,4;10;80;280;41917;9,5E-05
"""


def test_an_omm_table_that_a_spreadsheet_saved():
    (one,) = parse_elements(SHEET.encode(), "t.csv").by_norad[41917]
    assert (one.epoch_unix, one.mean_motion_rev_day, one.bstar) == (
        1_777_286_322.25,
        14.342,
        9.5e-5,
    )


@pytest.mark.parametrize(
    ("epoch", "cause"),
    [
        ("2026-04-27", "time of day"),
        ("4/27/2026 10:38", "seconds"),
        ("38:42,3", "date and its hour"),
    ],
)
def test_epochs_that_a_spreadsheet_cut_are_named(epoch, cause):
    with pytest.raises(InputError, match=f"has lost its {cause}"):
        parse_elements(SHEET.replace("27.04.2026 10:38:42,250", epoch).encode(), "t.csv")


def test_epochs_that_a_spreadsheet_rounded_get_a_warning():
    heading, row = SHEET.replace("42,250", "42").splitlines()
    text = "\n".join([heading, *(row.replace("41917", str(n)) for n in (1, 2, 3))])
    assert "fractions of a second" in parse_elements(text.encode(), "t.csv").warnings[0]


def test_json_in_a_code_fence():
    text = f"```json\r\n// today\r\n{omm_json(nominal_catalog(1.78e9, IRIDIUM))}\r\n```\r\n"
    assert len(parse_elements(text.encode(), "pasted").by_norad) == 66


@pytest.mark.parametrize("saved_as", ["windows-1251", "utf-8"])
def test_a_name_in_a_code_page_costs_no_element_set(saved_as):
    names, values = (line.split(";") for line in SHEET.replace("IRIDIUM", "ИРИДИУМ").splitlines())
    tags = (re.sub(r"\W+", "_", re.sub(r" [(\[].*", "", name)).upper() for name in names)
    body = "".join(f"<{tag}>{value}</{tag}>" for tag, value in zip(tags, values, strict=True))
    body = body.replace("27.04.2026 10:38:42,250", "2026-04-27T10:38:42")
    text = f'<?xml version="1.0" encoding="windows-1251"?><omm><segment>{body}</segment></omm>'
    (read,) = parse_elements(text.encode(saved_as), "a.xml").by_norad[41917]
    assert read.name == ("ИРИДИУМ 106" if saved_as == "utf-8" else "106")


@pytest.mark.parametrize("status", [200, 301, 403, 404, 502])
def test_the_operators_sets_are_downloaded_beside_the_public_ones(server, status, monkeypatch):
    address = f"http://127.0.0.1:{server.server_port}/NORAD/elements/gp.php?GROUP=iridium-NEXT"
    monkeypatch.setenv("LEONAV_ELEMENTS_URL", address)
    server.operators = status, server.answer[1].replace('"U"', '"C"')
    source = ElementSource(None)
    sets = source.catalog(None).iridium(time.time() + 600)
    assert [one.operator for one in sets] == [status == 200] * 66
    assert (f"operator's sets answered {status}" in " ".join(source.warnings)) == (status != 200)
    assert ElementSource(None).catalog(None) and server.requests == 2
    os.utime(celestrak.ElementCache().folder / "last-attempt", (0, 0))
    ElementSource(None).catalog(time.time() + 60)
    assert server.requests == (4 if status == 200 else 3)


def with_ephemeris_type(digit):
    line = ONE[:62] + digit + ONE[63:68]
    return f"{line}{tle_checksum(line)}\n{TWO}\n"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (with_ephemeris_type("4"), "SGP4-XP"),
        (json.dumps([OMM | {"EPHEMERIS_TYPE": 4}]), "SGP4-XP"),
        (json.dumps([OMM | {"REF_FRAME": "GCRF"}]), "GCRF"),
        (json.dumps([OMM | {"TIME_SYSTEM": "TAI"}]), "TAI"),
    ],
)
def test_elements_that_are_not_sgp4s_are_refused_by_name(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_elements(text.encode(), "elements")
