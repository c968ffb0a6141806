"""The gridding methods, one module each, and their parameters.

A method's module has these names:

``build_kernel(beam, ground, parameters)``
    Whatever depends on the geometry alone, for one ``PlacedBeam`` over its pass's ``Ground``.
``solve(kernel, beam, ground, parameters)``
    A dict from variable name (``tb``, ``tb_land``, ``tb_uncertainty`` and so on) to a float32 array
    (channel, cell) over ``ground.cells``, NaN where there is no value.

``parameters`` holds every parameter of the method, with the defaults filled in.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib import import_module
from types import ModuleType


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
    uses_partition: bool
    # None means that the method chooses the value from the data.
    defaults: Mapping[str, float | None] = field(default_factory=dict)

    def load(self) -> ModuleType:
        return import_module(f"{__name__}.{self.module_name}")


PARAMETERS = {
    "coast_error": Parameter(
        float, 0, 20, "stat: error of the coastline in km.  [default: from the residuals]"
    ),
}

METHODS = {
    "stat": Method("stat", uses_partition=True, defaults={"coast_error": None}),
    "bucket": Method("bucket", uses_partition=False),
}
