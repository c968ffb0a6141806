"""Which beams guide which, and the guides as a coarse beam's tile needs them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from tbcore.gridding.passes import Extent, PlacedBeam
from tbcore.gridding.stat.cell_means import CellGuides
from tbcore.gridding.stat.guide_nodes import GuidePoints, onto_nodes
from tbcore.gridding.stat.posterior import System

# Ku and K band guide the frequencies below them. At Ka band and above, rain, cloud and snow hide the ground.
_GUIDING_GHZ = (15, 30)
# A guide's mean width is at most this fraction of that of a beam that it guides.
_GREATEST_WIDTH_RATIO = 0.85
# A coarse field's own variance covers part of a guide's error, and more of it the wider its nodes are. The
# fraction left is this times the squared ratio of the node spacings. Calibrated on simulated scenes.
_ERROR_LEFT = 2.5
# Where a guide is missing, the lost detail has this many times the variance that lies between the nodes.
_LOST_DETAIL = 2.0


class Guide(NamedTuple):
    """A sharp beam's solution."""

    names: list[str]  # of its channels
    values: np.ndarray  # (cell, channel, class of the partition, mean and deviation)
    weight: np.ndarray  # (cell, class of the partition)
    spacing_km: float
    points_in: Callable[[Extent], GuidePoints | None]


class TileGuides(NamedTuple):
    names: list[str]
    at_nodes: np.ndarray  # (guide, node)
    in_cells: CellGuides


def may_guide(beam: PlacedBeam) -> bool:
    return all(_GUIDING_GHZ[0] <= channel.frequency_ghz < _GUIDING_GHZ[1] for channel in beam.channels)


def guides_beam(sharp: PlacedBeam, coarse: PlacedBeam) -> bool:
    return (
        may_guide(sharp)
        and all(channel.frequency_ghz < _GUIDING_GHZ[0] for channel in coarse.channels)
        and sharp.footprint.mean_km <= _GREATEST_WIDTH_RATIO * coarse.footprint.mean_km
    )


def tile_guides(guides: Sequence[Guide], system: System, extent: Extent, cells: np.ndarray) -> TileGuides:
    """Those that have any ground in the tile."""
    lattice = system.lattice
    classes = len(lattice.classes)
    if not guides:
        none = np.zeros((0, 0, 0), np.float32)
        return TileGuides([], none.reshape(0, 0), CellGuides(none, none, none.reshape(0, 0)))
    names: list[str] = []
    at_nodes = [np.zeros((0, len(lattice.node_class)), np.float32)]
    values, variances = ([np.zeros((len(cells), 0, classes), np.float32)] for _ in range(2))
    lost, weight = [np.zeros((0, classes))], np.ones((len(cells), classes), np.float32)
    for guide in guides:
        if (points := guide.points_in(extent)) is None:
            continue
        fields, means, between_nodes = onto_nodes(system, points)
        # The coastline is no class of the partition; it has no guide, so any values will do for it.
        in_cells = guide.values.take(cells, axis=0).take(lattice.classes, axis=2, mode="clip")
        weight *= guide.weight.take(cells, axis=0).take(lattice.classes, axis=1, mode="clip")
        names += guide.names
        at_nodes.append(fields)
        values.append(in_cells[..., 0] - means.astype(np.float32))
        variances.append(
            min(_ERROR_LEFT * (guide.spacing_km / lattice.spacing_km) ** 2, 1) * in_cells[..., 1] ** 2
        )
        lost.append(_LOST_DETAIL * between_nodes)
    variance = np.fmax(np.concatenate(variances, axis=1), 0) * weight[:, None]
    variance += (1 - weight[:, None]) * np.concatenate(lost).astype(np.float32)
    of_cells = CellGuides(
        np.ascontiguousarray(np.concatenate(values, axis=1)), np.sqrt(variance, order="C"), weight
    )
    return TileGuides(names, np.concatenate(at_nodes), of_cells)
