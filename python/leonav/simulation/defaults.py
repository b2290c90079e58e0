"""The scene that `demo`, `simulate` and the Sky Simulator make unless told otherwise."""

from ..signals.iridium.channels import default_center_hz

SITE = (48.1372, 11.5756, 570.0)
# In the Adriatic, under the same passes.
AFLOAT = (45.2, 13.0, 50.0)
START = "2026-06-21T12:00:00Z"
DURATION_S = 600.0
# The narrowest band that has ring alerts, time/location bursts and one broadcast carrier.
SAMP_RATE = 600e3
CENTER_FREQ = default_center_hz(SAMP_RATE)

# Two of Orbcomm's channels, for long enough to hear two passes.
ORBCOMM_RATE, ORBCOMM_DURATION_S = 48e3, 2400.0
