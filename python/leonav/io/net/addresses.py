"""Network addresses as users type them."""

from __future__ import annotations

import socket
from urllib.parse import urlsplit

from ...errors import InputError

LOOPBACK = "127.0.0.1"


def parse_address(text: str, *schemes: str) -> tuple[str, socket.AddressFamily, tuple[str, int]]:
    """Read SCHEME://HOST:PORT into its scheme, family and address. No host means loopback."""
    try:
        url = urlsplit(text)
        host, port = (None, int(url.netloc)) if url.netloc.isdigit() else (url.hostname, url.port)
        if url.scheme not in schemes or not port or port > 65535:
            raise ValueError("no port")
    except ValueError:
        forms = " or ".join(f"{scheme}://HOST:PORT" for scheme in schemes)
        raise InputError(f"{text!r} is not of the form {forms}") from None
    family = socket.AF_INET6 if ":" in (host or "") else socket.AF_INET
    return url.scheme, family, (host or LOOPBACK, port)
