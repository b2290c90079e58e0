"""The headings of other people's tables, and the columns of ours that they stand for."""

from __future__ import annotations

import re
from collections.abc import Sequence

from ...transport import cells

# A column that may hold dates, Unix times or seconds from a start. Its cells tell which.
ANY_TIME = "time"
_MEANINGS = {
    "time_utc": "utc utc_time time_iso iso_time datetime date_time datetime_utc date_time_utc "
    "date_utc timestamp_utc utc_timestamp",
    ANY_TIME: "time t timestamp time_stamp timestamp_s epoch epoch_s unix unix_s unix_time "
    "unixtime unix_timestamp time_unix seconds time_sec time_seconds t_s elapsed elapsed_s",
    "norad": "norad_id norad_cat_id norad_number catalog_number catalogue_number catnr",
    "snr_db": "snr",
}
# These may be followed by a unit.
_IN_HERTZ = {
    "frequency_hz": "frequency freq f rx_frequency rx_freq received_frequency measured_frequency",
    "doppler_hz": "doppler doppler_shift shift frequency_shift frequency_offset freq_offset",
    "carrier_hz": "carrier carrier_frequency nominal_frequency",
    "sigma_hz": "sigma",
}
_HERTZ_IN = {"": 1.0, "_hz": 1.0, "_khz": 1e3, "_mhz": 1e6, "_ghz": 1e9}
_COLUMN_AND_FACTOR = {
    **{word: (name, 1.0) for name, words in _MEANINGS.items() for word in words.split()},
    **{
        word + unit: (name, factor)
        for name, words in _IN_HERTZ.items()
        for word in words.split()
        for unit, factor in _HERTZ_IN.items()
    },
}
TIMES, FREQUENCIES = {"time_s", "time_utc", ANY_TIME}, {"frequency_hz", "doppler_hz"}
_FIRST_UNIX = 8e8
_PLAIN_NUMBER = re.compile(r"[+-]?[\d.,' ]+(?:[eE][+-]?\d+)?")


def columns_of(headings: Sequence[str], ours: set[str]) -> tuple[list[str], dict[str, float]]:
    """Return the column that each heading stands for, and the factors to the columns' units.

    A heading that is one of `ours` wins over any other for the same thing.
    """
    columns, factors = list(headings), {}
    for index, heading in enumerate(headings):
        if heading not in ours and heading in _COLUMN_AND_FACTOR:
            name, factor = _COLUMN_AND_FACTOR[heading]
            rivals = next((kind for kind in (TIMES, FREQUENCIES) if name in kind), {name})
            if rivals.isdisjoint(columns[:index] + columns[index + 1 :]):
                columns[index], factors[name] = name, factor
    return columns, factors


def time_column(sample: Sequence[str], delimiter: str) -> str:
    """Return "time_s" for cells that count seconds from a start, and else "time_utc"."""
    numbers = [cell for cell in sample if _PLAIN_NUMBER.fullmatch(cell)]
    if 2 * len(numbers) <= len(sample):
        return "time_utc"
    mark = cells.decimal_mark(numbers, delimiter) or "."
    whole = re.sub(r"\D", "", numbers[0].partition(mark)[0])
    is_unix = float(whole or 0) > _FIRST_UNIX or re.search(r"[eE]\+?0?9$", numbers[0])
    return "time_utc" if is_unix else "time_s"
