"""The files that tbgrid writes: NetCDF, STAC and maps."""
