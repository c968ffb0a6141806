"""The polarisation and frequency indices of Grimson 2018.

Grimson 2018: doi:10.1109/TGRS.2018.2866196.
"""

from collections.abc import Collection

import numpy as np

from tbcore.retrievals.pixels import Pixels
from tbcore.sensors import NOMINAL_GHZ

_BANDS = {f"polarisation_index_{band.lower()}": band for band in NOMINAL_GHZ}
_FREQUENCY_INDEX = "frequency_index"


def available_indices(channels: Collection[str]) -> dict[str, str]:
    """Each index that these channels give, with its formula."""
    formulas = {
        name: f"({band}V - {band}H)/({band}V + {band}H)"
        for name, band in _BANDS.items()
        if f"{band}V" in channels and f"{band}H" in channels
    }
    if "KaV" in channels and "XV" in channels:
        formulas[_FREQUENCY_INDEX] = "2(KaV - XV)/(KaV + XV)"
    return formulas


def compute_indices(pixels: Pixels) -> dict[str, np.ndarray]:
    return {
        name: _frequency_index(pixels) if name == _FREQUENCY_INDEX else pixels.index(_BANDS[name])
        for name in available_indices(pixels.tb)
    }


def _frequency_index(pixels: Pixels) -> np.ndarray:
    return 2 * (pixels["KaV"] - pixels["XV"]) / (pixels["KaV"] + pixels["XV"])
