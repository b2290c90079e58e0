"""Findings: what a test has found, as a code with its numbers and no words.

`wording.py` makes the sentence and the advice for each code.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any


@dataclass(init=False)
class Finding:
    """Why there is no fix, or what a user should know of one."""

    code: str
    values: dict[str, Any]

    def __init__(self, code: str, /, **values: Any) -> None:
        self.code, self.values = code, values
