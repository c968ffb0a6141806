"""Coarse soil moisture to the grid of finer predictors (Chakrabarti 2016)."""
