"""The one exception that the package raises for bad input."""


class InputError(ValueError):
    """A file, option or device cannot be used. The message is one line and names the cause."""
