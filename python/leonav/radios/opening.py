"""Open whichever radio a device string names."""

from __future__ import annotations

import re

from ..config.source import SourceConfig
from ..core.errors import InputError
from .driver_log import DriverLog
from .link import LinkSource
from .pluto import open_pluto
from .radio import Radio
from .rtl_tcp import open_rtl_tcp
from .soapy import open_soapy
from .usrp import open_usrp

BUFFER_S = 1.0
_OPENERS = {"usrp": open_usrp, "rtl_tcp": open_rtl_tcp, "pluto": open_pluto}
_ABSENT = re.compile(r"\bno (\w+ )?(match|device)|not found", re.IGNORECASE)


def open_radio(options: SourceConfig, log: DriverLog) -> Radio:
    """Open and set up a radio, or raise one plain error."""
    name = (options.device or "").partition(",")[0]
    try:
        radio = _OPENERS.get(re.split("[=:]", name)[0], open_soapy)(options)
    except (InputError, ImportError):
        raise
    except Exception as error:  # UHD has exceptions of its own for most of Python's
        hint = "; is it plugged in, and its driver installed?" if _ABSENT.search(str(error)) else ""
        raise InputError(f"cannot use {name}{hint}{log.cause(str(error))}") from None
    if isinstance(radio.block, LinkSource):
        radio.block.band = radio.samp_rate, radio.center_freq
    # The detector works in chunks, and the radio must not overflow meanwhile.
    radio.block.set_min_output_buffer(0, min(int(radio.samp_rate * BUFFER_S), 1 << 23))
    return radio
