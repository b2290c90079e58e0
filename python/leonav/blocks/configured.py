"""Blocks whose arguments are the receiver's options, and whose setters change those."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import Any, TypeVar, cast

from ..config.option import Option, signature
from ..config.receiver import DELAYS, Config
from ..core.errors import InputError
from ..outputs.registry import output_options
from .message_block import MessageBlock

Init = TypeVar("Init", bound=Callable[..., None])


def options_in(*groups: str) -> list[Option]:
    """Return the options of some groups, as blocks have them."""
    delays = (one for one in DELAYS.values() if one.group in groups)
    return [*Config.some(*groups), *delays, *output_options(*groups)]


def taking(*groups: str, by_position: bool = True) -> Callable[[Init], Init]:
    """Give an `__init__` that ends with `**options` the options of some groups as its arguments."""
    options = options_in(*groups)

    def decorate(init: Init) -> Init:
        own = list(inspect.signature(init).parameters.values())[:-1]
        whole = signature(own, {one.name: one for one in options}, by_position)

        @wraps(init)
        def checked(*arguments: Any, **keywords: Any) -> None:
            init(**whole.bind(*arguments, **keywords).arguments)

        vars(checked)["__signature__"] = whole
        lines = "".join(f"    {one.name}: {one.help}\n" for one in options)
        checked.__doc__ = f"Args:\n{lines}"
        return cast(Init, checked)

    return decorate


class Configured(MessageBlock):
    """A setter's value waits for the next message, so that none changes during a solution."""

    def configure(self, config: Config) -> None:
        """Make the stages for the first time."""
        self.config = self._applied = config
        self.renew()

    def change(self, **changes: Any) -> None:
        """Change some options. A bad value is logged, and changes nothing."""
        try:
            self.config = replace(self.config, **changes)
        except InputError as error:
            self.log.error(str(error))

    def apply(self, config: Config) -> None:
        """Give the stages the options that may have changed."""
        raise NotImplementedError

    def handle_msg(self, port: str, message: Any) -> None:
        if (config := self.config) is not self._applied:
            self._applied = config
            try:
                self.apply(config)
            except InputError as error:
                self.log.error(str(error))
        MessageBlock.handle_msg(self, port, message)
