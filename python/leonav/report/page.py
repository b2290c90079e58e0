"""The parts of a page. Every function escapes the text that it is given."""

from __future__ import annotations

import base64
import hashlib
from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files

from .charts import Figure

_MOST_NARROW_COLUMNS = 2


def asset(name: str) -> str:
    """Return one of the package's scripts or style sheets."""
    return files(__package__).joinpath(name).read_text("utf-8")


def paragraph(text: str, alarm: bool = False) -> str:
    """Return a paragraph."""
    role = ' role="alert"' if alarm else ""
    return f"<p{role}>{escape(text)}</p>"


def link(url: str, text: str) -> str:
    """Return a paragraph that is one link."""
    return f'<p><a href="{escape(url)}" rel="noreferrer">{escape(text)}</a></p>'


def bullets(title: str, items: Sequence[str]) -> str:
    """Return a titled list, or nothing if it is empty."""
    rows = "".join(f"<li>{escape(item)}</li>" for item in items)
    return f"<h2>{escape(title)}</h2><ul>{rows}</ul>" if items else ""


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Return a titled table. On a narrow screen, a wide one shows each row as a card."""
    headings = [escape(text) for text in header]
    body = "<tr>" + "".join(f"<th>{text}</th>" for text in headings) + "</tr>"
    for row in rows:
        cells = zip(headings, (escape(str(cell)) for cell in row), strict=False)
        tagged = (f'<td data-heading="{heading}">{text}</td>' for heading, text in cells)
        body += f"<tr>{''.join(tagged)}</tr>"
    kind = "wide cards" if len(header) > _MOST_NARROW_COLUMNS else "wide"
    return f'<h2>{escape(title)}</h2><div class="{kind}"><table>{body}</table></div>'


def figures(items: Iterable[Figure]) -> str:
    """Return a grid of charts, each with a title and a caption."""
    parts = []
    for title, chart, caption in items:
        keys = (
            f'<span><b style="color:{c}">●</b> {escape(k)}</span>' for k, c in chart.legend.items()
        )
        parts.append(
            f"<figure><h3>{escape(title)}</h3>{chart.svg(title)}"
            f'<div class="legend">{"".join(keys)}</div>'
            f"<figcaption>{escape(caption)}</figcaption></figure>"
        )
    return f'<div class="figures">{"".join(parts)}</div>'


def heading(text: str) -> str:
    """Return a page's main heading."""
    return f"<h1>{escape(text)}</h1>"


def _allowed(script: str) -> str:
    """Return what lets one inline script run, and no other."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"


def document(
    title: str, body: str, scripts: Sequence[str] = (), style: str = "", sources: str = ""
) -> str:
    """Return a whole page. It runs those scripts alone, and loads only what `sources` allows."""
    # A browser turns each line's end into a line feed before it takes the hash.
    scripts = [script.replace("\r\n", "\n") for script in scripts]
    policy = ["default-src 'none'", "style-src 'unsafe-inline'", sources]
    if scripts:
        policy.append(f"script-src {' '.join(map(_allowed, scripts))}")
    return (
        '<!doctype html>\n<html lang="en"><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width,initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{"; ".join(filter(None, policy))}">'
        f"<title>{escape(title)}</title><style>{style}{asset('page.css')}</style>\n<body>{body}\n"
        f"{''.join(f'<script>{script}</script>' for script in scripts)}</body></html>\n"
    )


def page(title: str, *parts: str, scripts: Sequence[str] = (), style: str = "") -> str:
    """Return a page of parts under a heading."""
    return document(title, "\n".join([heading(title), *parts]), scripts, style)
