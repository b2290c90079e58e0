"""Make a command's parser from the declarations of its options."""

from __future__ import annotations

import argparse
import re
import shlex
from argparse import Namespace
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, NoReturn

from ..config.option import Option
from ..config.values import Choice, switch
from ..core.errors import InputError


class Positional(NamedTuple):
    """A command's arguments that have no flag."""

    name: str
    metavar: str
    nargs: str | None
    help: str


Declarations = Sequence[Option | Positional]


def inputs(nargs: str, help: str = "the files of one run, or - for standard input") -> Positional:
    """Return a command's INPUT arguments."""
    return Positional("inputs", "INPUT", nargs, help)


class Parser(argparse.ArgumentParser):
    """It raises its errors, and gives just the options that were typed, as text."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(allow_abbrev=False, **settings)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")

    def declare(self, declared: Declarations) -> None:
        """Add some options, each under the heading of its group."""
        groups: dict[str, Any] = {"": self}
        for one in declared:
            if isinstance(one, Positional):
                self.add_argument(one.name, metavar=one.metavar, nargs=one.nargs, help=one.help)
            else:
                if one.group not in groups:
                    groups[one.group] = self.add_argument_group(one.group)
                groups[one.group].add_argument(
                    one.flag, default=argparse.SUPPRESS, **_settings(one)
                )


def _settings(option: Option) -> dict[str, Any]:
    help = option.help.replace("%", "%%")
    if option.read is switch:
        return {"action": argparse.BooleanOptionalAction, "help": help}
    if option.default not in (None, ()):
        help += f" (default: {option.default})"
    listed = "{" + ",".join(option.read.names) + "}" if isinstance(option.read, Choice) else ""
    action = "append" if option.repeats else "store"
    return {"action": action, "metavar": option.metavar or listed, "help": help}


def joined_negatives(arguments: Sequence[str]) -> list[str]:
    """Let an option take a value such as -33.9,151.2,0, which argparse would take for an option."""
    joined: list[str] = []
    for argument in arguments:
        if joined and re.match(r"-\.?\d", argument) and re.fullmatch(r"--[a-z-]+", joined[-1]):
            joined[-1] += f"={argument}"
        else:
            joined.append(argument)
    return joined


def resolved(
    declared: Declarations, typed: Mapping[str, Any], earlier: Mapping[str, Any]
) -> Namespace:
    """Return every option's value: as typed, or else an earlier one, or else its default."""
    values = {**earlier, **typed}
    options = {one.name: one for one in declared if isinstance(one, Option)}
    for name, one in options.items():
        if one.rival in typed and name in typed:
            raise InputError(f"give {one.flag} or --{one.rival}, not both")
        given = None if one.rival in typed else values.get(name)
        if one.required and given is None:
            raise InputError(f"{one.flag} is required")
        values[name] = one.value(given, one.flag)
    return Namespace(**values)


def parse_line(
    text: str, where: str, declared: Declarations, earlier: Mapping[str, Any]
) -> Namespace:
    """Return the options in a line of text, which stand over earlier ones."""
    parser = Parser(prog="leonav COMMAND", add_help=False)
    parser.declare(declared)
    try:
        typed = parser.parse_args(joined_negatives(shlex.split(text, comments=True)))
        return resolved(declared, vars(typed), earlier)
    except ValueError as error:
        raise InputError(f"{where}: {error}") from None
