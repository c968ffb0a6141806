"""The polarisation and frequency indices of Grimson 2018. Its polarisation index is half of Santi's."""

from collections.abc import Collection

import numpy as np

from tbcore.retrievals.pixels import NOMINAL_GHZ, Pixels

# Each index is factor x (first - second) / (first + second).
_INDICES = {
    **{f"polarisation_index_{band.lower()}": (1, band + "V", band + "H") for band in NOMINAL_GHZ},
    "frequency_index": (2, "KaV", "XV"),
}


def available_indices(channels: Collection[str]) -> dict[str, str]:
    """Each index that these channels give, with its formula."""
    return {
        name: f"{'' if factor == 1 else factor}({first} - {second})/({first} + {second})"
        for name, (factor, first, second) in _INDICES.items()
        if first in channels and second in channels
    }


def compute_indices(pixels: Pixels) -> dict[str, np.ndarray]:
    def index(factor: int, first: str, second: str) -> np.ndarray:
        return factor * (pixels[first] - pixels[second]) / (pixels[first] + pixels[second])

    return {name: index(*_INDICES[name]) for name in available_indices(pixels.tb)}
