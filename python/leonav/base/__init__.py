"""A base station: a receiver at a known place, whose measurements cancel a rover's errors."""
