"""Differential positioning: the base station, its corrections, and their use."""
