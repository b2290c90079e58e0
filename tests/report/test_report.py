import re

import pytest

from browser import open_tab
from helpers import leonav

HOSTILE = "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def phone(tmp_path_factory):
    with open_tab(tmp_path_factory.mktemp("browser")) as tab:
        tab.resize(360, 700)
        yield tab


def titles_in(phone, report):
    """Open a report, which must fit the screen and load nothing."""
    phone.requests.clear()
    phone.open(report.as_uri())
    assert phone.requests == [report.as_uri()] and not phone.errors
    assert phone.value("document.documentElement.scrollWidth") == 360 and not phone.count("img")
    widths = phone.value("[...document.querySelectorAll('.chart')].map((c) => c.getBBox().width)")
    assert all(width > 100 for width in widths)
    return phone.value("[...document.querySelectorAll('h2, h3')].map((h) => h.textContent)")


def test_a_fixs_report_fits_a_phone_and_names_stay_text(phone, tmp_path):
    table = tmp_path / f"{HOSTILE}.csv"
    leonav("simulate", table, "--duration", 90, "--fault", "gnss-spoof")
    elements, gnss = table.with_suffix(".elements.json"), table.with_suffix(".nmea")
    elements.write_text(elements.read_text().replace("NOMINAL", "</script>"))
    report = tmp_path / "report.html"
    options = "--tle", elements, "--check-gnss", gnss, "--report", report, "--json"
    fix = leonav("locate", table, *options).json
    charts = ["Position", "Convergence", "GNSS check", "Doppler", "Residuals", "Sky", "Oscillator"]
    titles = titles_in(phone, report)
    assert "GNSS disagreed" in phone.text("[role=alert]")
    assert "Alarms" in titles[:3] and titles[-11:] == [
        *charts,
        "Grid search",
        "Satellites",
        "Noise",
        "Inputs",
    ]
    assert HOSTILE in phone.text() and fix["satellites"][0]["name"] in phone.text()
    assert "</script>" in fix["satellites"][0]["name"]
    phone.value("document.querySelector('.views button:last-child').click()")
    assert "Munich" in phone.text("#map") and phone.count("#map .ellipse") == 1
    assert re.search(r"(?s)GNSS disagrees\s+2026-06-21 12:00:4\d UTC.* km toward", phone.text())
    assert f"mlat={fix['lat_deg']:.6f}" in phone.value("document.querySelector('p > a').href")


def test_a_report_without_a_fix_shows_the_start_and_what_was_heard(phone, tmp_path):
    assert leonav("demo", "--duration", 3, "--report", tmp_path / "report.html").status == 1
    assert {"What to try", "Doppler as heard"} <= set(titles_in(phone, tmp_path / "report.html"))
    assert phone.text().startswith("No fix") and "start: 2026-06-21T12:00:00" in phone.text()


def test_the_papers_report_has_its_figures_and_tables(phone, tmp_path):
    assert leonav("paper", "--runs", 1, "--report", tmp_path / "report.html").status == 0
    titles = " ".join(titles_in(phone, tmp_path / "report.html"))
    assert set(re.findall(r"Figure (\d)", titles)) == set("3456")
    assert set(re.findall(r"Table (\d)", titles)) == set("123")
    assert "193.5" in phone.text()
