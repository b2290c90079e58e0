"""One file for each kind of output. It lists its `KINDS`, and the registry finds it here."""
