"""Logs and tables of observations."""
