"""The blocks as Companion shows them.

`./run python -m leonav.blocks.companion grc` writes their descriptions from the declared options
and the registries. A test fails while those in `grc/` are not up to date.
"""
