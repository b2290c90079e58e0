"""Satellite states, from element sets."""
