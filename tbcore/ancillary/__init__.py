"""Temperature, vegetation and soil data from SMAP granules, rasters or AMSR2 products, sampled at pixels."""
