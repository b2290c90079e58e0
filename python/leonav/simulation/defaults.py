"""The scene that `demo`, `simulate` and the Sky Simulator make unless told otherwise."""

from ..core.records import Site

SITE = Site(48.1372, 11.5756, 570.0)
# In the Adriatic, under the same passes.
AFLOAT = Site(45.2, 13.0, 50.0)
START = "2026-06-21T12:00:00Z"
DURATION_S = 600.0
