"""The observations in which water is looked for, and how much water the map puts under each."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tbcore.geometry.footprint import footprint_shares
from tbcore.geometry.partition import MIXED
from tbcore.geometry.track_raster import TrackRaster, class_shares, classes_near, share_of_blocks
from tbcore.gridding.local_means import CoarseMap
from tbcore.gridding.passes import PlacedBeam, widen
from tbcore.gridding.wide_lobe import main_beam_only
from tbcore.sensors import SIGMAS_PER_WIDTH, Channel
from tbcore.threads import ordered_map

# Lower frequencies are too blurred. At higher ones water differs too little from land, and cloud too much.
_LOWEST_GHZ, _HIGHEST_GHZ = 18, 40
_WITNESS_GHZ = 10  # the lowest
LABELS = tuple(f"{ghz}{polarisation}" for ghz in range(_WITNESS_GHZ, _HIGHEST_GHZ) for polarisation in "VH")
# V and H of separate beams are paired if they lie within this many footprints of each other.
_PAIRED_FOOTPRINTS = 0.3
# Water is left out if the nearest land is more than about twice this far away.
_OFFSHORE_KM = 40
_JOB_KM = 320


class SharpView(NamedTuple):
    """The observations of V and H over land and near it, without their side lobes."""

    beam: PlacedBeam
    mapped: np.ndarray  # the share of each footprint that the map calls water
    slope: np.ndarray  # how fast that changes as the footprint moves, 1/km


def sharpest_pair(channels: Sequence[Channel]) -> tuple[Channel, Channel] | None:
    """V and H of the highest frequency that can show water, which has the smallest footprint."""
    by_name = {c.name: c for c in channels if _LOWEST_GHZ <= c.frequency_ghz < _HIGHEST_GHZ}
    pairs = [(c, by_name.get(f"{c.name[:-1]}H")) for c in by_name.values() if c.polarisation == "V"]
    return max(((v, h) for v, h in pairs if h), key=lambda pair: pair[0].frequency_ghz, default=None)


def witness_of(channels: Sequence[Channel], sharp: Channel) -> Channel | None:
    """The channel that rain disturbs least, of those that are sharp enough to confirm dry ground."""
    lower = [
        c
        for c in channels
        if c.polarisation == "H" and _WITNESS_GHZ <= c.frequency_ghz < 0.6 * sharp.frequency_ghz
    ]
    return min(lower, key=lambda channel: channel.frequency_ghz, default=None)


def channels_searched(channels: Sequence[Channel]) -> set[Channel]:
    """Those that the search needs, whether or not they are gridded."""
    pair = sharpest_pair(channels)
    return {*pair, *filter(None, [witness_of(channels, pair[1])])} if pair else set()


def pixel_km(beam: PlacedBeam) -> int:
    """The size of the pixels on which water is found. It divides the raster's blocks."""
    return 2 if min(beam.footprint) / SIGMAS_PER_WIDTH < 8 else 4


def sharp_view(
    beams: Sequence[PlacedBeam],
    pair: tuple[Channel, Channel],
    raster: TrackRaster,
    land: int,
    water: int,
    workers: int,
) -> SharpView | None:
    """``beams`` are the one or two that hold the pair. None if they saw no land."""
    beam = _paired([main_beam_only(beam) for beam in beams], pair)
    grid = CoarseMap.over(raster)
    near_land = grid.blurred(share_of_blocks(raster, land)[None], _OFFSHORE_KM)
    beam = beam.take(
        np.isfinite(beam.tb).all(axis=0) & (grid.read(near_land, beam.along, beam.across)[0] > 1e-4)
    )
    only = classes_near(raster, beam.along, beam.across, 0.9 * beam.footprint.reach_km)
    mapped = np.select([only == land, only == water], [np.float32(0), np.float32(1)], np.float32("nan"))
    slope, size = np.zeros_like(mapped), pixel_km(beam)

    def integrate(chosen: np.ndarray) -> None:
        along, across = beam.along[chosen].astype(float), beam.across[chosen].astype(float)
        extent = widen((along.min(), along.max(), across.min(), across.max()), margin_km(beam))
        class_map = class_shares(raster, extent, size)
        shares = footprint_shares(class_map, along, across, pixel_covariances(beam, chosen))
        wet, dry = (shares[:, class_map.classes == number].sum(axis=1) for number in (water, land))
        # Ground that the partition does not cover may be either.
        share = np.clip(wet[:, 0] + beam.pattern.flatness * wet[:, -1], 0, 1)
        mapped[chosen] = np.where(wet[:, 0] + dry[:, 0] > 0.995, share, np.nan)
        slope[chosen] = np.hypot(wet[:, 1], wet[:, 2])

    list(ordered_map(integrate, _by_square(beam, np.flatnonzero(only == MIXED)), workers))
    known = np.isfinite(mapped)
    return SharpView(beam.take(known), mapped[known], slope[known]) if known.any() else None


def margin_km(beam: PlacedBeam) -> float:
    return beam.footprint.margin_on(pixel_km(beam))


def pixel_covariances(beam: PlacedBeam, chosen: np.ndarray) -> np.ndarray:
    """Of the gain, less the blur that the pixels add."""
    return beam.covariances(chosen) - np.array([1, 0, 1]) * (pixel_km(beam) ** 2 - 1) / 12


def _by_square(beam: PlacedBeam, chosen: np.ndarray) -> list[np.ndarray]:
    squares = np.floor(beam.along[chosen] / _JOB_KM) * 1000 + np.floor(beam.across[chosen] / _JOB_KM)
    order = np.argsort(squares, kind="stable")
    return np.split(chosen[order], np.flatnonzero(np.diff(squares[order])) + 1) if chosen.size else []


def _paired(beams: Sequence[PlacedBeam], pair: tuple[Channel, Channel]) -> PlacedBeam:
    """V and H at the places of H."""
    of_v, of_h = (next(beam for beam in beams if channel in beam.channels) for channel in pair)
    v, h = (beam.tb[beam.channels.index(channel)] for beam, channel in zip((of_v, of_h), pair, strict=True))
    if of_v is not of_h:
        from scipy.spatial import KDTree  # slow to import, and seldom needed

        places, wanted = (np.column_stack([beam.along, beam.across]) for beam in (of_v, of_h))
        nearest = KDTree(places).query(
            wanted, distance_upper_bound=_PAIRED_FOOTPRINTS * of_h.footprint.mean_km
        )[1]
        v = np.append(v, np.float32("nan"))[nearest]
    return replace(of_h, channels=pair, tb=np.array([v, h]))
