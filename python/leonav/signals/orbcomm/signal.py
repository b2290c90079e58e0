"""Orbcomm as a `Signal`."""

from ...core.priors import NoiseParameter
from ...core.signal import Shell, Signal
from ...orbits.elements import ElementSet
from .channels import CENTER_HZ, is_in_band

# The id on the air is the flight model's number less 70.
FLIGHT_MODEL_OF_ID = 70
NORAD_BY_ID = {
    **{33: 40091, 37: 40087, 38: 41187, 39: 40086, 40: 41182, 42: 41184},
    **{43: 41185, 44: 41179, 46: 41189, 47: 41188, 48: 41183},
}


def _has_satellite(elements: ElementSet) -> bool:
    """Tell the second generation, which alone has been heard since 2019."""
    is_named = "ORBCOMM" in elements.name.upper() and _has_orbit(
        elements.inclination_deg, elements.mean_motion_rev_day
    )
    return is_named or elements.norad in NORAD_BY_ID.values()


def _has_orbit(inclination_deg: float, rev_day: float) -> bool:
    return abs(inclination_deg - 47) < 0.5 and 14.3 < rev_day < 15.0


# Nobody has published the transmitters' errors. One receiver saw 1 ppm, its own share included.
ORBCOMM = Signal(
    name="orbcomm",
    is_disciplined=False,
    offset=NoiseParameter("orbcomm_offset_m_s", 10.0, 2.0, 0.25, 3e3),
    drift=NoiseParameter("orbcomm_drift_m_s2", 3e-4, 2.0, 3e-5, 1.0),
    multipath=NoiseParameter("orbcomm_multipath_m_s", 0.05, 1.6, 0.01, 30.0),
    is_in_band=is_in_band,
    has_satellite=_has_satellite,
    has_orbit=_has_orbit,
    carrier_hz=CENTER_HZ,
    usual_sigma_m_s=0.05,
    longest_silence_s=4 * 3600.0,
    shells=(Shell(4, 2, 47.0, 14.55, 90.0, 0.3),),
    celestrak_group="orbcomm",
)
SIGNALS = [ORBCOMM]
