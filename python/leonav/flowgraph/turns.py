"""Lets the front end's blocks take turns.

NumPy gives up Python's global lock in nearly every call, so two busy Python blocks swap threads
thousands of times a second, which costs more than running side by side gains. Nothing that can
wait, such as reading a pipe or publishing, may happen while this is held.
"""

import threading

TURN = threading.Lock()
