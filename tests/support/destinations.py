"""Destinations of known values, written by the products' own writers without gridding or Prefect."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import xarray as xr

from tbcore.archive import destination, stac
from tbcore.archive.record import Asset, DayRecord, Input
from tbcore.files import sha256_of
from tbcore.geometry.box import Box
from tbcore.geometry.grids import grid_named
from tbcore.netcdf.conventions import CHUNK_CELLS
from tbcore.products.gridded_layout import grid_variables
from tbcore.products.land import LandFile, describe_results
from tbcore.storage.documents import encode
from tbcore.storage.opening import open_store

HOURS = {"A": 13.25, "D": 1.25}


@dataclass
class Destination:
    address: str
    scratch: object
    bbox: str | None = "10,44.5,11.5,45.5"
    grid: str = "latlon_0.25deg"
    land_fraction: object = 1.0

    @property
    def window(self):
        return grid_named(self.grid).window_of_box(self.bbox and Box.parse(self.bbox))

    @property
    def options(self):
        return "--dest", self.address, "--sensor", "amsr2"

    def land_file(self, day, direction, moisture, doubtful=False, seen=True, others=()):
        """Arrays broadcast over the window. ``others`` are further variables, with the same values."""
        window, midnight = self.window, np.datetime64(day, "ns")
        grid = {name: (v.dimensions, v.values, v.attributes) for name, v in grid_variables(window).items()}
        gridded = xr.Dataset(grid, {"time": [midnight]}, {"sensor": "AMSR2", "simulated": "true"})
        moisture = np.where(np.broadcast_to(seen, window.shape), moisture, np.nan)
        values = {
            "retrieval_flag": np.where(seen, 2048 * np.asarray(doubtful), 1),
            "land_fraction": self.land_fraction,
            "scan_time": np.where(
                seen, midnight + np.timedelta64(int(60 * HOURS[direction]), "m"), None
            ).astype("M8[ns]"),
        }
        names = ("soil_moisture", *others)
        for name in names:
            quality = np.where(np.isnan(moisture), 2, doubtful)
            values |= {name: moisture, f"{name}_uncertainty": moisture / 7, f"{name}_quality": quality}
        values = {name: np.broadcast_to(value, window.shape) for name, value in values.items()}
        rows = [slice(top, top + CHUNK_CELLS) for top in range(0, window.shape[0], CHUNK_CELLS)]
        strips = ((part, {name: value[part] for name, value in values.items()}) for part in rows)
        path = self.scratch / f"land_{direction}.nc"
        LandFile(gridded, describe_results(dict.fromkeys(names, "planted"), {}), {}).write(strips, path)
        return path

    def add(self, day, **passes):
        """Each of A and D is soil moisture, or the keyword arguments of ``land_file``."""
        options = {
            key: value if isinstance(value, dict) else {"moisture": value} for key, value in passes.items()
        }
        self.publish(
            day,
            {key: self.land_file(day, key, **value) for key, value in options.items()},
            {name for value in options.values() for name in value.get("others", ())},
        )

    def publish(self, day, files, others=()):
        store, day, assets = open_store(self.address), date.fromisoformat(str(day)), []
        for direction, path in files.items():
            name = destination.product_name("amsr2", "land", self.grid, day, direction)
            store.upload(f"{destination.day_folder('amsr2', day)}/{name}", path)
            assets.append(Asset(name, "land", f"land_{direction}", "", sha256_of(path), path.stat().st_size))
        settings = {"grid": self.grid, "bbox": self.bbox and list(Box.parse(self.bbox)), "method": "bucket"}
        granule = Input(
            "granule", "0", "test", "", "", "0", {"simulated": True, "directions": "".join(files)}
        )
        summaries = {asset.label: {"algorithms": dict.fromkeys(others, "planted")} for asset in assets}
        record = DayRecord("amsr2", day, settings, (granule,), summaries=summaries, assets=tuple(assets))
        store.write(destination.item_key("amsr2", day), encode(stac.item(record, self.window)))
        store.write(
            destination.collection_key("amsr2"),
            encode(stac.collection("amsr2", settings, self.window, [day])),
        )
