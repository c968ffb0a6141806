"""Picks the blocks of coast, and the observations in them, on which geocorrection is measured."""

import math
from typing import NamedTuple

import numpy as np

from tbcore.geometry.footprint import footprint_shares
from tbcore.geometry.partition import MIXED
from tbcore.geometry.track_raster import ClassShares, TrackRaster, classes_at, classes_near, stacked_shares
from tbcore.gridding.passes import PlacedBeam
from tbcore.gridding.wide_lobe import WideLobe

# The largest factor by which a footprint may grow or shrink. More would be no error of its stated size.
MAX_WIDENING = 1.5
# A block is small enough for one temperature per class, and spans enough mean footprints to show side lobes.
_BLOCK_KM, _BLOCK_FOOTPRINTS = 80, 3.0
# Observations kept per block: the cost grows with their cube, and overlapping ones add little.
_SAMPLES_PER_BLOCK = 48
# A block needs this fraction of its observations on other classes than its main one to show a coast.
_MIN_MINORITY = 0.04
# Observations per block: twice the unknowns. A block has room for this many times more, as few are coastal.
_MIN_SAMPLES, _ROOM_FOR_SAMPLES = 10, 3
# A larger shift than both of these, and than a sample spacing, is more likely a false match than an error.
_SHIFT_LIMIT_KM, _SHIFT_LIMIT_FOOTPRINTS = 10, 0.3
# In mean footprints. Farther from a coast, an observation hardly changes when it moves; farther than the
# second, it hardly sees the coast in its side lobes either.
_COASTAL_FOOTPRINTS, _LOBE_FOOTPRINTS = 0.6, 1.2
# In blocks: the offset of the rows, and the step from row to row. The step is the golden section, which
# never repeats; the offset keeps an edge off the middle of the pass.
_ROW_OFFSET, _ROW_STAGGER = 0.43, 0.382


class Blocks(NamedTuple):
    """Blocks of coast stacked into one tall raster, with (block, sample) observations placed on it."""

    class_map: ClassShares
    along: np.ndarray
    across: np.ndarray
    covariances: np.ndarray
    tb: np.ndarray
    wide_tb: np.ndarray  # what a wide lobe would see
    wide_classes: np.ndarray  # the same, if each class had one temperature
    used: np.ndarray  # false for the padding of a block with few samples

    def thinned(self, step: int) -> "Blocks":
        return Blocks(self.class_map, *(values[:, ::step] for values in self[1:]))

    def shares(self, shifts: np.ndarray, log_widening: float = 0) -> np.ndarray:
        """(shift, block, sample, class, 7), as ``footprint_shares``; zero for padding."""
        along, across = (
            km + shifts[:, axis, None, None] for axis, km in enumerate((self.along, self.across))
        )
        covariances = np.tile(self.covariances.reshape(-1, 3) * np.exp(2 * log_widening), (len(shifts), 1))
        shares = footprint_shares(self.class_map, along.ravel(), across.ravel(), covariances)
        return shares.reshape(*along.shape, -1, 7) * self.used[..., None, None]


def shift_limit_km(beam: PlacedBeam) -> float:
    return max(_SHIFT_LIMIT_KM, beam.sample_spacing_km, _SHIFT_LIMIT_FOOTPRINTS * beam.footprint.mean_km)


def raster_reach_km(beam: PlacedBeam) -> float:
    """How far from an observation the fit may look at the raster."""
    return _block_km(beam) + _margin_km(beam) + 2 * beam.footprint.pixel_km


def _block_km(beam: PlacedBeam) -> float:
    return max(
        _BLOCK_KM,
        _BLOCK_FOOTPRINTS * beam.footprint.mean_km,
        math.sqrt(_ROOM_FOR_SAMPLES * _MIN_SAMPLES * math.prod(beam.steps_km)),
    )


def _margin_km(beam: PlacedBeam) -> float:
    return beam.footprint.scaled(MAX_WIDENING).raster_margin_km + shift_limit_km(beam)


def coastal_observations(beam: PlacedBeam, raster: TrackRaster) -> np.ndarray:
    """Numbers of the observations near a coast, thinned to about as many as the blocks can hold."""
    step = max(_block_km(beam) ** 2 / math.prod(beam.steps_km) / (2 * _SAMPLES_PER_BLOCK), 1)
    slots = np.arange(math.ceil(len(beam.along) / step))
    # The stagger keeps a step that divides the scan's length from picking the same samples of every scan.
    chosen = (slots * step + slots * _ROW_STAGGER % 1 * (step - 1)).astype(int).clip(max=len(beam.along) - 1)
    reach_km = _LOBE_FOOTPRINTS * beam.footprint.mean_km
    return chosen[classes_near(raster, beam.along[chosen], beam.across[chosen], reach_km) == MIXED]


def lobe_with_classes(beam: PlacedBeam, raster: TrackRaster) -> WideLobe:
    """Of the beam's channels, and then of ground whose every class has its mean temperature."""
    under = classes_at(raster, beam.along, beam.across)
    means = np.bincount(under, np.fmin.reduce(beam.tb)) / np.maximum(np.bincount(under), 1)
    return WideLobe(beam, np.vstack([beam.tb, means.astype(np.float32).take(under)]))


def coastal_blocks(
    beam: PlacedBeam, lobe: WideLobe, raster: TrackRaster, chosen: np.ndarray, most_blocks: int
) -> Blocks | None:
    """The blocks with the most coast, of the chosen coastal observations."""
    # H has the larger contrast between land and water.
    valid = np.isfinite(beam.tb[:, chosen])
    channel = np.argmax(valid.sum(axis=1) * [2 if c.polarisation == "H" else 1 for c in beam.channels])
    chosen = chosen[valid[channel]]
    if chosen.size < _MIN_SAMPLES:
        return None
    size = _block_km(beam)
    along, across = beam.along[chosen], beam.across[chosen]
    # Blocks lie like bricks, so that a straight coast cannot run along all their edges.
    row = np.floor(along / size + _ROW_OFFSET)
    stagger = (0.5 + _ROW_STAGGER * row) % 1
    column = np.floor(across / size + stagger)
    key = ((row - row.min()) * (np.ptp(column) + 1) + column - column.min()).astype(np.intp)
    block = (np.cumsum(np.bincount(key) > 0) - 1)[key]
    # Each looks a little to one side, so that a coast along a block's edge counts too.
    looks = (
        along
        + 1j * across
        + _COASTAL_FOOTPRINTS * beam.footprint.mean_km * np.resize([1, 1j, -1, -1j], len(along))
    )
    under = classes_at(raster, looks.real, looks.imag)
    votes = np.bincount(block * 256 + under, minlength=256 * (block.max() + 1)).reshape(-1, 256)
    counts = votes.sum(axis=1)
    minority = (1 - votes.max(axis=1) / counts) * (counts >= _MIN_SAMPLES)
    best = [b for b in np.argsort(-minority, kind="stable")[:most_blocks] if minority[b] >= _MIN_MINORITY]
    if not best:
        return None
    slots = np.arange(_SAMPLES_PER_BLOCK)
    position = np.maximum(counts[best, None] / _SAMPLES_PER_BLOCK, 1) * slots
    used = position < counts[best, None]
    first = (np.cumsum(counts) - counts)[best, None]
    picked = np.argsort(block, kind="stable")[first + np.where(used, position, 0).astype(int)]
    samples = chosen[picked]
    places = np.column_stack([(row - _ROW_OFFSET)[picked[:, 0]], (column - stagger)[picked[:, 0]]])
    corners = places.astype(float) * size - _margin_km(beam)
    level = np.median(beam.tb[channel, samples], axis=1, keepdims=True)
    class_map, origins = stacked_shares(raster, corners, size + 2 * _margin_km(beam), beam.footprint.pixel_km)
    return Blocks(
        class_map,
        beam.along[samples] - origins[:, :1],
        beam.across[samples] - origins[:, 1:],
        beam.covariances(samples.ravel()).reshape(*samples.shape, 3),
        (beam.tb[channel, samples] - level) * used,
        (lobe.view(int(channel), samples.ravel()).reshape(samples.shape) - level) * used,
        (lobe.view(len(beam.tb), samples.ravel()).reshape(samples.shape) - level) * used,
        used,
    )
