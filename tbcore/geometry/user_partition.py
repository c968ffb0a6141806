"""Turns a user's polygons into a partition."""

import hashlib
import math
import re
import unicodedata
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np
import shapely
from rasterio.features import rasterize
from rasterio.transform import Affine

from tbcore.errors import InputError
from tbcore.files import check_input, sha256_of
from tbcore.geometry.box import Box
from tbcore.geometry.class_names import UNCOVERED, is_water
from tbcore.geometry.partition import MIXED, Partition
from tbcore.geometry.polygon_files import MAX_FILE_BYTES
from tbcore.geometry.polygons import read_polygons

MAX_CLASSES = MIXED - 1
_PIXELS_PER_DEGREE = (480, 240, 120)
_PREFERRED_PIXELS = 200_000_000
_MAX_RASTER_BYTES = 500_000_000
_STRIP_PIXELS = 50_000_000


def partition_checksum(path: Path) -> str:
    """SHA-256 of the file; for a shapefile, of the parts that decide the partition."""
    check_input(path, MAX_FILE_BYTES)
    if path.suffix.lower() != ".shp":
        return sha256_of(path)
    siblings = (path.with_suffix(suffix) for suffix in (".dbf", ".DBF", ".prj", ".PRJ"))
    parts = [sha256_of(part) for part in (path, *siblings) if part.exists()]
    return hashlib.sha256("".join(parts).encode()).hexdigest()


def checked_polygons(path: Path, checksum: str, label_property: str | None) -> tuple[np.ndarray, list[str]]:
    if partition_checksum(path) != checksum:
        raise InputError(f"{path}: the file changed during the run")
    geometries, labels, _ = read_polygons(path, label_property)
    _check_outlines(path, geometries)
    return geometries, labels


@lru_cache(maxsize=2)
def read_partition(path: Path, checksum: str) -> Partition:
    """Where polygons overlap, the smaller one counts, so a lake may simply lie on top of the land."""
    geometries, labels = checked_polygons(path, checksum, "class")
    names = _class_names(path, labels)
    # A class's number seeds the solver's probes, so water keeps its place whatever it is called.
    drawn = sorted(set(names) - {UNCOVERED}, key=lambda name: ("water" if is_water(name) else name, name))
    classes = (UNCOVERED, *drawn)
    if len(classes) > MAX_CLASSES:
        raise InputError(f"{path}: {len(classes):,} classes are over the limit of {MAX_CLASSES}")
    numbers = np.array([classes.index(name) for name in names])
    order = np.lexsort((numbers, -shapely.area(geometries)))
    partition = _rasterise(path, classes, geometries[order], numbers[order])
    extent = Box(*shapely.total_bounds(geometries).tolist())
    return replace(partition, labels=dict(zip(names, labels, strict=True)), extent=extent)


def why_elsewhere(path: Path, partition: Partition, ground: Box) -> str | None:
    """A message if the polygons lie wholly outside the ground that is gridded."""
    if (extent := partition.extent) is None or extent.meets(ground):
        return None
    swapped = Box(extent.south, extent.west, extent.north, extent.east).meets(ground)
    outcome = (
        f"every cell is of the class {UNCOVERED!r}" if UNCOVERED in partition.classes else "no water is added"
    )
    return (
        f"{path}: no polygon meets the data, so {outcome}: they lie in "
        f"{extent} (west, south, east, north){'; are latitude and longitude swapped?' if swapped else ''}"
    )


def _check_outlines(path: Path, geometries: np.ndarray) -> None:
    """Digitised coasts often nick themselves, harmlessly; a tangle that changes the area is refused."""
    for index in np.flatnonzero(~shapely.is_valid(geometries)):
        polygon = geometries[index]
        if not math.isclose(shapely.make_valid(polygon).area, polygon.area, rel_tol=0.01):
            raise InputError(f"{path}: feature {index + 1} is invalid: {shapely.is_valid_reason(polygon)}")


def _class_names(path: Path, labels: list[str]) -> list[str]:
    """Labels as parts of variable names: lower-case ASCII letters, digits and underscores."""
    names: dict[str, str] = {}
    for label in sorted({label.casefold() for label in labels}):
        plain = unicodedata.normalize("NFKD", label).encode("ascii", "ignore").decode()
        name = re.sub(r"[^a-z0-9]+", "_", plain).strip("_")
        if not name or len(name) > 64 or name.endswith("uncertainty"):
            raise InputError(
                f"{path}: the class {label[:80]!r} cannot name a variable; use 1 to 64 Latin letters or "
                "digits that do not end in 'uncertainty'"
            )
        if name in names.values():
            raise InputError(f"{path}: two classes, one of them {label!r}, would both be written as {name!r}")
        names[label] = name
    for label, name in names.items():
        if f"tb_{name}".removesuffix("_fraction") in names.values() and f"_{name}".endswith("_fraction"):
            raise InputError(f"{path}: tb_{name} would be both the temperature of {label!r} and a fraction")
    return [names[label.casefold()] for label in labels]


def _rasterise(
    path: Path, classes: tuple[str, ...], geometries: np.ndarray, numbers: np.ndarray
) -> Partition:
    west, south, east, north = shapely.total_bounds(geometries)
    west, north = math.floor(west), math.ceil(north)
    width, height = min(max(math.ceil(east) - west, 1), 360), max(north - math.floor(south), 1)
    fitting = (scale for scale in _PIXELS_PER_DEGREE if width * height * scale**2 <= _PREFERRED_PIXELS)
    scale = next(fitting, _PIXELS_PER_DEGREE[-1])
    shape = ((len(classes) - 1).bit_length() or 1, height * scale, width * scale // 8)
    if math.prod(shape) > _MAX_RASTER_BYTES:
        raise InputError(
            f"{path}: {len(classes)} classes over {width}° by {height}° need a raster over the limit of "
            f"{_MAX_RASTER_BYTES // 10**6} MB; use fewer classes or a smaller region"
        )
    planes = np.zeros(shape, np.uint8)
    bounds = shapely.bounds(geometries)
    strip_degrees = max(_STRIP_PIXELS // (width * scale**2), 1)
    for start in range(0, height, strip_degrees):
        top, degrees = north - start, min(strip_degrees, height - start)
        strip = np.zeros((degrees * scale, width * scale), np.uint8)
        near = (bounds[:, 1] < top) & (bounds[:, 3] > top - degrees)
        for left in (west, west + 360):  # the second turn takes longitudes that ran past a full circle
            if (chosen := near & (bounds[:, 2] > left)).any():
                shapes = zip(geometries[chosen], numbers[chosen].tolist(), strict=True)
                rasterize(shapes, out=strip, transform=Affine(1 / scale, 0, left, 0, -1 / scale, top))
        for bit, plane in enumerate(planes):
            plane[start * scale : (start + degrees) * scale] = np.packbits(strip & (1 << bit), axis=1)
    return Partition.from_planes(classes, planes, north, west, scale)
