"""What radios and blocks both need of GNU Radio. This file alone does not import it."""

import threading

THREAD_NAME = "leonav flowgraph"


def is_any_stuck() -> bool:
    """Tell whether a flowgraph has failed to stop. It would hold up the interpreter's exit."""
    return any(thread.name == THREAD_NAME for thread in threading.enumerate())
