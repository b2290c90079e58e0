"""The Live Page block."""

from __future__ import annotations

from ..core.errors import InputError
from .watching import WatchingBlock


class live_page(WatchingBlock):
    """Serves the page of `leonav live --web`, until the program ends.

    Inputs: `fixes`, and `observations`.

    Args:
        address: PORT or HOST:PORT. With no host it is the loopback one.
        tiles: A chart for the map: FILE.mbtiles, or https://HOST/{z}/{x}/{y}.png.
    """

    def __init__(self, address: str | int, tiles: str = "") -> None:
        if not str(address).strip():
            raise InputError("the page needs an address: PORT or HOST:PORT")
        WatchingBlock.__init__(self, "live_page", {"web": address, "tiles": tiles})
