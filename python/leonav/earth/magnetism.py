"""The magnetic variation, from the World Magnetic Model."""

from __future__ import annotations

from functools import lru_cache

from ..core.constants import DAY_S

# The years that the packaged models cover. The nearest one is good to a degree for years beyond.
_FIRST_YEAR, _LAST_YEAR = 2010, 2029


@lru_cache(maxsize=64)
def _variation_deg(lat_deg: float, lon_deg: float, year: float) -> float:
    from pygeomag import GeoMag

    model = GeoMag(base_year=min(max(int(year), _FIRST_YEAR), _LAST_YEAR))
    return float(model.calculate(lat_deg, lon_deg, 0, year, allow_date_outside_lifespan=True).d)


def variation_deg(lat_deg: float, lon_deg: float, unix: float) -> float:
    """Return how far east of true north a compass points, at sea level."""
    year = 1970 + unix / DAY_S / 365.25
    return _variation_deg(round(lat_deg, 1), round(lon_deg, 1), round(year, 1))
