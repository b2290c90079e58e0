"""The one place where findings become sentences and advice. Nothing reads a sentence back.

The phrases are in `phrases.py`, and each signal adds those of its own codes.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from .findings import Finding
from .phrases import PHRASES, Phrase
from .records import Fix, Notice, plain


def add_phrases(phrases: Mapping[str, Phrase]) -> None:
    """Make a signal's codes known."""
    if taken := PHRASES.keys() & phrases.keys():
        raise ValueError(f"the code {min(taken)} has a phrase already")
    PHRASES.update(phrases)


def text_of(finding: Finding | None) -> str:
    """Return a finding's sentence. One that comes from an input or a message has its own `text`."""
    if finding is None:
        return ""
    if "text" in finding.values:
        return str(finding.values["text"])
    text = PHRASES[finding.code].text
    return text.format(**finding.values) if isinstance(text, str) else text(**finding.values)


def _for_json(value: Any) -> Any:
    if isinstance(value := plain(value), float):
        return round(value, 4) if math.isfinite(value) else None
    return value


def _fields(finding: Finding) -> dict[str, Any]:
    values = {name: _for_json(value) for name, value in finding.values.items()}
    return {"code": finding.code, **values}


def _from_fields(fields: Mapping[str, Any]) -> Finding:
    values = {name: value for name, value in fields.items() if name not in ("code", "kind")}
    return Finding(fields["code"], **values)


def notice(code: str, finding: Finding | None, severity: str = "warning") -> Notice:
    """Return a notice that takes the place of the last with its code. None withdraws that."""
    return Notice(code, text_of(finding), severity, _fields(finding) if finding else None)


def finding_in(notice: Notice) -> Finding:
    """Return what a notice says. One that a script has made is known by its own code."""
    return _from_fields({"code": notice.code, **(notice.finding or {}), "text": notice.text})


def _entries(findings: Iterable[Finding], kind: str) -> list[dict[str, Any]]:
    return [{**_fields(one), "kind": kind, "text": text_of(one)} for one in findings]


def findings_of(fix: Fix, kind: str) -> list[Finding]:
    """Return a result's findings of one kind, which is "reason" or "warning"."""
    return [_from_fields(one) for one in fix.findings if one["kind"] == kind]


def with_reasons(fix: Fix, *reasons: Finding) -> Fix:
    """Return a result with other reasons for not being a fix, or with none."""
    entries = _entries(reasons, "reason")
    warnings = [one for one in fix.findings if one["kind"] != "reason"]
    text = "; ".join(one["text"] for one in entries)
    return replace(fix, reason=text or None, findings=entries + warnings)


def no_fix(*reasons: Finding, **fields: Any) -> Fix:
    """Return a result with no position."""
    return with_reasons(Fix("no_fix", **fields), *reasons)


def with_warnings(fix: Fix, warnings: Iterable[Finding | None], first: bool = False) -> Fix:
    """Add the warnings that a result lacks, after its own unless they are to be `first`."""
    entries = {one["text"]: one for one in _entries(filter(None, warnings), "warning")}
    new = {text: one for text, one in entries.items() if text not in fix.warnings}
    if not new:
        return fix
    if first:
        findings = sorted([*new.values(), *fix.findings], key=lambda one: one["kind"] != "reason")
        return replace(fix, warnings=[*new, *fix.warnings], findings=findings)
    return replace(fix, warnings=[*fix.warnings, *new], findings=[*fix.findings, *new.values()])


def advice(fix: Fix, instead: Mapping[str, str] | None = None) -> list[str]:
    """Return what to do about a result's findings. `instead` replaces cures that do not suit."""
    cures = (PHRASES[one["code"]].advice for one in fix.findings if one["code"] in PHRASES)
    return list(dict.fromkeys((instead or {}).get(cure, cure) for cure in cures if cure))
