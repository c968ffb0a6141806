"""Temperature, vegetation and soil data from SMAP granules, rasters or AMSR2 products, sampled at pixels."""

from tbcore.retrievals.ancillary.files import days_covered, open_ancillaries
from tbcore.retrievals.ancillary.sampling import Ancillaries

__all__ = ["Ancillaries", "days_covered", "open_ancillaries"]
