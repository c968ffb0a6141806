"""Soil moisture from a baseline of each place: optimal estimation with the tau-omega model.

One overpass cannot tell wetter soil from thinner plants or a smoother surface. A year of overpasses can,
because those change slowly (Konings et al. 2016 use the same idea at L band). See docs/baseline.md.
"""
