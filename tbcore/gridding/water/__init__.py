"""Finds the open water of a pass, where the map has none or has too much."""
