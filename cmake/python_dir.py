"""Print where modules go under a prefix: where this Python looks already, if it looks there."""

import os
import site
import sys

prefix = os.path.abspath(sys.argv[1])
searched = [*site.getsitepackages(), site.getusersitepackages()]
inside = [path for path in searched if path.startswith(os.path.join(prefix, "lib", ""))]
usual = f"lib/python{sys.version_info.major}.{sys.version_info.minor}/site-packages"
print(os.path.relpath(inside[0], prefix) if inside else usual)
