"""The kinds of output, which it finds in the files of `kinds/`, and their options."""

from __future__ import annotations

from importlib import import_module
from pkgutil import iter_modules

from ..config.option import Option
from . import kinds
from .output import Kind

KINDS: dict[str, Kind] = {
    kind.option.name: kind
    for module in iter_modules(kinds.__path__)
    for kind in import_module(f"{kinds.__name__}.{module.name}").KINDS
}


def output_options(*groups: str) -> list[Option]:
    """Return the options of the outputs in some groups."""
    wanted = (kind for kind in KINDS.values() if kind.option.group in groups)
    return [one for kind in wanted for one in (kind.option, *kind.further)]
