"""How much of a simulated flood was found, and what that did for the land around it."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr
from affine import Affine

from tbcore.figures import new_figure
from tbcore.products.map_frame import MapFrame
from tbcore.products.maps import colours_of, draw_values, save_figure
from tbcore.rasters.reading import RasterGrid
from tbcore.simulation.assessment import Truth

_LEAST_DRY_SHARE, _MARGIN_CELLS = 0.3, 5


@dataclass(frozen=True)
class FloodComparison:
    truth: Truth
    found: xr.Dataset
    fixed: xr.Dataset  # the same pass, gridded with the coast as mapped

    def summary(self) -> str:
        truth, near = self.truth, self.truth.near_flood
        added = self.found["open_water_fraction"].values[0] - self.found["water_fraction"].values
        found_km2, true_km2 = (
            np.nansum(share[near]) * truth.window.grid.cell_km**2 for share in (added, truth.flooded)
        )
        scored = (truth.flooded > 0.05) & (truth.land_share >= _LEAST_DRY_SHARE)
        found, fixed = (
            np.sqrt(np.nanmean(self._error(each)[scored] ** 2)) for each in (self.found, self.fixed)
        )
        return (
            f"A flood of {true_km2:,.0f} km2 is on no map. AMSR2 finds {found_km2:,.0f} km2.\n"
            f"The dry land in it errs by {found:.1f} K at {truth.channel.name}, "
            f"against {fixed:.1f} K with --fixed-coast."
        )

    def draw(self, path: Path, title: str) -> None:
        window, (rows, columns) = self.truth.window, np.nonzero(self.truth.near_flood)
        top, left = max(rows.min() - _MARGIN_CELLS, 0), max(columns.min() - _MARGIN_CELLS, 0)
        part = np.s_[top : rows.max() + _MARGIN_CELLS, left : columns.max() + _MARGIN_CELLS]
        maps = {
            "On the map": self.found["water_fraction"].values[part],
            "Found in the pass": self.found["open_water_fraction"].values[0][part],
            "Truth": 1 - self.truth.land_share[part],
        }
        transform = Affine(*window.transform) @ Affine.translation(left, top)
        frame = MapFrame(RasterGrid(window.grid.crs, transform, maps["Truth"].shape))
        with new_figure((13, 4 * frame.shape_ratio + 0.9), "compressed") as figure:
            panels = figure.subplots(1, len(maps))
            for axes, (heading, values) in zip(panels, maps.items(), strict=True):
                image = draw_values(axes, values, colours_of("open_water_fraction"), 0, 1)
                frame.draw(axes)
                axes.label_outer(remove_inner_ticks=True)
                axes.set_title(heading, fontsize=14, fontweight="bold")
            figure.colorbar(image, ax=panels, label="Share of the cell under open water", pad=0.015)
            figure.supxlabel(title, fontsize=10, color="#444444")
            save_figure(figure, path)

    def _error(self, gridded: xr.Dataset) -> np.ndarray:
        index = gridded["channel_name"].values.tolist().index(self.truth.channel.name)
        return gridded["tb_land"].values[index, 0] - self.truth.maps.tb
