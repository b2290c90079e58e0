"""What a live run takes over from the one before it, so that a restart is no amnesty."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from ...core.alarms import GNSS_DISAGREES, active_alarms


@dataclass(frozen=True)
class Memory:
    """`alarms` and `gnss_receivers` are those fields of the earlier run's last result."""

    alarms: list[dict[str, Any]] = field(default_factory=list)
    gnss_receivers: list[dict[str, Any]] = field(default_factory=list)

    def distrusted(self, sources: Sequence[str]) -> list[bool]:
        """Tell for each of some receivers whether it was found false, and has not agreed since.

        A port may change its name at a restart. So if a false receiver's name is gone, the doubt
        falls on those whose names are new.
        """
        was_false = {one["source"]: one["state"] == "disagrees" for one in self.gnss_receivers}
        is_one_gone = any(was_false[source] for source in was_false if source not in sources)
        if not was_false:  # the earlier run only checked its receiver, and did not name it
            is_one_gone = GNSS_DISAGREES in active_alarms(self.alarms)
        return [was_false.get(source, is_one_gone) for source in sources]
