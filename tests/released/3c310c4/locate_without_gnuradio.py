"""Find a position from a log or a table, with the library alone.

Usage: python locate_without_gnuradio.py LOG_OR_TABLE [ELEMENTS]
"""

import sys

import leonav

observations = leonav.read_observations(sys.argv[1])
fix = leonav.locate(observations, tle=sys.argv[2] if len(sys.argv) > 2 else "none")

if fix.status == "fix":
    print(f"{fix.lat_deg:.5f}, {fix.lon_deg:.5f}, within {fix.h95_m:.0f} m")
else:
    sys.exit(f"{fix.status}: {fix.reason}")
