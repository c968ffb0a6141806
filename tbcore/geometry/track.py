"""The track frame: kilometres along and across a great circle fitted to a pass.

It is a longitude and latitude system whose equator is the track, so the poles and 180° are ordinary places.
"""

import math
from dataclasses import dataclass

import numpy as np

from tbcore.compiled import compiled

EARTH_RADIUS_KM = 6371.0


def unit_vectors(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    lat, lon = np.radians(lat, dtype=float), np.radians(lon, dtype=float)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


@dataclass(frozen=True, eq=False)
class TrackFrame:
    axes: np.ndarray  # rows: toward the middle of the pass, forward there, and to the left

    @classmethod
    def fit(cls, lat: np.ndarray, lon: np.ndarray) -> "TrackFrame":
        """The frame of finite positions in time order."""
        points = unit_vectors(lat, lon)
        left = np.linalg.eigh(points.T @ points)[1][:, 0]
        quarter = max(len(points) // 4, 1)
        first, last = points[: 2 * quarter].mean(axis=0), points[-2 * quarter :].mean(axis=0)
        if np.cross(first, last) @ left < 0:
            left = -left
        middle = first + last - ((first + last) @ left) * left
        middle /= np.linalg.norm(middle)
        return cls(np.array([middle, np.cross(left, middle), left]))

    def along_across(self, lat: np.ndarray, lon: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Track coordinates in km, as float32."""
        along, across = _rotate(self.axes, np.ravel(lat).astype(float), np.ravel(lon).astype(float))
        return along.reshape(np.shape(lat)), across.reshape(np.shape(lat))

    def lat_lon(self, along: np.ndarray, across: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        along, across = np.broadcast_arrays(along, across)
        per_km = 180 / math.pi / EARTH_RADIUS_KM
        x, y, z = np.moveaxis(unit_vectors(across * per_km, along * per_km) @ self.axes, -1, 0)
        return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))

    def forward_bearing(self, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
        """Direction of the along-track axis in radians, clockwise from north."""
        lat, lon = np.radians(lat), np.radians(lon)
        x, y, z = self.axes[2].tolist()
        left_east = y * np.cos(lon) - x * np.sin(lon)
        left_north = z * np.cos(lat) - np.sin(lat) * (x * np.cos(lon) + y * np.sin(lon))
        return np.arctan2(left_north, -left_east)


@compiled
def _rotate(axes: np.ndarray, lat: np.ndarray, lon: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    along, across = np.empty(len(lat), np.float32), np.empty(len(lat), np.float32)
    for i in range(len(lat)):
        phi, lam = math.radians(lat[i]), math.radians(lon[i])
        x, y, z = math.cos(phi) * math.cos(lam), math.cos(phi) * math.sin(lam), math.sin(phi)
        middle = axes[0, 0] * x + axes[0, 1] * y + axes[0, 2] * z
        forward = axes[1, 0] * x + axes[1, 1] * y + axes[1, 2] * z
        left = axes[2, 0] * x + axes[2, 1] * y + axes[2, 2] * z
        along[i] = EARTH_RADIUS_KM * math.atan2(forward, middle)
        across[i] = EARTH_RADIUS_KM * math.asin(left * (1 - 1e-15))
    return along, across
