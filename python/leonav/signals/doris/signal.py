"""DORIS as a `Signal`. It is an uplink, so the beacon takes the receiver's part in the model."""

from ...core.priors import NoiseParameter
from ...core.signal import Signal

_CARRIER_HZ, _HALF_BAND_HZ = 2036.25e6, 200e3

# Both ends have ultra-stable oscillators, so nothing but their offset is left in a pass.
DORIS = Signal(
    name="doris",
    is_disciplined=False,
    offset=NoiseParameter("doris_offset_m_s", 90.0, 2.2, 0.25, 3e4),
    drift=NoiseParameter("doris_drift_m_s2", 1e-4, 1.7, 3e-5, 0.2),
    multipath=NoiseParameter("doris_multipath_m_s", 0.02, 1.6, 0.005, 10.0),
    is_in_band=lambda frequency_hz: abs(frequency_hz - _CARRIER_HZ) < _HALF_BAND_HZ,
    has_satellite=lambda elements: True,
    has_orbit=lambda inclination_deg, rev_day: True,
)
SIGNALS = [DORIS]
