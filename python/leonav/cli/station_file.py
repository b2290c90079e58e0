"""Options in a TOML file."""

from __future__ import annotations

import difflib
import re
import sys
from typing import Any

from ..config.option import Option
from ..config.values import text
from ..core.errors import InputError
from ..transport.text import InputFile
from .parser import Declarations

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

_LARGEST_BYTES = 1 << 20

CONFIG = Option("config", text, "options; flags win over them", "FILE.toml")


def read_station_file(path: str, declared: Declarations) -> dict[str, Any]:
    """Return the values that a file gives to some of a command's options."""
    try:
        settings = tomllib.loads(re.sub("\r\n?", "\n", InputFile(path).text(_LARGEST_BYTES)))
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not valid TOML: {error}") from None
    options = {one.name: one for one in declared if isinstance(one, Option) and one is not CONFIG}
    values = {}
    for key, value in settings.items():
        if (name := key.replace("-", "_")) not in options:
            near = difflib.get_close_matches(name, options, 1)
            hint = f"did you mean {options[near[0]].flag[2:]}?" if near else "see --help"
            raise InputError(f"{path}: the key {key!r} is unknown; {hint}")
        values[name] = options[name].value(value, f"{path}: {key}")
    return values
