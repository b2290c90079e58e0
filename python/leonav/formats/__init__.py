"""The files that leonav reads and writes."""
