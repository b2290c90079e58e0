"""Orbcomm's subscriber downlink at 137 MHz."""
