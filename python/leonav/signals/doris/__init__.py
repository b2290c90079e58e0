"""DORIS, whose rows come in labelled tables."""
