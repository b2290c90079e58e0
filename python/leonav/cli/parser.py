"""An argument parser that raises its errors, and that knows its options by name."""

from __future__ import annotations

import re
from argparse import Action, ArgumentParser
from collections.abc import Sequence
from typing import Any, NoReturn

from ..core.errors import InputError


class _Group:
    """One of argparse's groups, which enters its options in its parser's list."""

    def __init__(self, group: Any, options: dict[str, Action]) -> None:
        self._group, self._options = group, options

    def add_argument(self, *names: str, **settings: Any) -> Action:
        action: Action = self._group.add_argument(*names, **settings)
        self._options |= dict.fromkeys(action.option_strings[:1], action)
        return action

    def add_mutually_exclusive_group(self) -> _Group:
        return _Group(self._group.add_mutually_exclusive_group(), self._options)


class Parser(ArgumentParser):
    """`options` has each option's action by its flag, so that a file can give it a value."""

    def __init__(self, *arguments: Any, **settings: Any) -> None:
        self.options: dict[str, Action] = {}
        super().__init__(*arguments, **settings)

    def add_argument(self, *names: str, **settings: Any) -> Action:
        return _Group(super(), self.options).add_argument(*names, **settings)

    def add_argument_group(self, *arguments: Any, **settings: Any) -> Any:
        group = super().add_argument_group(*arguments, **settings)
        # The constructor makes argparse's own two groups, before there is any option.
        return _Group(group, self.options) if self.options else group

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def joined_negatives(arguments: Sequence[str]) -> list[str]:
    """Let an option take a value such as -33.9,151.2,0, which argparse would take for an option."""
    joined: list[str] = []
    for argument in arguments:
        if joined and re.match(r"-\.?\d", argument) and re.fullmatch(r"--[a-z-]+", joined[-1]):
            joined[-1] += f"={argument}"
        else:
            joined.append(argument)
    return joined
