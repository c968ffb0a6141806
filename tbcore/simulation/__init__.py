"""Simulated orbits, scenes and granules, and the papers' experiments."""
