"""Where AMSR2's low-frequency footprints lie, given those of its 89 GHz A horn."""

import numpy as np


class Coregistration:
    """The frame of each pair of 89A samples, which all frequencies share. Vectors are (3, scan, sample)."""

    def __init__(self, lat: np.ndarray, lon: np.ndarray) -> None:
        first, second = (_unit_vectors(lat[:, start::2], lon[:, start::2]) for start in (0, 1))
        normal = _cross(first, second)
        sine = np.sqrt(np.einsum("i...,i...", normal, normal))
        step = np.arctan2(sine, np.einsum("i...,i...", first, second))
        normal /= np.where(sine > 0, sine, 1.0)
        # A step is 0.0007 rad, so the frame needs double precision; what follows is good to a metre without.
        self._origin, self._normal, self._step = (part.astype(np.float32) for part in (first, normal, step))
        self._tangent = _cross(self._normal, self._origin)

    def positions(self, along: float, across: float) -> tuple[np.ndarray, np.ndarray]:
        """Latitude and longitude after shifts A1 along the scan and A2 across it, in 89 GHz steps."""
        forward, sideways = along * self._step, across * self._step
        on_scan = np.cos(forward) * self._origin + np.sin(forward) * self._tangent
        x, y, z = np.cos(sideways) * on_scan + np.sin(sideways) * self._normal
        degrees = np.float32(180 / np.pi)
        return np.arctan2(z, np.sqrt(x * x + y * y)) * degrees, np.arctan2(y, x) * degrees


def _unit_vectors(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    lat, lon = np.radians(lat, dtype=np.float64), np.radians(lon, dtype=np.float64)
    radius = np.cos(lat)
    return np.array([radius * np.cos(lon), radius * np.sin(lon), np.sin(lat)])


def _cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Several times quicker than np.cross along the first axis."""
    return np.array([a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]])
