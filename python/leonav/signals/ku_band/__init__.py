"""Starlink and OneWeb, whose rows come in labelled tables."""
