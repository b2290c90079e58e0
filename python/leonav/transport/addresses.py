"""Network addresses as users type them."""

from __future__ import annotations

import fcntl
import socket
from contextlib import suppress
from urllib.parse import urlsplit

from ..core.errors import InputError

LOOPBACK = "127.0.0.1"
# Linux's request for an interface's IPv4 address, and where that stands in the answer.
_SIOCGIFADDR, _ADDRESS_BYTES = 0x8915, slice(20, 24)
SIGNALK_SCHEMES = "http", "https", "ws", "wss"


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


def own_addresses() -> list[str]:
    """Return this computer's IPv4 addresses on its networks, or loopback if it has none."""
    addresses = []
    with suppress(OSError), socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as unconnected:
        for _, name in socket.if_nameindex():
            with suppress(OSError):
                answer = fcntl.ioctl(unconnected, _SIOCGIFADDR, name.encode().ljust(40, b"\0"))
                addresses.append(socket.inet_ntoa(answer[_ADDRESS_BYTES]))
    return [one for one in addresses if not one.startswith("127.")] or [LOOPBACK]
