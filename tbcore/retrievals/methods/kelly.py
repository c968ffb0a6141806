"""Snow depth by Kelly 2009, the AMSR-E algorithm, which lets the polarisation stand for grain size.

Kelly 2009: doi:10.11440/rssj.29.307.
"""

import numpy as np

from tbcore.retrievals.pixels import Estimate, Pixels
from tbcore.retrievals.screening import Screen, with_ku_interpolated
from tbcore.retrievals.settings import RetrievalSettings
from tbcore.retrievals.snow import formula_depth, snow_variables

_SHALLOW_CM = 5.0  # Kelly 2009: the depth given to snow that only 89 GHz sees
# Two limits as in the implementation of NASA's Land Information System (LISF).
_MAX_FOREST_FRACTION = 0.9
_MIN_POLARISATION_K = 3.0  # keeps the logarithms that divide away from zero
_DEFAULT_FOREST_DENSITY = 0.5  # the middle of its range
CHANNELS = ("XV", "KuV", "KuH", "KaV", "KaH")


def _depth(tb: Pixels) -> np.ndarray:
    """In cm: the depths in forest and in the open of Kelly 2009, weighted by the forest fraction."""
    forest = np.minimum(tb.get("forest_fraction", 0.0), _MAX_FOREST_FRACTION)
    ku, ka = (np.log10(np.maximum(tb[b + "V"] - tb[b + "H"], _MIN_POLARISATION_K)) for b in ("Ku", "Ka"))
    visible_fraction = 1 - 0.6 * tb.get("forest_density", _DEFAULT_FOREST_DENSITY)  # Kelly 2009
    in_forest = (tb["KuV"] - tb["KaV"]) / ka / visible_fraction
    in_open = (tb["XV"] - tb["KaV"]) / ka + (tb["XV"] - tb["KuV"]) / ku
    return forest * np.maximum(in_forest, 0) + (1 - forest) * np.maximum(in_open, 0)


def _is_shallow(tb: Pixels) -> np.ndarray:
    """The test for shallow snow of Kelly 2009, with its regression for the surface temperature; all in K."""
    surface = 58.08 - 0.39 * tb["KuV"] + 1.21 * tb["KV"] - 0.37 * tb["KaH"] + 0.36 * tb["WV"]
    scatters = (tb["KV"] > tb["WV"]) & (tb["KH"] > tb["WH"])
    return (tb["WV"] < 255) & (tb["WH"] < 265) & scatters & (surface < 267)


def retrieve(pixels: Pixels, screen: Screen, settings: RetrievalSettings) -> dict[str, Estimate]:
    pixels = with_ku_interpolated(pixels, ~screen.ku_clean)
    depth, noise = pixels.propagate(_depth, CHANNELS)
    # The tests for dry and for deep snow of Kelly 2009, in K. A desert at night would pass them.
    dry = (pixels["KaH"] < 245) & (pixels["KaV"] < 255) & ~screen.cold_bare
    deep = (pixels["XV"] > pixels["KaV"]) | (pixels["XH"] > pixels["KaH"])
    depth = np.select(
        [np.isnan(depth), dry & deep, dry & _is_shallow(pixels)], [np.nan, depth, _SHALLOW_CM], 0
    )
    return snow_variables(formula_depth(depth, noise, screen), pixels, screen, settings.snow_class)
