"""Grids, the track frame, footprints and the partition of the ground."""
