"""The parts of a page. Every function escapes the text that it is given."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape

from .charts import Figure

_STYLE = """
:root{color-scheme:light dark;--ink:#1c2530;--soft:#566270;--paper:#fff;--rule:#dde2e8}
@media(prefers-color-scheme:dark){:root{--ink:#e6eaef;--soft:#a3aebb;--paper:#151a20;--rule:#333c47}}
body{font:16px/1.45 system-ui,sans-serif;color:var(--ink);background:var(--paper);
max-width:1180px;margin:0 auto;padding:16px;overflow-wrap:anywhere}
h1{font-size:clamp(1.2rem,4vw,1.5rem);margin:.3em 0}
h2{font-size:1.15rem;margin:1.4em 0 .4em}h3{font-size:1rem;margin:0}
p{margin:.25em 0}a{color:#2b86c5}ul{padding-left:1.2em}
.figures{display:grid;gap:24px;margin-top:20px;grid-template-columns:repeat(auto-fill,minmax(min(100%,330px),1fr))}
[role=alert]{background:#b3261e;color:#fff;font-weight:600;padding:8px 12px;border-radius:6px}
figure{margin:0}figcaption,.legend{color:var(--soft);font-size:.85rem}
.legend span{display:inline-block;margin-right:.9em}
svg{width:100%;height:auto}svg text{font-size:12px;fill:var(--soft);text-anchor:middle}
svg .end{text-anchor:end}
svg path{fill:none;stroke-linecap:round;stroke-linejoin:round}.grid{stroke:var(--rule)}
.wide{overflow-x:auto}table{border-collapse:collapse;font-variant-numeric:tabular-nums}
th,td{padding:4px 14px 4px 0;border-bottom:1px solid var(--rule);text-align:left;white-space:nowrap}
"""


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
    """Return a titled table that scrolls sideways on a narrow screen."""

    def row(tag: str, cells: Sequence[object]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"

    body = row("th", header) + "".join(row("td", cells) for cells in rows)
    return f'<h2>{escape(title)}</h2><div class="wide"><table>{body}</table></div>'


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


def document(title: str, body: str, is_live: bool = False) -> str:
    """Return a whole page. It loads and runs nothing, or if it is live, only from its server."""
    policy = "default-src 'none'; style-src 'unsafe-inline'"
    if is_live:
        policy += "; script-src 'self'; connect-src 'self'"
    return (
        '<!doctype html>\n<html lang="en"><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width,initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">'
        f"<title>{escape(title)}</title><style>{_STYLE}</style>\n<body>{body}\n</body></html>\n"
    )


def page(title: str, *parts: str) -> str:
    """Return a page of parts under a heading."""
    return document(title, "\n".join([heading(title), *parts]))
