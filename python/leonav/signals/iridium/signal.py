"""Iridium as a `Signal`."""

from ...core.constants import RESULT_WAVELENGTH_M
from ...core.priors import NoiseParameter
from ...core.signal import Shell, Signal
from ...orbits.elements import DEFAULT_GROUP, is_iridiums_shell
from .channels import RING_HZ, is_in_band

# In seven real runs the transmitters were 2 Hz (0.4 m/s) off and showed no drift. Two other
# projects report 50 Hz, so the priors are wide.
IRIDIUM = Signal(
    name="iridium",
    is_disciplined=True,
    offset=NoiseParameter("iridium_offset_m_s", 0.74, 1.4, 0.25, 220.0),
    drift=NoiseParameter("iridium_drift_m_s2", 1e-4, 2.2, 3e-5, 0.2),
    multipath=NoiseParameter("iridium_multipath_m_s", 0.05, 1.6, 0.01, 10.0),
    is_in_band=is_in_band,
    has_satellite=lambda elements: elements.may_be_iridium,
    has_orbit=is_iridiums_shell,
    carrier_hz=RING_HZ,
    lowest_deg=3.5,
    usual_sigma_m_s=0.7 * RESULT_WAVELENGTH_M,
    is_silent=lambda elements: elements.is_spare,
    shells=(Shell(6, 11, 86.4, 14.34217, 31.6, 0.45),),
    celestrak_group=DEFAULT_GROUP,
    # Real passes over one city all lagged their sets by about this much. The cause is not known, so
    # neither is its sign at another place or date.
    common_lag_m=100.0,
)
SIGNALS = [IRIDIUM]
