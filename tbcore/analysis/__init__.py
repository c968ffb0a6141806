"""Analysing a destination: cubes, series, means, exports and scores against probes."""
