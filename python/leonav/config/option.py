"""How an option is declared, and what follows from a declaration."""

from __future__ import annotations

import dataclasses
import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from ..core.errors import InputError

Reader = Callable[[Any], Any]
Own = TypeVar("Own", bound="Declared")


@dataclass(frozen=True)
class Option:
    """`name` is the flag, the key of a station's file and a block's parameter.

    `read` takes text or a Python value, and returns the value in its own type or raises InputError.
    It must also take what it has returned. If the option `repeats`, it takes a list.
    Of an option and its `rival`, only one may be given.
    """

    name: str
    read: Reader
    help: str
    metavar: str = ""
    default: Any = None
    unit: str = ""
    group: str = ""
    repeats: bool = False
    rival: str = ""
    required: bool = False

    @property
    def flag(self) -> str:
        """Its name on a command line."""
        return "--" + self.name.replace("_", "-")

    @property
    def keyword(self) -> str:
        """Its name in the library, which ends with its unit."""
        return f"{self.name}_{self.unit}" if self.unit else self.name

    def value(self, given: Any, label: str) -> Any:
        """Return a value that has been checked. None and empty text stand for the default."""
        if given is None or (isinstance(given, str) and not given.strip()):
            given = self.default
        try:
            return None if given is None else self.read(given)
        except InputError as error:
            raise InputError(f"{label}: {error}") from None


def option(read: Reader, help: str, metavar: str = "", default: Any = None, **more: Any) -> Any:
    """Declare an option as a field of a `Declared` class. The field's name is its keyword."""
    declared = Option("", read, help, metavar, default, **more)
    return field(default=default, metadata={"option": declared})


@dataclass(frozen=True)
class Declared:
    """Holds options, which are checked whenever an instance is made or changed."""

    def __post_init__(self) -> None:
        options = self.options()
        for one in options.values():
            value = one.value(getattr(self, one.keyword), one.keyword)
            object.__setattr__(self, one.keyword, value)
        for one in (one for one in options.values() if one.rival):
            keywords = one.keyword, options[one.rival].keyword
            if all(getattr(self, keyword) is not None for keyword in keywords):
                raise InputError("give {} or {}, not both".format(*keywords))

    @classmethod
    def options(cls) -> dict[str, Option]:
        """Return the options by their names, in the order of their declaration."""
        options = {}
        for one in dataclasses.fields(cls):
            if declared := one.metadata.get("option"):
                name = one.name.removesuffix(f"_{declared.unit}") if declared.unit else one.name
                options[name] = replace(declared, name=name)
        return options

    @classmethod
    def some(cls, *names: str) -> list[Option]:
        """Return the options of some names, or of some groups."""
        return [one for one in cls.options().values() if {one.name, one.group} & {*names}]

    @classmethod
    def from_names(cls: type[Own], values: Mapping[str, Any], **others: Any) -> Own:
        """Return an instance from values by their options' names. Unknown names are ignored."""
        options = cls.options()
        return cls(
            **{options[name].keyword: values[name] for name in options.keys() & values}, **others
        )


def signature(
    first: Sequence[inspect.Parameter], options: Mapping[str, Option], by_position: bool
) -> inspect.Signature:
    """Return the signature of a function that takes some options, under some names."""
    kinds = inspect.Parameter
    kind = kinds.POSITIONAL_OR_KEYWORD if by_position else kinds.KEYWORD_ONLY
    rest = (inspect.Parameter(name, kind, default=one.default) for name, one in options.items())
    return inspect.Signature([*first, *rest])
