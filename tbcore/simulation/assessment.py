"""How near STAT and plain averaging come to the truth of a simulated scene, in figures and in a picture."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr
from affine import Affine
from scipy.ndimage import distance_transform_edt

from tbcore.figures import new_figure
from tbcore.geometry.grids import Window
from tbcore.geometry.land_mask import is_land
from tbcore.products.map_frame import MapFrame
from tbcore.products.maps import colours_of, draw_values, save_figure
from tbcore.rasters.reading import RasterGrid
from tbcore.retrievals.flags import Flag
from tbcore.sensors import Channel
from tbcore.simulation.scene import Scene

COASTAL_LAND_SHARE = (0.2, 0.95)
_INLAND_LAND_SHARE = 0.999
_POINTS_ACROSS_CELL = 10
_PICTURE_TB_RANGE_K = 70


@dataclass(frozen=True)
class LandMaps:
    """One pass on a window's cells: the temperature of one channel that soil moisture was retrieved from."""

    tb: np.ndarray
    soil_moisture: np.ndarray

    @classmethod
    def of(cls, gridded: xr.Dataset, retrieved: xr.Dataset, channel: Channel) -> "LandMaps":
        index = gridded["channel_name"].values.tolist().index(channel.name)
        tb = gridded["tb_land" if "tb_land" in gridded else "tb"]
        return cls(tb.values[index, 0], retrieved["soil_moisture"].values[0])

    def from_nearest_clean_cell(self, flags: np.ndarray) -> "LandMaps":
        """What a careful user of plain averages does: cells with water in view take a neighbour's values."""
        mixed = flags & Flag.WATER_IN_FOOTPRINT != 0
        clean = ~mixed & np.isfinite(self.soil_moisture)
        if not clean.any():
            return self
        nearest = tuple(distance_transform_edt(~clean, return_distances=False, return_indices=True))
        return LandMaps(*(np.where(mixed, part[nearest], part) for part in (self.tb, self.soil_moisture)))

    def as_constant(self, truth: "LandMaps") -> "LandMaps":
        """The truth's mean, wherever this pass saw the ground."""
        seen = np.isfinite(self.tb)
        return LandMaps(
            *(np.where(seen, np.nanmean(part), np.nan) for part in (truth.tb, truth.soil_moisture))
        )


@dataclass(frozen=True)
class Truth:
    window: Window
    channel: Channel
    land_share: np.ndarray
    maps: LandMaps  # means over the land in each cell
    flooded: np.ndarray  # the share of each cell

    @classmethod
    def of(cls, scene: Scene, window: Window, channel: Channel) -> "Truth":
        inside = (np.arange(_POINTS_ACROSS_CELL) + 0.5) / _POINTS_ACROSS_CELL - 0.5
        rows = np.arange(window.row_start, window.row_stop)[:, None] + inside
        columns = np.arange(window.column_start, window.column_stop)[:, None] + inside
        lat, lon = window.grid.lat_lon(rows[:, :, None, None], columns)
        land = is_land(lat, lon, scene.dry_land)
        surface = scene.surface(lat[land], lon[land])

        def cell_means(values: np.ndarray) -> np.ndarray:
            spread = np.ma.masked_all(land.shape)
            spread[land] = values
            return spread.mean(axis=(1, 3)).filled(np.nan)

        tb = surface.emission(channel)[1, "VH".index(channel.polarisation)]
        maps, flooded = LandMaps(*map(cell_means, (tb, surface.soil_moisture))), is_land(lat, lon) & ~land
        return cls(window, channel, land.mean(axis=(1, 3)), maps, flooded.mean(axis=(1, 3)))

    @property
    def near_flood(self) -> np.ndarray:
        """Within a footprint of it."""
        if not self.flooded.any():
            return self.flooded > 0
        return (
            distance_transform_edt(self.flooded == 0) * self.window.grid.cell_km < self.channel.along_look_km
        )

    @property
    def zones(self) -> dict[str, np.ndarray]:
        low, high = COASTAL_LAND_SHARE
        share = np.where(self.near_flood, np.nan, self.land_share)  # a flood is scored by itself
        return {"coast": (share >= low) & (share <= high), "inland": share >= _INLAND_LAND_SHARE}


@dataclass(frozen=True)
class ZoneErrors:
    """RMS errors in one zone, over the cells that have a value."""

    tb: float
    soil_moisture: float
    retrieved_share: float  # of the zone's cells that were seen


def score(truth: Truth, passes: Sequence[LandMaps], zone: str) -> ZoneErrors:
    cells = truth.zones[zone]
    tb = np.concatenate([(maps.tb - truth.maps.tb)[cells] for maps in passes])
    moisture = np.concatenate([(maps.soil_moisture - truth.maps.soil_moisture)[cells] for maps in passes])
    return ZoneErrors(_rms(tb), _rms(moisture), np.isfinite(moisture).sum() / max(np.isfinite(tb).sum(), 1))


def _rms(errors: np.ndarray) -> float:
    present = errors[np.isfinite(errors)]
    return float(np.sqrt(np.mean(present**2))) if present.size else np.nan


def draw_comparison(path: Path, truth: Truth, methods: Mapping[str, LandMaps], title: str) -> None:
    """The methods, by their headings, and the truth side by side, on the same colour scales."""
    window = truth.window
    frame = MapFrame(RasterGrid(window.grid.crs, Affine(*window.transform), window.shape))
    warmest = 5 * np.ceil(np.nanmax(truth.maps.tb) / 5)
    rows = [
        (
            "tb",
            f"Land brightness temperature, {truth.channel.name} (K)",
            (warmest - _PICTURE_TB_RANGE_K, warmest),
        ),
        ("soil_moisture", "Soil moisture (m³ m⁻³)", (0.05, 0.5)),
    ]
    columns = {**methods, "Truth": truth.maps}
    with new_figure((4 * len(columns) + 1, 8 * frame.shape_ratio + 0.9), "compressed") as figure:
        panels = figure.subplots(len(rows), len(columns))
        for row, (variable, label, limits) in zip(panels, rows, strict=True):
            for axes, maps in zip(row, columns.values(), strict=True):
                image = draw_values(axes, getattr(maps, variable), colours_of(variable), *limits)
                frame.draw(axes, land_only=True)
                axes.label_outer(remove_inner_ticks=True)
                if maps is not truth.maps:
                    error = getattr(score(truth, [maps], "coast"), variable)
                    note = f"{error:.1f} K" if variable == "tb" else f"{error:.3f} m³ m⁻³"
                    box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "boxstyle": "round"}
                    axes.text(0.03, 0.2, f"coastal error\n{note}", transform=axes.transAxes, bbox=box)
            figure.colorbar(image, ax=row, label=label, extend="both", pad=0.015, aspect=22)
        for axes, heading in zip(panels[0], columns, strict=True):
            axes.set_title(heading, fontsize=14, fontweight="bold")
        figure.supxlabel(f"{title}. Grey land has no value.", fontsize=10, color="#444444")
        save_figure(figure, path)
