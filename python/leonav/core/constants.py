"""Physical constants."""

C_M_S = 299_792_458.0
DAY_S = 86_400.0
UNIX_EPOCH_MJD = 40_587
KNOT_M_S = 1852 / 3600

# WGS-84 (NIMA TR8350.2).
EARTH_RADIUS_M = 6_378_137.0
EARTH_FLATTENING = 1 / 298.257223563
EARTH_RATE_RAD_S = 7.292115146706979e-5

# EGM96.
GM_M3_S2 = 3.986004415e14
J2 = 1.0826266835e-3

# Results give the oscillator's offset as it would be on this carrier, whatever was heard.
RESULT_CARRIER_HZ = 1_626_270_833.333
RESULT_WAVELENGTH_M = C_M_S / RESULT_CARRIER_HZ

# The sigma of a frequency whose input states none.
DEFAULT_SIGMA_HZ = 5.0
# A Gaussian error that is alike on two axes is within so many sigmas 95 times in 100.
H95_SIGMAS = 2.4477
