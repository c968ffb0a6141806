"""The synthetic scene of Grimson (2018, section IV): an AMSR2 pass over the Pampa Deprimida's coast."""

from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from scipy import ndimage, sparse
from scipy.spatial import KDTree

from tbcore.geometry.footprint import covariances, long_axes_from_scans
from tbcore.geometry.grids import Grid
from tbcore.geometry.land_mask import PIXELS_PER_DEGREE, packed_land
from tbcore.geometry.partition import Partition
from tbcore.geometry.track import TrackFrame
from tbcore.geometry.track_raster import rasterise
from tbcore.gridding.enhancement import pixels
from tbcore.gridding.enhancement.cell_kernel import cell_kernel
from tbcore.gridding.enhancement.resolution_error import coefficients, fill_resolution
from tbcore.gridding.enhancement.retrieval_cells import RetrievalCells, piece_key, refine
from tbcore.gridding.methods.backus_gilbert import neighbour_count
from tbcore.gridding.passes import widen
from tbcore.gridding.pipeline import grid_swath
from tbcore.gridding.settings import GridSettings
from tbcore.readers.clocks import unix_seconds
from tbcore.sensors import CHANNELS, Channel
from tbcore.simulation.orbit import SCANNERS
from tbcore.swath import Beam, Swath

_WEST, _SOUTH, _EAST, _NORTH = -60.126, -38.129, -55.699, -34.757
_MARGIN_KM = 110
_SAMPLE_SPACING_KM = 10
_KM_PER_DEGREE_EAST = 89.5
_GAMMAS = (0.1, 1, 10, 45, 80, 88)

# With the paper's footprints, which differ a little from the channel table's.
BANDS = {
    band: replace(CHANNELS["amsr2"][name], across_look_km=across, along_look_km=along)
    for band, name, across, along in (
        ("Ka", "36.5H", 7, 12),
        ("Ku", "18.7H", 13, 22),
        ("K", "23.8H", 15, 26),
        ("X", "10.7H", 24, 42),
        ("C", "7.3H", 35, 61),
    )
}


@cache
def _land_and_sea() -> Partition:
    """The built-in mask with its lakes filled and its islands sunk, since the paper has two objects."""
    north, west, side = -31, -63, 10 * PIXELS_PER_DEGREE
    top, left = (90 - north) * PIXELS_PER_DEGREE, (180 + west) * PIXELS_PER_DEGREE // 8
    land = np.unpackbits(packed_land()[top : top + side, left : left + side // 8], axis=1) == 1
    waters = ndimage.label(~land)[0]
    lands = ndimage.label(waters != waters[-1, -1])[0]
    planes = np.packbits(lands == lands[side // 2, 0], axis=1)[None]
    return Partition.from_planes(("water", "land"), planes, north, west, PIXELS_PER_DEGREE)


class _OnLandAndSea(GridSettings):
    def load_partition(self) -> Partition:
        return _land_and_sea()


def _in_region(lat: np.ndarray, lon: np.ndarray, spare: float = 0) -> np.ndarray:
    return (lat > _SOUTH - spare) & (lat < _NORTH + spare) & (lon > _WEST - spare) & (lon < _EAST + spare)


class PampaPass:
    """The pass, and the retrieval cells of one grid. Cells go on past the region, where none is scored."""

    def __init__(self, grid: Grid) -> None:
        scanner, middle = SCANNERS["amsr2"], ((_SOUTH + _NORTH) / 2, (_WEST + _EAST) / 2)
        day = unix_seconds("2014-06-02T00:00:00")
        scanner = replace(scanner, orbit=scanner.orbit.descending_over(*middle, day))
        times = day + np.arange(0, 86400, scanner.scan_period_s)
        lat, lon = scanner.orbit.nadir(times)
        miss = np.hypot(lat - middle[0], lon - middle[1]) + 90 * (np.gradient(lat) > 0)
        # The antenna looks some 80 scans ahead.
        self.times = times[np.argmin(miss)] + np.arange(-120, -35) * scanner.scan_period_s
        self.lat, self.lon, _ = scanner.footprints(self.times)
        self.near = _in_region(self.lat, self.lon, spare=0.2)
        self.grid, self.frame = grid, TrackFrame.fit(*scanner.orbit.nadir(self.times + 120))
        along, across = (km[self.near] for km in self.frame.along_across(self.lat, self.lon))
        self._extent = widen((along.min(), along.max(), across.min(), across.max()), _MARGIN_KM)
        self.cells = self.cut()
        self.scored = _in_region(*self.frame.lat_lon(*self.cells.cell_centre.T))
        self.classes = self.cells.cell_class[self.scored]

    def cut(self) -> RetrievalCells:
        raster = rasterise(_land_and_sea(), self.frame, self._extent)
        return refine(raster, self.frame, self._extent, self.grid, block=1)

    @cached_property
    def on_border(self) -> np.ndarray:
        """Of the scored cells: those with a part in a square that the coast crosses."""
        _, square, parts = np.unique(self.cells.piece_key // 256, return_inverse=True, return_counts=True)
        return np.bincount(self.cells.piece_cell, parts[square] > 1)[self.scored] > 0

    def random_truth(self, random: np.random.Generator) -> np.ndarray:
        """RAND, equation 13."""
        z = random.standard_normal(len(self.scored))
        return np.where(self.cells.cell_class == 1, 270 + 10 * z, 180 + 5 * z)

    def smooth_truth(self) -> np.ndarray:
        """TRIG, equation 14, with coordinates in cells from the region's south-west corner."""
        row, column = self.grid.position(*self.frame.lat_lon(*self.cells.cell_centre.T))
        first_row, first_column = self.grid.position(np.array(_SOUTH), np.array(_WEST))
        y, x = first_row - row, column - first_column
        return np.where(
            self.cells.cell_class == 1, 270 + 20 * np.sin((y - x) / 5), 180 + 10 * np.sin((y + x) / 5)
        )

    def picture(self, values: np.ndarray) -> np.ndarray:
        """Values of the scored cells on a raster of latitude and longitude, north up."""
        lat, lon = np.meshgrid(
            np.linspace(_NORTH, _SOUTH, 300), np.linspace(_WEST, _EAST, 300), indexing="ij"
        )
        along, across = self.frame.along_across(lat, lon)
        runs, padded = self.cells.runs, np.full(len(self.scored), np.nan)
        padded[self.scored] = values
        run = runs.run_at[(along - runs.along_start).astype(int), (across - runs.across_start).astype(int)]
        return padded[self.cells.run_cell[run]]


@dataclass(frozen=True)
class Observations:
    # As in the paper, of the region alone: each footprint is cut at its edge and scaled to one.
    of_region: np.ndarray
    # With the same noise, of the ground continued past the edge, for a method that knows of no region.
    of_ground: np.ndarray


class BandView:
    """One band's view of the region, from the observations that have most of their gain in it."""

    def __init__(self, region: PampaPass, channel: Channel) -> None:
        self.region, self.channel = region, channel
        self._kept = region.near.copy()
        self._kept[region.near] = cell_kernel(region.cells, *self._geometry()) @ region.scored > 0.5
        self._whole_kernel = cell_kernel(region.cells, *self._geometry())
        self.kernel = self.kernel_shifted(0)

    def _geometry(self, east_km: float = 0) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        region, kept = self.region, self._kept
        along, across = region.frame.along_across(region.lat, region.lon + east_km / _KM_PER_DEGREE_EAST)
        widths = float(self.channel.along_look_km), float(self.channel.across_look_km)
        return (
            along[kept],
            across[kept],
            covariances(*widths, long_axes_from_scans(along, across)[kept], across[kept]),
        )

    def kernel_shifted(self, east_km: float) -> sparse.csr_array:
        """On the scored cells, for positions that are stated too far east."""
        kernel = cell_kernel(self.region.cells, *self._geometry(east_km))[:, self.region.scored]
        return sparse.csr_array(sparse.diags_array(1 / kernel.sum(axis=1)) @ kernel)

    def observe(self, truth: np.ndarray, noise: float, random: np.random.Generator) -> Observations:
        errors = random.normal(0, noise, self.kernel.shape[0])
        return Observations(
            self.kernel @ truth[self.region.scored] + errors, self._whole_kernel @ truth + errors
        )

    def backus_gilbert(self, tb: np.ndarray) -> np.ndarray:
        """(trial, angle, cell) from (trial, observation), for a range of angles γ."""
        neighbours, weights = self._backus_gilbert_weights
        return np.einsum("tcn,acn->tac", tb[:, neighbours], weights)

    @cached_property
    def _backus_gilbert_weights(self) -> tuple[np.ndarray, np.ndarray]:
        cells, (along, across, covariances) = self.region.cells, self._geometry()
        gain = pixels.pixel_kernel(
            along, across, covariances, max(self.channel.across_look_km / 3, pixels.SMALLEST_PIXEL_KM)
        )
        count = neighbour_count(self.channel.along_look_km, _SAMPLE_SPACING_KM, self.region.grid.cell_km)
        neighbours = KDTree(np.stack([along, across], axis=1)).query(
            cells.cell_centre[self.region.scored], count
        )[1]
        y, x = pixels.pixel_centres(gain).astype(np.float32)
        y, x = y[:, :1] - cells.runs.along_start, x[0, :, None] - cells.runs.across_start
        resolution, scratch = (
            np.empty((len(neighbours), count, count), np.float32),
            np.zeros(gain.shape, np.float32),
        )
        run_cell = cells.run_cell
        for cell, near, matrix in zip(
            np.flatnonzero(self.region.scored), neighbours, resolution, strict=True
        ):
            # A merged cell is no rectangle: the distance to it is that to the nearest of its runs.
            row, start, stop = (km[run_cell == cell].astype(np.float32) for km in cells.runs[1:4])
            dy, dx = y - np.clip(y, row, row + 1), x - np.clip(x, start, stop)
            fill_resolution(
                gain, near, (dy.T[:, :, None] ** 2 + dx.T[:, None] ** 2).min(axis=0).copy(), scratch, matrix
            )
        return neighbours, np.array([coefficients(resolution, 1.0, gamma) for gamma in _GAMMAS])

    def stat(self, tb: np.ndarray, noise: float, east_km: float | None = None) -> np.ndarray:
        """The product's ``stat``, averaged over each scored cell. Given a shift, it geocorrects too."""
        region, cells = self.region, self.region.cells
        scans = np.full((1, *region.lat.shape), np.nan, np.float32)
        scans[0, self._kept] = tb
        lon = region.lon + (east_km or 0) / _KM_PER_DEGREE_EAST
        descending = np.zeros(len(region.times), bool)
        beam = Beam(
            (replace(self.channel, nedt=noise),), scans, region.lat, lon, region.times[:, None], descending
        )
        settings = _OnLandAndSea("stat", region.grid, geocorrect=east_km is not None)
        swath = Swath("amsr2", "GCOM-W1", "simulated", "Pampa", "", (beam,), simulated=True)
        [gridded] = grid_swath(swath, settings, by_day=False).passes
        row, column = np.divmod(gridded.cells, region.grid.columns)
        of_piece = np.full(len(cells.piece_key), np.nan)
        for number, name in enumerate(("tb_water", "tb_land")):
            keys = piece_key(row, column, np.full_like(row, number))
            _, piece, position = np.intersect1d(cells.piece_key, keys, return_indices=True)
            of_piece[piece] = gridded.layers[name, self.channel.name][position]
        area = cells.piece_area * np.isfinite(of_piece)
        sums = np.bincount(cells.piece_cell, area * np.nan_to_num(of_piece))
        with np.errstate(invalid="ignore"):
            return (sums / np.bincount(cells.piece_cell, area))[region.scored]
