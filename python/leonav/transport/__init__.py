"""Bytes and lines, to and from files, ports and servers. Nothing here knows what they mean."""
