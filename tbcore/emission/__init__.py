"""Forward models of soil, vegetation, water, snow and backscatter."""
