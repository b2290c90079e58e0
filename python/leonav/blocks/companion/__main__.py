"""Write the blocks' descriptions into a folder."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Any

import yaml

from . import sinks, sources, stages

_HEADING = "# Written by leonav.blocks.companion. Change it there.\n"


class _Dumper(yaml.SafeDumper):
    """Writes text of several lines as it reads."""

    def represent_scalar(self, tag: str, value: Any, style: str | None = None) -> yaml.ScalarNode:
        return super().represent_scalar(tag, value, "|" if "\n" in value else style)


for block in (*sources.BLOCKS, *stages.BLOCKS, *sinks.BLOCKS):
    text = yaml.dump(block.fields(), Dumper=_Dumper, sort_keys=False, width=1000)
    Path(sys.argv[1], f"leonav_{block.name}.block.yml").write_text(_HEADING + text)
