"""Keep a Python block alive for as long as a flowgraph may call it.

GNU Radio holds only the C++ half of a block. If the Python half is collected, the next call into it
is a segmentation fault.
"""

from __future__ import annotations

import inspect
from typing import Any

from gnuradio import gr

# Blocks inside other people's hierarchical blocks, whose own Python halves may be dropped.
_for_ever: set[Kept] = set()


class Kept:
    """A mixin, to stand before the GNU Radio class. Connecting the block gives it an owner."""

    def to_basic_block(self) -> Any:
        owner = _connecting()
        if isinstance(owner, gr.top_block):
            vars(owner).setdefault("_leonav_blocks", set()).add(self)
        elif owner is not None and not isinstance(owner, Kept):  # ours hold their own parts
            _for_ever.add(self)
        inner: Any = vars(self)["_impl"] if isinstance(self, gr.hier_block2) else super()
        return inner.to_basic_block()


def _connecting() -> Any:
    """Return the flowgraph whose `connect` is running.

    Only the call stack tells: GNU Radio gives a block no reference to its flowgraph, and no sign of
    being released by it. Keeping every block for ever instead would leak their buffers.
    """
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        if frame.f_globals.get("__name__", "").startswith("gnuradio.gr."):
            owner = frame.f_locals.get("self")
            if isinstance(owner, (gr.top_block, gr.hier_block2)):
                return owner
    return None
