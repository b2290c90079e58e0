"""The files and streams to which results are written."""
