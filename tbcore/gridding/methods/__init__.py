"""The gridding methods. Each is a module that follows ``tbcore.gridding.method_interface``."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from typing import TYPE_CHECKING, cast

from tbcore.geometry.class_names import land_and_water_of

if TYPE_CHECKING:
    from tbcore.gridding.method_interface import MethodModule

OPEN_WATER = ("open_water_fraction", "open_water_fraction_uncertainty")


@dataclass(frozen=True)
class Method:
    module_name: str
    reference: str
    uses_partition: bool = False
    has_uncertainty: bool = False
    # Whether it solves a pass's beams together: the sharp ones find the water, and guide the coarse ones.
    is_joint: bool = False
    # None means that the method chooses the value from the data.
    own_defaults: Mapping[str, float | None] = field(default_factory=dict)

    @property
    def defaults(self) -> dict[str, float | None]:
        return {**self.own_defaults, "fit_beam": True}

    def load(self) -> "MethodModule":
        return cast("MethodModule", import_module(f"{__name__}.{self.module_name}"))

    def variables(self, classes: Sequence[str]) -> list[str]:
        """The names of the temperatures and uncertainties that the method writes."""
        names = ["tb", *(f"tb_{name}" for name in classes if self.uses_partition)]
        names += [f"{name}_uncertainty" for name in names if self.has_uncertainty]
        if self.is_joint and (pair := land_and_water_of(classes)):
            names.append(f"tb_{classes[pair[0]]}_correlated_uncertainty")
        return names

    def maps(self, classes: Sequence[str]) -> list[str]:
        """The names of what it writes once for all the channels."""
        # A class of this name has a map of the same name already.
        return (
            list(OPEN_WATER)
            if self.is_joint and land_and_water_of(classes) and "open_water" not in classes
            else []
        )


_ON_CELLS = {"cell_km": 8}
_ON_PIXELS = {"pixels_per_footprint": 3}
_LANDWEBER = {**_ON_PIXELS, "noise": None, "iterations": 200, "step": None}

METHODS = {
    "stat": Method(
        "stat",
        "STAT (Grimson et al. 2018) with a continuous field per class",
        uses_partition=True,
        has_uncertainty=True,
        is_joint=True,
        own_defaults={"coast_error": None},
    ),
    "stat-cells": Method(
        "stat_cells",
        "STAT (Grimson et al. 2018) on constant cells",
        uses_partition=True,
        has_uncertainty=True,
        own_defaults={**_ON_CELLS, "noise": None},
    ),
    "lsqr": Method(
        "lsqr",
        "least squares on constant cells (Grimson et al. 2018)",
        uses_partition=True,
        own_defaults={**_ON_CELLS, "damping": 0.001},
    ),
    "backus-gilbert": Method(
        "backus_gilbert",
        "Backus-Gilbert interpolation with the distance penalty of Grimson et al. (2018)",
        own_defaults={**_ON_PIXELS, "noise": None, "gamma": 5, "neighbours": None},
    ),
    "rsir": Method(
        "rsir",
        "radiometer Scatterometer Image Reconstruction (Long and Daum 1998)",
        own_defaults={**_ON_PIXELS, "iterations": None, "cutoff_db": None},
    ),
    "landweber": Method("landweber", "Landweber's iteration (Alparone et al. 2019)", own_defaults=_LANDWEBER),
    "landweber-lp": Method(
        "landweber_lp",
        "Landweber's iteration with a fixed exponent (Alparone et al. 2019)",
        own_defaults={**_LANDWEBER, "exponent": 1.2},
    ),
    "landweber-variable-lp": Method(
        "landweber_variable_lp",
        "Landweber's iteration with a variable exponent (after Alparone et al. 2019)",
        own_defaults={**_LANDWEBER, "exponent": 1.2},
    ),
    "bucket": Method("bucket", "the mean of the observations centred in each cell"),
}
