"""Run a command and measure it."""

import subprocess
import sys
import time
from dataclasses import dataclass

LEONAV = [sys.executable, "-m", "leonav"]

# A child's peak memory starts from its parent's, so a small Python stands between them and us.
_WRAPPER = """
import resource, subprocess, sys
status = subprocess.run(sys.argv[1:], stderr=subprocess.DEVNULL).returncode
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(status, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, file=sys.stderr)
"""


@dataclass(frozen=True)
class Usage:
    wall_s: float
    cpu_s: float
    memory_mb: float


def measured(command, output):
    """Run a command with its standard output in a file. Times cover all its threads."""
    began = time.perf_counter()
    with open(output, "wb") as file:
        wrapped = [sys.executable, "-c", _WRAPPER, *map(str, command)]
        done = subprocess.run(wrapped, stdout=file, stderr=subprocess.PIPE, check=True)
    status, cpu_s, memory_mb = map(float, done.stderr.split())
    if status not in (0, 1):
        raise RuntimeError(f"exit status {status:.0f} from {command}")
    return Usage(time.perf_counter() - began, cpu_s, memory_mb)
