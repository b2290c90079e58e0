"""Read a SoapySDR device's settings and sensors through its C library.

gr-soapy's Python `read_setting` returns a setting's default, whatever was written. SoapySDR hands
a second opener the device that is open already, so the driver itself can be asked.
"""

from __future__ import annotations

import ctypes
from ctypes import c_char_p, c_double, c_size_t, c_void_p

_RECEIVE = 1


def read_back(device: str, kind: str, key: str, tuned_hz: float) -> str | None:
    """Return the value of a "Setting" or a "Sensor", or None if it cannot be read.

    Of two radios, the device string may now find the other one. Its tuning tells.
    """
    from gnuradio.soapy import soapy_python

    # Symbols are found through gr-soapy's module, so they are those of the library that it uses.
    library = ctypes.CDLL(soapy_python.__file__)
    try:
        make, unmake = library.SoapySDRDevice_makeStrArgs, library.SoapySDRDevice_unmake
        read = getattr(library, f"SoapySDRDevice_read{kind}")
        frequency = library.SoapySDRDevice_getFrequency
    except AttributeError:
        return None
    make.restype, read.restype, frequency.restype = c_void_p, c_char_p, c_double
    if not (handle := make(device.encode())):
        return None
    try:
        ours = frequency(c_void_p(handle), _RECEIVE, c_size_t(0)) == tuned_hz
        value = read(c_void_p(handle), key.encode()) if ours else None
    finally:
        unmake(c_void_p(handle))
    return value.decode(errors="replace") if value else None
