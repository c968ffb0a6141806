"""What the module of every gridding method provides."""

from collections.abc import Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple, Protocol

import numpy as np

from tbcore.gridding.passes import PlacedBeam
from tbcore.gridding.seen_cells import SeenCells

# Every parameter of the method. None leaves the choice to the method.
Parameters = Mapping[str, Any]


class Solution(NamedTuple):
    # By variable name, (channel, cell) over ``SeenCells.cells``; NaN for none. Unseen ones are blanked later.
    variables: dict[str, np.ndarray]
    # Per channel: RMS of observed less modelled temperature, K.
    residual_rms: np.ndarray | None = None
    # Per channel: degrees of freedom for signal.
    degrees_of_freedom: np.ndarray | None = None
    # A fixed sentence for the user, if the values are not to be trusted.
    warning: str | None = None
    # By channel name: the sharper channels that had a weight in it somewhere.
    guides: Mapping[str, list[str]] = MappingProxyType({})
    # By channel name, then class: the mean in K and the variance in K² of the prior that was fitted.
    class_priors: Mapping[str, dict[str, dict[str, float]]] = MappingProxyType({})


class _KernelBuilder(Protocol):
    """The result may depend neither on ``workers`` nor on which cells are asked for."""

    def build_kernel(
        self, beam: PlacedBeam, seen_cells: SeenCells, parameters: Parameters, workers: int
    ) -> Any:
        """Whatever depends on the geometry alone, and so serves both polarisations."""


class MethodModule(_KernelBuilder, Protocol):
    def solve(
        self, kernel: Any, beam: PlacedBeam, seen_cells: SeenCells, parameters: Parameters, workers: int
    ) -> Solution:
        """The beam's temperatures on the cells that the pass saw."""


class JointMethodModule(_KernelBuilder, Protocol):
    def solve_pass(
        self, kernels: Sequence[Any], seen_cells: SeenCells, parameters: Parameters, guide: bool, workers: int
    ) -> Iterator[tuple[int, Solution]]:
        """The solution of each of a pass's beams after its number. Sharp beams may ``guide`` coarse ones."""
