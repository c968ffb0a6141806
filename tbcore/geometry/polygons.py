"""Reads users' polygons with their labels, in longitude and latitude."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyproj
import shapely

from tbcore.errors import InputError
from tbcore.files import PathLike, check_input
from tbcore.geometry.polygon_files import MAX_FILE_BYTES, read_features

MAX_VERTICES = 5_000_000
_LON_LAT = pyproj.CRS("OGC:CRS84")


class Polygons(NamedTuple):
    geometries: np.ndarray  # shapely polygons in longitude and latitude; their topology is not checked
    labels: list[str]
    properties: list[dict[str, Any]]


def read_polygons(path: PathLike, label_property: str | None) -> Polygons:
    """The polygons of a file, labelled by any property that is named, in whatever letter case."""
    path = check_input(path, MAX_FILE_BYTES)
    geometries, properties, crs = read_features(path)
    geometries[:] = [_only_polygons(geometry) for geometry in geometries]
    if len(geometries) == 0:
        raise InputError(f"{path}: holds no polygons")
    if (vertices := shapely.get_num_coordinates(geometries).sum()) > MAX_VERTICES:
        raise InputError(f"{path}: {vertices:,} vertices are over the limit of {MAX_VERTICES:,}")
    for number, geometry in enumerate(geometries, 1):
        if not isinstance(geometry, shapely.Polygon | shapely.MultiPolygon) or geometry.is_empty:
            found = "empty" if geometry is None or geometry.is_empty else f"a {geometry.geom_type}"
            raise InputError(f"{path}: feature {number} is {found}, not a polygon")
    labels = [
        _label(path, number, row, label_property)
        for number, row in enumerate(properties, 1)
        if label_property
    ]
    return Polygons(_in_lon_lat(path, geometries, crs), labels, properties)


def _only_polygons(geometry: shapely.Geometry | None) -> shapely.Geometry | None:
    """A collection, as clipping leaves it, stands for the polygons in it."""
    if not isinstance(geometry, shapely.GeometryCollection):
        return geometry
    parts = [
        part for part in shapely.get_parts(shapely.get_parts(geometry)) if isinstance(part, shapely.Polygon)
    ]
    return shapely.MultiPolygon(parts) if parts else geometry


def _label(path: Path, number: int, properties: dict[str, Any], wanted: str) -> str:
    value = {str(name).strip().casefold(): value for name, value in properties.items()}.get(wanted)
    if isinstance(value, float):
        value = None if np.isnan(value) else int(value) if value.is_integer() else value
    if value is None or not str(value).strip():
        names = ", ".join(map(str, properties)) or "none"
        raise InputError(f"{path}: feature {number} has no value for {wanted!r} (its properties: {names})")
    return str(value).strip()


def _in_lon_lat(path: Path, geometries: np.ndarray, crs_name: str | None) -> np.ndarray:
    try:
        crs = _LON_LAT if crs_name is None else pyproj.CRS(crs_name)
        transformer = pyproj.Transformer.from_crs(crs, _LON_LAT, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(f"{path}: has an unknown projection, {crs_name!r}") from None
    if not np.isfinite(shapely.get_coordinates(geometries)).all():
        raise InputError(f"{path}: has coordinates that are not numbers")
    if crs.is_projected:
        # Long straight edges curve in longitude and latitude.
        geometries = shapely.segmentize(
            geometries, max(shapely.length(geometries).sum() / MAX_VERTICES, 5000)
        )
    if not crs.equals(_LON_LAT, ignore_axis_order=True):
        geometries = shapely.transform(geometries, transformer.transform, interleaved=False)
    west, south, east, north = shapely.total_bounds(geometries)
    if not max(abs(west), abs(east)) <= 360 or not max(abs(south), abs(north)) <= 180:
        raise InputError(f"{path}: its coordinates are not degrees; the projection is missing or wrong")
    if max(abs(south), abs(north)) > 90:
        raise InputError(f"{path}: has latitudes beyond 90°; latitude and longitude may be swapped")
    if crs.is_projected and east - west > 180:
        geometries = np.array([across_antimeridian(geometry) for geometry in geometries], object)
    return geometries


def across_antimeridian(geometry: shapely.Geometry) -> shapely.Geometry:
    """Mends a reprojected polygon whose longitudes jump at 180°, or circle a pole."""

    def filled(ring: shapely.LinearRing) -> shapely.Geometry:
        lon, lat = shapely.get_coordinates(ring).T
        lon = np.unwrap(lon, period=360)
        if abs(lon[-1] - lon[0]) > 180:
            pole = np.copysign(90, lat.mean())
            lon, lat = np.append(lon, [lon[-1], lon[0]]), np.append(lat, [pole, pole])
        turns = [shapely.make_valid(shapely.Polygon(np.c_[lon + turn, lat])) for turn in (-360, 0, 360)]
        return shapely.union_all(shapely.clip_by_rect(turns, -180, -90, 180, 90))

    west, _, east, _ = geometry.bounds
    if east - west <= 180:
        return geometry
    parts = [
        filled(part.exterior).difference(shapely.union_all([filled(hole) for hole in part.interiors]))
        for part in shapely.get_parts(geometry)
    ]
    return shapely.union_all(parts)
