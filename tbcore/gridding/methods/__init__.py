"""The gridding methods and their parameters. A method is a module that follows ``interface``."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from typing import TYPE_CHECKING, cast

if TYPE_CHECKING:
    from tbcore.gridding.methods.interface import MethodModule


@dataclass(frozen=True)
class Parameter:
    """An option of one or more methods, with its allowed range."""

    type: type
    minimum: float
    maximum: float
    help: str


@dataclass(frozen=True)
class Method:
    module_name: str
    reference: str
    uses_partition: bool = False
    has_uncertainty: bool = False
    # None means that the method chooses the value from the data.
    defaults: Mapping[str, float | None] = field(default_factory=dict)

    def load(self) -> "MethodModule":
        return cast("MethodModule", import_module(f"{__name__}.{self.module_name}"))

    def variables(self, classes: Sequence[str]) -> list[str]:
        """The names of the temperatures and uncertainties that the method writes."""
        names = ["tb", *(f"tb_{name}" for name in classes if self.uses_partition)]
        return names + [f"{name}_uncertainty" for name in names if self.has_uncertainty]


PARAMETERS = {
    "coast_error": Parameter(
        float, 0, 20, "stat: least error of the coastline in km; raised where the data ask.  [default: 0.2]"
    ),
    "noise": Parameter(
        float, 0.01, 50, "stat-cells, backus-gilbert, landweber*: noise in K.  [default: from the NEDT]"
    ),
    "cell_km": Parameter(float, 8, 100, "stat-cells, lsqr: least width of a retrieval cell.  [default: 8]"),
    "damping": Parameter(float, 1e-4, 1, "lsqr: pull toward the mean of the observations.  [default: 0.001]"),
    "gamma": Parameter(float, 0, 89.9, "backus-gilbert: degrees; more is smoother.  [default: 5]"),
    "neighbours": Parameter(int, 1, 250, "backus-gilbert: observations per cell.  [default: by footprint]"),
    "pixels_per_footprint": Parameter(
        float, 2, 8, "backus-gilbert, rsir, landweber*: pixels across the footprint.  [default: 3]"
    ),
    "iterations": Parameter(
        int, 1, 5000, "rsir: how many [default: NSIDC's]. landweber*: the most [default: 200]."
    ),
    "cutoff_db": Parameter(float, -30, -3, "rsir: where the gain is cut.  [default: -8; at 89 GHz -16]"),
    "exponent": Parameter(float, 1.2, 2, "landweber-lp: p. landweber-variable-lp: least p.  [default: 1.2]"),
}

_ON_CELLS = {"cell_km": 8}
_ON_PIXELS = {"pixels_per_footprint": 3}
_LANDWEBER = {**_ON_PIXELS, "noise": None, "iterations": 200}

METHODS = {
    "stat": Method(
        "stat",
        "STAT (Grimson et al. 2018) with a continuous field per class",
        uses_partition=True,
        has_uncertainty=True,
        defaults={"coast_error": None},
    ),
    "stat-cells": Method(
        "stat_cells",
        "STAT (Grimson et al. 2018) on constant cells",
        uses_partition=True,
        has_uncertainty=True,
        defaults={**_ON_CELLS, "noise": None},
    ),
    "lsqr": Method(
        "lsqr",
        "least squares on constant cells (Grimson et al. 2018)",
        uses_partition=True,
        defaults={**_ON_CELLS, "damping": 0.001},
    ),
    "backus-gilbert": Method(
        "backus_gilbert",
        "Backus-Gilbert interpolation with the distance penalty of Grimson et al. (2018)",
        defaults={**_ON_PIXELS, "noise": None, "gamma": 5, "neighbours": None},
    ),
    "rsir": Method(
        "rsir",
        "radiometer Scatterometer Image Reconstruction (Long and Daum 1998)",
        defaults={**_ON_PIXELS, "iterations": None, "cutoff_db": None},
    ),
    "landweber": Method("landweber", "Landweber's iteration (Alparone et al. 2019)", defaults=_LANDWEBER),
    "landweber-lp": Method(
        "landweber_lp",
        "Landweber's iteration with a fixed exponent (Alparone et al. 2019)",
        defaults={**_LANDWEBER, "exponent": 1.2},
    ),
    "landweber-variable-lp": Method(
        "landweber_variable_lp",
        "Landweber's iteration with a variable exponent (after Alparone et al. 2019)",
        defaults={**_LANDWEBER, "exponent": 1.2},
    ),
    "bucket": Method("bucket", "the mean of the observations centred in each cell"),
}
