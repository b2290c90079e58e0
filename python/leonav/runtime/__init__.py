"""The running receiver: a session, its sources, and what it saves for the next run."""
