"""Everything that decides a gridded result, checked once and then immutable."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tbcore.errors import InputError, choose
from tbcore.files import PathLike
from tbcore.geometry.box import Box
from tbcore.geometry.grids import Grid, Window, grid_named
from tbcore.gridding.methods import METHODS
from tbcore.gridding.methods.parameters import PARAMETERS
from tbcore.sensors import parse_channel

if TYPE_CHECKING:
    from tbcore.geometry.partition import Partition

# Raise this whenever the same granule and settings would give other values: kept results are then remade.
ALGORITHM_VERSION = 3


@dataclass(frozen=True)
class GridSettings:
    method: str
    grid: Grid
    bbox: Box | None = None
    channels: tuple[str, ...] | None = None
    partition: Path | None = None
    partition_sha256: str | None = None
    geocorrect: bool = True
    chosen_parameters: tuple[tuple[str, float], ...] = ()
    guide: bool = True
    fixed_coast: bool = False
    water: Path | None = None
    water_sha256: str | None = None

    @classmethod
    def from_options(
        cls,
        sensor: str,
        *,
        method: str = "stat",
        grid: str | None = None,
        bbox: str | Sequence[float] | None = None,
        channels: str | Sequence[str] | None = None,
        partition: PathLike | None = None,
        geocorrect: bool = True,
        guide: bool = True,
        fixed_coast: bool = False,
        water: PathLike | None = None,
        **parameters: float | None,
    ) -> "GridSettings":
        """Settings from options as users give them; the sensor chooses the default grid."""
        method = choose("--method", method, METHODS)
        if partition is not None and water is not None:
            raise InputError(
                "--water: adds to the built-in coast, which --partition replaces; give one of them"
            )
        default_grid = "EASE2_M09km" if sensor.casefold() == "smap" else "EASE2_M12.5km"
        settings = cls(
            method=method,
            grid=grid_named(default_grid if grid is None else grid),
            bbox=None if bbox is None else Box.parse(bbox),
            channels=_parse_channels(channels),
            partition=None if partition is None else Path(partition).absolute(),
            partition_sha256=_checksum(partition),
            water=None if water is None else Path(water).absolute(),
            water_sha256=_checksum(water),
            geocorrect=geocorrect,
            chosen_parameters=_check_parameters(method, parameters),
            # The other methods solve each frequency alone, so for them these options change nothing.
            guide=guide or not METHODS[method].is_joint,
            fixed_coast=fixed_coast and METHODS[method].is_joint,
        )
        settings.grid.window_of_box(settings.bbox)  # refuses a box that is off the grid
        if settings.polygons:
            settings.load_partition()  # refuses a bad file now; the result is kept for the run
        if settings.bbox and (message := settings.why_partition_misses(settings.bbox)):
            raise InputError(message)
        return settings

    @property
    def window(self) -> Window:
        return self.grid.window_of_box(self.bbox)

    @property
    def parameters(self) -> dict[str, float | None]:
        return {**METHODS[self.method].defaults, **dict(self.chosen_parameters)}

    @property
    def finds_water(self) -> bool:
        return METHODS[self.method].is_joint and not self.fixed_coast

    @property
    def channels_read(self) -> tuple[str, ...] | None:
        """Labels of those that are wanted, and of any in which water may be looked for."""
        if self.channels is None or not self.finds_water:
            return self.channels
        from tbcore.gridding.water.sharp_beam import LABELS

        return self.channels + LABELS

    @property
    def polygons(self) -> Path | None:
        """The user's file, of either kind."""
        return self.partition or self.water

    def with_polygons_at(self, path: Path) -> "GridSettings":
        return replace(self, partition=path) if self.partition else replace(self, water=path)

    def load_partition(self) -> "Partition":
        if self.water is not None:
            from tbcore.geometry.added_water import with_added_water

            return with_added_water(self.water, self.water_sha256)
        if self.partition is None:
            from tbcore.geometry.partition import land_and_water

            return land_and_water()
        from tbcore.geometry.user_partition import read_partition

        return read_partition(self.partition, self.partition_sha256)

    def why_partition_misses(self, ground: Box) -> str | None:
        if self.polygons is None:
            return None
        from tbcore.geometry.user_partition import why_elsewhere

        return why_elsewhere(self.polygons, self.load_partition(), ground)

    def describe(self) -> dict[str, Any]:
        """The settings as JSON values: equal on any machine exactly when the results would be."""
        return {
            "method": self.method,
            "grid": self.grid.name,
            "bbox": None if self.bbox is None else list(self.bbox),
            "channels": None if self.channels is None else list(self.channels),
            "partition_sha256": self.partition_sha256,
            "geocorrect": self.geocorrect,
            "parameters": dict(self.chosen_parameters),
            # These are named only if they are chosen, so that a collection without them still matches.
            **({} if self.guide else {"guide": False}),
            **({"fixed_coast": True} if self.fixed_coast else {}),
            **({"water_sha256": self.water_sha256} if self.water else {}),
        }


def window_of(described: dict[str, Any]) -> Window:
    """Of settings as ``describe`` gives them."""
    return grid_named(described["grid"]).window_of_box(Box(*described["bbox"]) if described["bbox"] else None)


def _parse_channels(channels: str | Sequence[str] | None) -> tuple[str, ...] | None:
    if channels is None:
        return None
    labels = [label.strip() for label in (channels.split(",") if isinstance(channels, str) else channels)]
    if [label.casefold() for label in labels] == ["all"]:
        return None
    parsed = set()
    for label in filter(None, labels):
        if (channel := parse_channel(label)) is None:
            raise InputError(f"--channels: unknown channel {label!r}; write GHz and V or H, such as 36.5H")
        parsed.add(channel)
    if not parsed:
        raise InputError("--channels: names no channel; write a list such as 18.7H,36.5V")
    return tuple(f"{frequency}{polarisation}" for frequency, polarisation in sorted(parsed))


def _checksum(path: PathLike | None) -> str | None:
    if path is None:
        return None
    from tbcore.geometry.user_partition import partition_checksum

    return partition_checksum(Path(path))


def _check_parameters(method: str, parameters: dict[str, float | None]) -> tuple[tuple[str, float], ...]:
    chosen = {}
    for name, value in parameters.items():
        option = f"--{name.replace('_', '-')}"
        if name not in PARAMETERS:
            raise InputError(f"{option}: no such option")
        if value is None:
            continue
        if name not in METHODS[method].defaults:
            raise InputError(f"{option}: is not a parameter of the method {method}")
        allowed = PARAMETERS[name]
        if not allowed.minimum <= value <= allowed.maximum:
            raise InputError(f"{option}: {value} is not from {allowed.minimum:g} to {allowed.maximum:g}")
        if value != METHODS[method].defaults[name]:
            chosen[name] = allowed.type(value)
    return tuple(sorted(chosen.items()))
