import ast
import json
import string

import pytest

from helpers import NOMINAL, ROOT, START_UNIX, nominal_sky
from leonav import Notice, locate
from leonav.blocks.messages import from_message, to_message
from leonav.core.findings import Finding
from leonav.core.phrases import PHRASES
from leonav.core.records import fix_json
from leonav.core.wording import advice, no_fix, with_warnings


def findings_in_the_source():
    """Yield the code and the values' names of each finding that is written out."""
    for path in (ROOT / "python/leonav").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            is_finding = isinstance(node, ast.Call) and getattr(node.func, "id", "") == "Finding"
            if is_finding and isinstance(node.args[0], ast.Constant):
                yield node.args[0].value, {one.arg for one in node.keywords}


def test_every_finding_has_a_phrase_that_its_values_fill():
    found = list(findings_in_the_source())
    assert len(found) > 80
    for code, names in found:
        if isinstance(template := PHRASES[code].text, str):
            wanted = {name for _, name, _, _ in string.Formatter().parse(template) if name}
            assert wanted == names, code


def test_the_manual_lists_every_code():
    manual = (ROOT / "docs/findings.md").read_text()
    assert not [code for code in PHRASES if f"`{code}`" not in manual]


def test_a_result_has_a_code_beside_each_reason_and_warning():
    own = Notice("mine", "the kettle is on")
    fix = locate([own, *nominal_sky(8).observations(START_UNIX)][:7], NOMINAL)
    reason, *warnings = fix.findings
    assert (reason["kind"], reason["text"]) == ("reason", fix.reason) and reason["code"] in PHRASES
    assert [one["text"] for one in warnings] == fix.warnings and warnings[0]["code"] == "mine"
    assert from_message(to_message(fix)).findings == fix.findings


def test_advice_goes_by_the_code_and_not_by_the_words():
    misleading = Finding("late_rows", file="too few elements, clipped", count=1)
    assert advice(with_warnings(no_fix(), [misleading])) == []
    assert advice(no_fix(Finding("clipped", text="anything"))) == [PHRASES["clipped"].advice]


@pytest.mark.parametrize("value", [float("nan"), float("inf")])
def test_a_value_that_is_no_number_is_null(value):
    fix = no_fix(Finding("off_the_ground", height_m=value, under_way=False))
    assert json.loads(fix_json(fix))["findings"][0]["height_m"] is None
