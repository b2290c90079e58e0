"""Skies and signals with a known truth."""
