"""Joins frequencies with the same footprint, such as 6.9 and 7.3 GHz, so that they share their geometry.

They look a fraction of a sample apart. The swath is sampled far more densely than they resolve, so one can be
interpolated to the places of the other with hardly any loss.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tbcore.geometry.track import EARTH_RADIUS_KM, unit_vectors
from tbcore.swath import Beam

_GREATEST_FREQUENCY_RATIO = 1.1
_HIGHEST_GHZ = 15  # higher frequencies guide others, each by itself
# The greatest step between samples or scans, in footprints, and the greatest offset, in such steps.
_GREATEST_STEP, _GREATEST_OFFSET = 0.35, 0.5
_TOLERANCE_KM = 0.15  # of what the offsets leave unexplained
_SCANS_COMPARED = 20
_GAP_STEPS = 1.5  # scans that lie this many usual steps apart in time are no neighbours


def join_twins(beams: Sequence[Beam]) -> tuple[Beam, ...]:
    joined: list[Beam] = []
    for beam in beams:
        if joined and _alike(joined[-1], beam) and (offsets := _offsets(joined[-1], beam)) is not None:
            first, steps = joined.pop(), np.diff(np.fmax.reduce(beam.time, axis=1))
            between_scans = np.diff(beam.tb, axis=1)
            between_scans[:, ~(steps < _GAP_STEPS * np.nanmedian(steps))] = np.nan
            tb = beam.tb + _change(np.diff(beam.tb, axis=2), offsets[1])
            tb += _change(between_scans.swapaxes(1, 2), offsets[0, :, None]).swapaxes(1, 2)
            beam = replace(first, channels=first.channels + beam.channels, tb=np.concatenate([first.tb, tb]))
        joined.append(beam)
    return tuple(joined)


def _alike(first: Beam, second: Beam) -> bool:
    one, other = first.channels[0], second.channels[0]
    return (
        1 < other.frequency_ghz / one.frequency_ghz < _GREATEST_FREQUENCY_RATIO
        and other.frequency_ghz < _HIGHEST_GHZ
        and (one.across_look_km, one.along_look_km) == (other.across_look_km, other.along_look_km)
        and min(first.lat.shape) > 2
        and np.array_equal(np.isnan(first.lat), np.isnan(second.lat))
        and np.array_equal(first.time, second.time, equal_nan=True)
        # The coast is fitted on one channel for all, so neither may be dead.
        and np.isfinite(first.tb).any()
        and np.isfinite(second.tb).any()
    )


def _offsets(first: Beam, second: Beam) -> np.ndarray | None:
    """(scans or samples, sample): how far the second must move to meet the first, if that will do."""
    scans = np.arange(0, len(first.lat) - 1, len(first.lat) // _SCANS_COMPARED + 1)
    wanted, found, following = (
        EARTH_RADIUS_KM * unit_vectors(beam.lat[rows], beam.lon[rows])
        for beam, rows in ((first, scans), (second, scans), (second, scans + 1))
    )
    steps, apart = np.stack([following - found, np.gradient(found, axis=1)], axis=-1), wanted - found
    longest = np.linalg.norm(steps, axis=-2).max(axis=-1)
    known = (longest < _GREATEST_STEP * first.channels[0].across_look_km) & np.isfinite(apart).all(axis=-1)
    if not known.any(axis=0).all():
        return None
    steps[~known], apart[~known] = 0, 0
    normal = np.einsum("sjxa,sjxb->jab", steps, steps) + 1e-6 * np.eye(2)
    offsets = np.linalg.solve(normal, np.einsum("sjxa,sjx->ja", steps, apart)[..., None])
    left = np.linalg.norm(apart - (steps @ offsets)[..., 0], axis=-1)
    fits = np.abs(offsets).max() < _GREATEST_OFFSET and left.max() < _TOLERANCE_KM
    return offsets[..., 0].T.astype(np.float32) if fits else None


def _change(differences: np.ndarray, offset: np.ndarray) -> np.ndarray:
    """Along the last axis, by the parabola through both neighbours, or the line to the only one."""
    before, after = np.full((2, *differences.shape[:-1], differences.shape[-1] + 1), np.nan, np.float32)
    before[..., 1:] = after[..., :-1] = differences
    np.copyto(before, after, where=np.isnan(before))
    np.copyto(after, before, where=np.isnan(after))
    change = offset * (1 + offset) / 2 * after + offset * (1 - offset) / 2 * before
    change[np.isnan(change)] = 0
    return change
