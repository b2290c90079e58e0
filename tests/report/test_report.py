import html
import json
import re

from browser import chromium
from helpers import leonav, run

HOSTILE = "<img src=x onerror=alert(1)>"
# The report forbids scripts, so this page measures it from outside, at a phone's width.
PHONE = """<iframe src="report.html" width="360" height="700" onload="
  const page = this.contentDocument, all = (query) => [...page.querySelectorAll(query)];
  document.body.textContent = JSON.stringify({
    spill: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    titles: all('h2, h3').map((heading) => heading.textContent),
    drawn: all('svg').map((chart) => chart.getBBox().width),
    active: all('script, img, link, iframe, [src]').length,
    links: all('a').map((link) => link.href),
    text: page.body.innerText,
  })"></iframe>"""


def in_browser(folder):
    (folder / "phone.html").write_text(PHONE)
    flags = "--allow-file-access-from-files", "--dump-dom"
    dom = run(*chromium(folder), *flags, (folder / "phone.html").as_uri()).out
    page = json.loads(html.unescape(re.search("<body>(.*)</body>", dom, re.DOTALL)[1]))
    assert page["spill"] == page["active"] == 0
    assert all(width > 100 for width in page["drawn"])
    return page


def test_a_fixs_report_fits_a_phone_and_names_stay_text(tmp_path):
    table = tmp_path / f"{HOSTILE}.csv"
    leonav("simulate", table, "--duration", 90)
    elements = table.with_suffix(".elements.json")
    elements.write_text(elements.read_text().replace("NOMINAL", "<script>"))
    report = tmp_path / "report.html"
    fix = leonav("locate", table, "--tle", elements, "--report", report, "--json").json
    page = in_browser(tmp_path)
    charts = ["Position", "Convergence", "Doppler", "Residuals", "Sky", "Oscillator", "Grid search"]
    assert page["titles"][-9:] == [*charts, "Satellites", "Inputs"]
    assert HOSTILE in page["text"] and fix["satellites"][0]["name"] in page["text"]
    assert "<script>" in fix["satellites"][0]["name"]
    assert f"mlat={fix['lat_deg']:.6f}" in page["links"][0]


def test_a_report_without_a_fix_says_what_to_try(tmp_path):
    assert leonav("demo", "--duration", 3, "--report", tmp_path / "report.html").status == 1
    page = in_browser(tmp_path)
    assert page["text"].startswith("No fix") and "What to try" in page["titles"]


def test_the_papers_report_has_its_figures_and_tables(tmp_path):
    assert leonav("paper", "--runs", 1, "--report", tmp_path / "report.html").status == 0
    page = in_browser(tmp_path)
    titles = " ".join(page["titles"])
    assert set(re.findall(r"Figure (\d)", titles)) == set("3456")
    assert set(re.findall(r"Table (\d)", titles)) == set("123")
    assert "193.5" in page["text"]
