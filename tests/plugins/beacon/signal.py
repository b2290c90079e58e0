from ...core.priors import NoiseParameter
from ...core.signal import Signal

CARRIER_HZ = 400e6

BEACON = Signal(
    name="beacon",
    is_disciplined=True,
    offset=NoiseParameter("beacon_offset_m_s", 1.0, 1.0, 0.25, 100.0),
    drift=NoiseParameter("beacon_drift_m_s2", 1e-4, 1.0, 3e-5, 0.1),
    multipath=NoiseParameter("beacon_multipath_m_s", 0.05, 1.0, 0.01, 1.0),
    is_in_band=lambda frequency_hz: abs(frequency_hz - CARRIER_HZ) < 1e6,
    has_satellite=lambda elements: True,
    has_orbit=lambda inclination_deg, rev_day: True,
    carrier_hz=CARRIER_HZ,
)
SIGNALS = [BEACON]
