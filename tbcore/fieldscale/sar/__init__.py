"""Soil moisture, plant water, snow and woody volume from SAR backscatter (Santi 2016)."""
