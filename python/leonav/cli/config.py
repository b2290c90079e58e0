"""Options in a TOML file. They become flags before those that were typed, which therefore win."""

from __future__ import annotations

import datetime
import difflib
import sys
from argparse import Action, ArgumentTypeError
from collections.abc import Sequence

from ..core.errors import InputError
from ..transport.text import Source
from .parser import Parser

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

_LARGEST_BYTES = 1 << 20
_RIVALS = {
    "--height": "--altitude",
    "--altitude": "--height",
    "--device": "--input",
    "--input": "--device",
}


def _text(value: object) -> str:
    if isinstance(value, dict):
        return ",".join(f"{key}={_text(item)}" for key, item in value.items())
    if isinstance(value, list):
        return ",".join(map(_text, value))
    return value.isoformat() if isinstance(value, datetime.date) else str(value)


def _flag(action: Action, option: str, value: object) -> list[str]:
    if (action.nargs == 0) != isinstance(value, bool):
        raise ValueError(
            "must be true or false" if action.nargs == 0 else "cannot be true or false"
        )
    if action.nargs == 0:
        return [option] if value else []
    read = action.type(_text(value)) if callable(action.type) else _text(value)
    if action.choices and read not in action.choices:
        raise ValueError(f"must be one of {', '.join(action.choices)}")
    return [f"{option}={_text(value)}"]


def flags_from(path: str, command: Parser, typed: Sequence[str]) -> list[str]:
    """Return a file's options as a command's flags."""
    try:
        settings = tomllib.loads(
            Source(path).text(_LARGEST_BYTES).replace("\r\n", "\n").replace("\r", "\n")
        )
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: is not valid TOML: {error}") from None
    actions = {
        flag: action for flag, action in command.options.items() if flag not in ("-h", "--config")
    }
    given, flags = {word.partition("=")[0] for word in typed}, []
    for key, value in settings.items():
        if (option := "--" + key.replace("_", "-")) not in actions:
            near = difflib.get_close_matches(option, actions, 1)
            hint = f"did you mean {near[0][2:]}?" if near else f"see {command.prog} --help"
            raise InputError(f"{path}: the key {key!r} is unknown; {hint}")
        is_repeatable = actions[option].default == []
        values = value if is_repeatable and isinstance(value, list) else [value]
        try:
            own = [flag for one in values for flag in _flag(actions[option], option, one)]
        except (ArgumentTypeError, ValueError) as error:
            raise InputError(f"{path}: {key}: {error}") from None
        if _RIVALS.get(option) not in given and not (is_repeatable and option in given):
            flags += own
    return flags
