"""Where results go. `registry.py` finds each kind of output by itself."""
