"""Choose sites to serve clients: at the least distance, or to cover the most."""

from stringbound_siting.coverage import MaxCoverage
from stringbound_siting.facility import FacilityLocation

__all__ = ["FacilityLocation", "MaxCoverage"]
