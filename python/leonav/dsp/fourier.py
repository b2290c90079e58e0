"""Batches of FFTs through the FFTW that GNU Radio brings, or else through SciPy.

FFTW is two to three times as fast on rows that fit the cache, and needs no copy of them.
"""

from __future__ import annotations

import ctypes
import threading
from functools import cache
from typing import Any

import numpy as np
import scipy.fft

from ..core.records import Array

# Estimated plans cost no time to make, and are the same in every run.
_ESTIMATE_AND_PRESERVE_INPUT = 1 << 6 | 1 << 4
_ALIGNMENT, _MOST_ROWS_BITS = 16, 5
_planning = threading.Lock()


@cache
def _fftw() -> Any:
    try:
        library = ctypes.CDLL("libfftw3f.so.3")
        # GNU Radio's own blocks may plan in another thread.
        ctypes.CDLL("libfftw3f_threads.so.3").fftwf_make_planner_thread_safe()
    except (OSError, AttributeError):
        return None
    pointer, number = ctypes.c_void_p, ctypes.c_int
    sizes, layout = [number, pointer, number], [pointer, pointer, number, number]
    arguments: list[Any] = [*sizes, *layout, *layout, number, number]
    library.fftwf_plan_many_dft.argtypes = arguments
    library.fftwf_plan_many_dft.restype = pointer
    library.fftwf_execute_dft.argtypes = [pointer] * 3
    return library


_plans: dict[tuple[int, ...], int] = {}


def is_aligned(samples: Array) -> bool:
    """Tell whether FFTW can take samples where they lie."""
    return bool(samples.ctypes.data % _ALIGNMENT == 0)


def transform_rows(rows: Array, out: Array, inverse: bool = False) -> None:
    """Write each row's unscaled DFT into a separate, contiguous complex64 array."""
    library, source, target = _fftw(), rows.ctypes.data, out.ctypes.data
    (count, size), (row_bytes, item_bytes) = rows.shape, rows.strides
    suits = rows.dtype == out.dtype == np.complex64 and rows.shape == out.shape and item_bytes == 8
    if (
        not (library and suits and out.flags.c_contiguous)
        or (source | target | row_bytes | 8 * size) % _ALIGNMENT
    ):
        out[:] = scipy.fft.ifft(rows, norm="forward") if inverse else scipy.fft.fft(rows)
        return
    # Each plan takes a millisecond to make, so a few counts of rows serve for all.
    while count:
        some = 1 << min(count.bit_length() - 1, _MOST_ROWS_BITS)
        plan = _plans.get(key := (some, size, row_bytes, inverse)) or _planned(key, source, target)
        library.fftwf_execute_dft(plan, source, target)
        count, source, target = count - some, source + some * row_bytes, target + some * size * 8


def _planned(key: tuple[int, int, int, bool], source: int, target: int) -> int:
    count, size, row_bytes, inverse = key
    with _planning:
        _plans[key] = _fftw().fftwf_plan_many_dft(
            *(1, ctypes.byref(ctypes.c_int(size)), count),
            *(source, None, 1, row_bytes // 8),
            *(target, None, 1, size),
            *(1 if inverse else -1, _ESTIMATE_AND_PRESERVE_INPUT),
        )
    return _plans[key]


def transformed(rows: Array, inverse: bool = False) -> Array:
    """Return the unscaled DFT of complex64 samples along their last axis."""
    out = np.empty(rows.shape, np.complex64)
    size = rows.shape[-1]
    transform_rows(rows.reshape(-1, size), out.reshape(-1, size), inverse)
    return out
