"""HydroAlgo's three products, as the trainer sees them."""

from functools import partial

import numpy as np

from tbcore.retrievals.hydroalgo.inputs import channels_of, input_columns, is_ascending, networks_of
from tbcore.retrievals.hydroalgo.simulation import simulate_land, simulate_snow
from tbcore.retrievals.network import Columns
from tbcore.retrievals.screening import Thresholds, screen
from tbcore.retrievals.table_input import table_pixels
from tbcore.retrievals.trainable import Product
from tbcore.tables import Table

_LAND_ORIGIN = "tau-omega emission over Mironov soil, with an atmosphere and 0.5 to 1 K of noise"
_SNOW_ORIGIN = "three-layer dense-medium snow from SMRT, with forest, atmosphere, ice crusts and noise"


def _simulate(product: str, rng: np.random.Generator, count: int, network: str) -> Columns:
    """Cases that the masks would pass to this network."""
    limits, ascending = Thresholds(), is_ascending(network)
    if product == "snow-depth":
        pixels, truth = simulate_snow(rng, 2 * count, ascending)
        wanted = screen(pixels, limits).snow
    else:
        pixels, truth = simulate_land(rng, 4 * count, ascending)
        wanted = (pixels.index("X") > limits.dense_polarisation_index) | (product == "pwc")
    columns = input_columns(pixels, networks_of(product)[network]) | truth
    return {name: values[wanted][:count] for name, values in columns.items()}


def _read_inputs(product: str, table: Table, network: str) -> Columns | None:
    pixels, inputs = table_pixels(table), networks_of(product)[network]
    if not set(channels_of(inputs)) <= set(pixels.tb):
        return None
    found = screen(pixels, Thresholds())
    # Rows of the other direction, and those with interference in its bands, are not for this network.
    usable = (pixels.ascending == is_ascending(network)) & found.x_clean
    usable &= found.c_clean | (not network.startswith("C"))
    columns = input_columns(pixels.with_second_c_band(found.use_second_c), inputs)
    return {name: np.where(usable, values, np.nan) for name, values in columns.items()}


def _product(name: str, variable: str, units: str, highest: float, origin: str, columns: str) -> Product:
    simulate, read_inputs = partial(_simulate, name), partial(_read_inputs, name)
    return Product(
        name,
        variable,
        units,
        (0.0, highest),
        origin,
        networks_of(name),
        simulate,
        read_inputs,
        columns,
        20_000,
    )


_X_AND_KU = "tb_10.7V, tb_10.7H, tb_18.7V, tb_18.7H"
PRODUCTS = {
    product.name: product
    for product in (
        _product("soil-moisture", "soil_moisture", "m3 m-3", 0.55, _LAND_ORIGIN, f"{_X_AND_KU}, tb_36.5V"),
        _product("pwc", "plant_water_content", "kg m-2", 6, _LAND_ORIGIN, _X_AND_KU),
        _product("snow-depth", "snow_depth", "cm", 150, _SNOW_ORIGIN, f"{_X_AND_KU}, tb_36.5V, tb_36.5H"),
    )
}
