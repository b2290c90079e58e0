"""A toy signal: a plain tone from one satellite at a time, with no message in it."""
