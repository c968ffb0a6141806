"""The registry of gridding methods and their parameters. Each method is a module that follows ``interface``."""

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
    "coast_error": Parameter(float, 0, 20, "stat: error of the coastline in km.  [default: from the data]"),
}

METHODS = {
    "stat": Method(
        "stat",
        "STAT (Grimson et al. 2018) with a continuous field per class",
        uses_partition=True,
        has_uncertainty=True,
        defaults={"coast_error": None},
    ),
    "bucket": Method("bucket", "the mean of the observations centred in each cell"),
}
