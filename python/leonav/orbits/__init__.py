"""Satellite states, from element sets or from the positions that satellites broadcast."""
