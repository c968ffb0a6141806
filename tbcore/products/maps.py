"""Maps of products and rasters, for `tbgrid plot` and the demo."""

import re
import textwrap
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patches import Patch

from tbcore.errors import InputError
from tbcore.figures import new_figure
from tbcore.files import PathLike, atomic_output, check_output
from tbcore.products.map_frame import MapFrame
from tbcore.products.map_layers import MapLayer, load_layer
from tbcore.swath import DIRECTION_NAMES

_FORMATS = (".png", ".pdf", ".svg", ".jpg")
_DOTS_PER_INCH = 130
_LONGEST_SIDE_INCHES = 8.5
# The first pattern that a variable's name matches gives its colours.
_COLOURS = {
    r".*uncertainty": "Purples",
    r"tb(_.*)?": "Spectral_r",
    r"open_water_fraction": "Blues",
    r".*soil_moisture.*": "YlGnBu",
    r"snow_.*": "PuBu",
    r"plant_.*|woody_.*|.*opacity|.*optical_depth": "YlGn",
    r".*": "viridis",
}
_MOST_FLAG_CLASSES = 9


def draw_map(
    source: PathLike | xr.Dataset, out_png: PathLike, variable: str | None = None, channel: str | None = None
) -> None:
    """Draw one variable of a product or raster, with coastline, colour bar and units."""
    out = check_output(out_png, [] if isinstance(source, xr.Dataset) else [source])
    if out.suffix.lower() not in _FORMATS:
        raise InputError(f"{out}: a map's name must end in {', '.join(_FORMATS)}")
    layer = load_layer(source, variable, channel)
    frame = MapFrame(layer.grid)
    ratio = float(np.clip(frame.shape_ratio, 0.25, 1.6))
    width = _LONGEST_SIDE_INCHES / max(ratio / 0.8, 1)
    with new_figure((width + 1.8, width * ratio + 1.3), "compressed") as figure:
        axes = figure.add_subplot()
        if "flag_meanings" in layer.attrs:
            _draw_flags(axes, layer)
        else:
            low, high = colour_limits(layer.values)
            image = draw_values(axes, layer.values, colours_of(layer.name), low, high)
            beyond = np.any(layer.values < low) + 2 * np.any(layer.values > high)
            bar = figure.colorbar(
                image, extend=("neither", "min", "max", "both")[beyond], aspect=28, pad=0.02
            )
            bar.set_label(units_label(layer), parse_math=False)
        frame.draw(axes)
        figure.suptitle(title_of(layer), fontsize=11, parse_math=False)
        save_figure(figure, out)


def colours_of(variable: str) -> str:
    return next(colours for pattern, colours in _COLOURS.items() if re.fullmatch(pattern, variable, re.S))


def colour_limits(values: np.ndarray) -> tuple[float, float]:
    """Wide enough for nearly all values, so that a few outliers do not wash the map out."""
    present = values[np.isfinite(values)]
    if present.size == 0:
        return 0.0, 1.0
    low, high = np.percentile(present, [1, 99])
    if low == high:
        low, high = present.min(), present.max()
    return float(low), float(high if high > low else low + 1)


def draw_values(axes: Axes, values: np.ndarray, colours: Any, low: float, high: float) -> AxesImage:
    extent = (0, values.shape[1], values.shape[0], 0)
    return axes.imshow(values, cmap=colours, vmin=low, vmax=high, extent=extent, interpolation="nearest")


def save_figure(figure: Figure, path: Path) -> None:
    with atomic_output(path) as partial:
        figure.savefig(
            partial, format=path.suffix[1:].lower(), dpi=_DOTS_PER_INCH, bbox_inches="tight", pad_inches=0.15
        )


def _draw_flags(axes: Axes, layer: MapLayer) -> None:
    """A colour for each of the commonest combinations of flags, and grey for the rest."""
    codes, counts = np.unique(layer.values[np.isfinite(layer.values)], return_counts=True)
    shown = np.sort(codes[np.argsort(-counts, kind="stable")[:_MOST_FLAG_CLASSES]])
    classes = np.where(np.isfinite(layer.values), len(shown), np.nan)
    for index, code in enumerate(shown):
        classes[layer.values == code] = index
    palette = [colormaps["tab10"](index) for index in (2, 0, 1, 3, 4, 5, 6, 8, 9, 7)]
    # Green is kept for values with no flag.
    colours: list[Any] = [*palette[int(0 not in shown) :][: len(shown)], "#999999"]
    draw_values(axes, classes, ListedColormap(colours), -0.5, len(shown) + 0.5)
    labels = [_flag_meaning(int(code), layer) for code in shown] + ["other"] * (len(codes) > len(shown))
    patches = [Patch(color=colour, label=label) for colour, label in zip(colours, labels, strict=False)]
    legend = axes.legend(
        handles=patches, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize=8
    )
    for text in legend.get_texts():
        text.set_parse_math(False)


def _flag_meaning(code: int, layer: MapLayer) -> str:
    masks = "flag_masks" in layer.attrs
    stated = np.ravel(layer.attrs.get("flag_masks" if masks else "flag_values", []))
    numbers = map(int, re.findall(r"\d+", " ".join(map(str, stated))))
    pairs = zip(numbers, str(layer.attrs["flag_meanings"]).split(), strict=False)
    meanings = [meaning for number, meaning in pairs if (code & number if masks else code == number)]
    return textwrap.fill(", ".join(meanings).replace("_", " ") or ("no flag" if code == 0 else str(code)), 34)


def units_label(layer: MapLayer) -> str:
    units = str(layer.attrs.get("units", ""))
    return layer.name if units in ("", "1") else f"{layer.name} ({pretty_units(units)})"


def pretty_units(units: str) -> str:
    return units.replace("m3", "m³").replace("m-3", "m⁻³").replace("m-2", "m⁻²").replace("ha-1", "ha⁻¹")


def title_of(layer: MapLayer) -> str:
    about = layer.file_attrs
    quantity = str(layer.attrs.get("long_name", layer.name.replace("_", " ")))[:120]
    notes = [
        str(about.get("sensor", "")).upper()[:40],
        layer.channel,
        _period_of(layer),
        DIRECTION_NAMES.get(str(layer.attrs.get("pass"))),
        "from SIMULATED data" if str(about.get("simulated")).casefold() == "true" else None,
        None if np.isfinite(layer.values).any() else "no values",
    ]
    heading = textwrap.fill(quantity[:1].upper() + quantity[1:], 70)
    return f"{heading}\n{' · '.join(filter(None, notes))}".strip()


def _period_of(layer: MapLayer) -> str:
    """A band of an export has its own. A file that ends at midnight does not cover the next day."""
    start, end = (str(layer.file_attrs.get(f"time_coverage_{edge}", "")) for edge in ("start", "end"))
    is_longer = start and end[:10] > start[:10] and "T00:00:00" not in end
    if "period" in layer.attrs:
        edges = str(layer.attrs["period"])[:40].split("/")
    else:
        edges = [start[:10], end[:10]] if is_longer else [start[:10]]
    period = " to ".join(dict.fromkeys(edges))
    return f"mean of {period}" if period and "time: mean" in str(layer.attrs.get("cell_methods")) else period
