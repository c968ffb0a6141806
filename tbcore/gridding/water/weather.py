"""Tells rain over water from water that lies dry. At Ka band alone, both are as warm as land.

Dry ground is as warm at a lower frequency, where rain is far more transparent. Without one, whatever warms
the open sea is taken for rain.
"""

import math

import numpy as np

from tbcore.geometry.track_raster import TrackRaster, share_of_blocks
from tbcore.gridding.local_means import CoarseMap
from tbcore.gridding.passes import PlacedBeam
from tbcore.gridding.typical_ground import typical_land, typical_water
from tbcore.gridding.water.sharp_beam import SharpView
from tbcore.sensors import SIGMAS_PER_WIDTH

# Water is suspect if this share of a footprint seems to have become land.
_SUSPECT_SHARE = 0.2
# Open sea has less land than the first share within the first distance, and likewise for the second of each.
# A lake has land all around it.
_OPEN_SEA_LAND, _OPEN_SEA_KM = (0.1, 0.6), (18, 100)
# The lower frequency confirms dry ground if it shows this fraction of it, less the second share for noise.
_CONFIRMING_FRACTION, _CONFIRMING_NOISE = 0.65, 0.03
# Within this distance, rain is at hand if it covers this fraction of the open sea, or of the suspect water.
_RAIN_KM, _OF_OPEN_SEA, _OF_SUSPECTS = 30, 0.01, 0.5
# The references are taken from footprints that are pure to within this share, over this distance.
_PURE_SHARE, _REFERENCE_KM = 0.05, 250


def near_rain(
    view: SharpView, change: np.ndarray, witness: PlacedBeam | None, raster: TrackRaster, land: int
) -> tuple[np.ndarray, np.ndarray]:
    """Whether each observation is near rain on the open sea, and whether rain explains what warms its water.

    ``change`` is its apparent change in the share of water. ``witness`` has one channel.
    """
    suspect = change < -_SUSPECT_SHARE
    if not suspect.any():
        return suspect, suspect
    grid, places = CoarseMap.over(raster), (view.beam.along, view.beam.across)
    mapped_land = share_of_blocks(raster, land)[None]
    around = grid.read(np.concatenate([grid.blurred(mapped_land, km) for km in _OPEN_SEA_KM]), *places)
    at_sea = (around < np.array(_OPEN_SEA_LAND)[:, None]).all(axis=0)
    rain = suspect & (_unconfirmed(view, change, witness, grid) if witness else at_sea)
    sums = grid.sums(*places, np.ones_like(change), np.array([suspect, rain, rain & at_sea]))
    seen, suspects, rains, rains_at_sea = grid.read(grid.blurred(sums, _RAIN_KM), *places)
    return (rains_at_sea > _OF_OPEN_SEA * seen), (rains > _OF_SUSPECTS * suspects + 1e-3 * seen)


def _unconfirmed(view: SharpView, change: np.ndarray, witness: PlacedBeam, grid: CoarseMap) -> np.ndarray:
    from scipy import ndimage  # slow to import, and seldom needed

    beam, [tb], [channel] = view.beam, witness.tb, witness.channels
    places = beam.along, beam.across
    blur_km = math.sqrt(max(witness.footprint.mean_km**2 - beam.footprint.mean_km**2, 0)) / SIGMAS_PER_WIDTH
    sums = grid.sums(*places, np.ones_like(change), np.array([1 - view.mapped, -change]))
    blurred = grid.read(
        ndimage.gaussian_filter(sums, blur_km / grid.pixel_km, axes=(1, 2), truncate=3), *places
    )
    mapped_land, dried = blurred[1:] / blurred[0]
    count, summed = grid.read(grid.sums(witness.along, witness.across, np.isfinite(tb), tb[None]), *places)
    seen, references = summed / np.maximum(count, 1e-6), []
    for share, typical in ((mapped_land, typical_water), (1 - mapped_land, typical_land)):
        pure = (np.maximum(share, np.abs(dried)) < _PURE_SHARE) & (count > 0.01)
        means = grid.means(
            grid.sums(*places, pure, seen[None]), [_REFERENCE_KM], np.array([typical(channel)]), 1
        )
        references.append(grid.read(means, *places)[0])
    water, land = references
    shown = (seen - water) / np.maximum(land - water, 1) - mapped_land
    return shown < _CONFIRMING_FRACTION * dried - _CONFIRMING_NOISE
