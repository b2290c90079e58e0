"""The errors of fixes whose truth is known."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ..core.records import Array, Fix
from .charts import GREY, Chart, Figure, colour_of
from .words import counted


def errors_and_h95s_m(fixes: Sequence[Fix]) -> Array:
    """Return two rows, with a column for each fix whose error is known."""
    pairs = [(one.error_m, one.h95_m) for one in fixes if one.error_m is not None and one.h95_m]
    return np.array(pairs, float).reshape(-1, 2).T


def error_line(fixes: Sequence[Fix]) -> str:
    """Sum up some fixes' errors, if any are known."""
    errors_m, h95s_m = errors_and_h95s_m(fixes)
    if not len(errors_m):
        return ""
    median_m, upper_m = np.percentile(errors_m, [50, 95])
    return (
        f"Errors of {counted(len(errors_m), 'result')}: median {median_m:.0f} m, 95th percentile "
        f"{upper_m:.0f} m; {np.sum(errors_m <= h95s_m)} are inside h95, and the worst is "
        f"{np.max(errors_m / h95s_m):.2f} times h95"
    )


def compared_error_figures(groups: Mapping[str, Sequence[Fix]]) -> Iterator[Figure]:
    """Yield the figures of the errors, with a series for each group of fixes."""
    known = {name: errors_and_h95s_m(fixes) for name, fixes in groups.items()}
    known = {name: pairs for name, pairs in known.items() if pairs.size}
    if not known:
        return
    against = Chart("h95 (m)", "Error (m)", log_x=True, log_y=True)
    shares = Chart("Error (m)", "Share of the fixes (%)", log_x=True)
    for number, (name, (errors_m, h95s_m)) in enumerate(known.items()):
        against.dots(h95s_m, errors_m.clip(1), colour_of(number), name, 5)
        steps = np.linspace(0, 100, len(errors_m) + 1).repeat(2)[1:-1]
        shares.line(np.sort(errors_m).clip(1).repeat(2), steps, colour_of(number), name)
    h95s_m = np.hstack(list(known.values()))[1]
    ends_m = [h95s_m.min() / 1.2, h95s_m.max() * 1.2]
    against.line(ends_m, ends_m, GREY, "error = h95")
    yield "Error against h95", against, "About one fix in twenty should lie above the line."
    yield "Distribution of the error", shares, "This is the share of fixes with a smaller error."


def error_figures(fixes: Sequence[Fix]) -> Iterator[Figure]:
    """Yield the figures of one run's errors."""
    return compared_error_figures({"fixes": fixes})
