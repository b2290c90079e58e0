"""A block and its parameters, and the YAML in which Companion wants them."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ...config.values import Number
from .checks import CHECKS

_TEXTS = "string", "file_open", "file_save"


@dataclass(frozen=True)
class Parameter:
    """`default` is Companion's text for it, and `choices` are labels by their values.

    Unless it `is_shown`, the canvas shows it only once it has been changed. It does not apply
    while the expression `hidden_if` holds. Its value must be within `limits`, or be the default,
    and must pass a `check` of `CHECKS`. If it `is_list`, semicolons part its values.
    """

    name: str
    label: str
    help: str
    dtype: str = "string"
    default: str = ""
    tab: str = "General"
    is_shown: bool = False
    hidden_if: str = ""
    choices: Mapping[str, str] = field(default_factory=dict)
    limits: Number | None = None
    check: str = ""
    is_list: bool = False

    @property
    def _is_default(self) -> str:
        """An expression for that. Companion leaves a choice's quotes on it."""
        if self.dtype in _TEXTS:
            return f"{self.name} == {self.default!r}"
        if self.choices:
            return f"str({self.name}) == {self.default!r}"
        return f"{self.name} {'is' if self.default == 'None' else '=='} {self.default}"

    def fields(self) -> dict[str, Any]:
        """Return its entry in the YAML."""
        entry: dict[str, Any] = {"id": self.name, "label": self.label, "dtype": self.dtype}
        entry |= {"default": self.default} | (
            {} if self.tab == "General" else {"category": self.tab}
        )
        if self.choices:
            entry |= {
                "options": [*map(repr, self.choices)],
                "option_labels": [*self.choices.values()],
            }
        elif self.dtype == "bool":
            entry |= {"options": ["True", "False"], "option_labels": ["Yes", "No"]}
        shown = "'none'" if self.is_shown else f"'part' if {self._is_default} else 'none'"
        if self.hidden_if:
            return entry | {"hide": f"${{ 'all' if {self.hidden_if} else {shown} }}"}
        return entry if self.is_shown else entry | {"hide": f"${{ {shown} }}"}

    def asserts(self) -> list[str]:
        """Return the expressions that a good value makes true."""
        if self.check:
            return [checked(self.check, self.name, self.label)]
        if not (limits := self.limits):
            return []
        within = self.name
        if limits.lowest > -math.inf:
            within = f"{limits.lowest:g} {'<' if limits.is_above else '<='} {within}"
        if limits.highest < math.inf:
            within = f"{within} <= {limits.highest:g}"
        return [f"{self._is_default} or {within}" if self.default in ("None", "0") else within]

    @property
    def argument(self) -> str:
        """Its place in the call that makes the block."""
        return f"{self.name}=${{{self.name}}}" + (".split(';')" if self.is_list else "")

    @property
    def documentation(self) -> str:
        """Its line of help."""
        several = " Several are parted by semicolons." if self.is_list else ""
        return f"{self.label}: {self.help.rstrip('.')}.{several}"


def checked(check: str, value: str, what: str) -> str:
    """Return the expression for one of `CHECKS`.

    Companion shows the expression itself when it fails, so it begins with a sentence. A computer
    that only compiles flowgraphs may lack our module, and then the block checks for itself.
    """
    sentence = f"{what} must be {CHECKS[check].form}"
    return f"{sentence!r} and ('leonav' not in globals() or leonav.accepts({check!r}, {value}))"


def message_ports(*names: str, **more: str) -> list[dict[str, Any]]:
    """Return the entries of some message ports."""
    return [{"domain": "message", "id": name, "optional": True, **more} for name in names]


SAMPLES: dict[str, Any] = {"domain": "stream", "dtype": "complex"}


@dataclass(frozen=True)
class Block:
    """`name` is its class's. `help` is in paragraphs. A block that `is_paced` needs no throttle."""

    name: str
    label: str
    folder: str
    help: Sequence[str]
    parameters: Sequence[Parameter] = ()
    inputs: Sequence[Mapping[str, Any]] = ()
    outputs: Sequence[Mapping[str, Any]] = ()
    asserts: Sequence[str] = ()
    callbacks: Sequence[str] = ()
    is_paced: bool = False
    has_widget: bool = False

    def _documentation(self) -> str:
        """Companion folds long lines by itself."""
        tabs: dict[str, list[str]] = {}
        for one in self.parameters:
            tabs.setdefault(one.tab, []).append(one.documentation)
        headed = len(tabs) > 1
        sections = (
            "\n".join([*([tab.upper()] if headed else []), *lines]) for tab, lines in tabs.items()
        )
        return "\n\n".join([*self.help, *sections])

    def fields(self) -> dict[str, Any]:
        """Return the whole description."""
        parameters = [one.fields() for one in self.parameters]
        arguments = textwrap.indent(",\n".join(one.argument for one in self.parameters), "    ")
        make = f"leonav.{self.name}(\n{arguments})" if arguments else f"leonav.{self.name}()"
        if self.has_widget:
            parameters.append(
                {"id": "gui_hint", "label": "GUI Hint", "dtype": "gui_hint", "hide": "part"}
            )
            make += "\n${gui_hint() % ('self.' + str(id) + '.widget')}"
        asserts = [*(text for one in self.parameters for text in one.asserts()), *self.asserts]
        templates = {
            "imports": "from gnuradio import leonav",
            "make": make,
            "callbacks": list(self.callbacks),
        }
        whole = {
            "id": f"leonav_{self.name}",
            "label": self.label,
            "category": f"[LEO Navigation]/{self.folder}".rstrip("/"),
            "flags": ["python", "throttle"] if self.is_paced else ["python"],
            "parameters": parameters,
            "inputs": [*map(dict, self.inputs)],
            "outputs": [*map(dict, self.outputs)],
            "asserts": [f"${{ {text} }}" for text in asserts],
            "templates": {key: value for key, value in templates.items() if value},
            "documentation": self._documentation(),
            "file_format": 1,
        }
        return {key: value for key, value in whole.items() if value}
