"""Measurements on the ground."""
