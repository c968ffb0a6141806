"""HydroAlgo's three products, as the trainer sees them."""

from functools import partial
from typing import Any

import numpy as np

from tbcore.api.table_input import table_pixels
from tbcore.networks.network import Columns
from tbcore.networks.trainable import Product, Ranges, Retraining
from tbcore.retrievals.methods.hydroalgo.inputs import channels_of, input_columns, is_ascending, networks_of
from tbcore.retrievals.methods.hydroalgo.simulation import simulate_land, simulate_snow
from tbcore.retrievals.screening import Thresholds, screen
from tbcore.tables import Table

_LAND_ORIGIN = "tau-omega emission over Mironov soil, with an atmosphere, noise and an error for each band"
_X_AND_KU = "tb_10.7V, tb_10.7H, tb_18.7V, tb_18.7H"
_LAND_PARAMETERS = {
    "soil_moisture": (0.0, 1.0),
    "plant_water_content": (0.0, 60.0),
    "roughness": (0.0, 3.0),
    "clay_fraction": (0.0, 1.0),
    "surface_temperature": (200.0, 350.0),
    "incidence": (0.0, 75.0),
}
# Ice crusts come and go, and move H far more than V.
_CRUST_DRIFT_K = {f"tb_{band}{pol}": k for band in ("X", "Ku", "Ka") for pol, k in (("V", 0.7), ("H", 8.0))}


def _simulate(
    product: str, rng: np.random.Generator, count: int, network: str, measured: Ranges | None = None
) -> Columns:
    """Cases that the masks would pass to this network."""
    wanted: np.ndarray | slice = slice(None)
    if product == "snow-depth":
        pixels, truth = simulate_snow(rng, 2 * count, is_ascending(network))
        wanted = screen(pixels, Thresholds()).snow
    else:
        pixels, truth = simulate_land(rng, count, is_ascending(network), measured)
    columns = input_columns(pixels, networks_of(product)[network]) | truth
    return {name: values[wanted][:count] for name, values in columns.items()}


def _read_inputs(product: str, table: Table, network: str) -> Columns | None:
    pixels, inputs = table_pixels(table), networks_of(product)[network]
    if not set(channels_of(inputs)) <= set(pixels.tb):
        return None
    found = screen(pixels, Thresholds())
    # Rows of the other direction, and those with interference in its bands, are not for this network.
    usable = (pixels.ascending == is_ascending(network)) & found.x_clean & found.ku_clean
    usable &= found.c_clean | (not network.startswith("C"))
    columns = input_columns(pixels.with_second_c_band(found.use_second_c), inputs)
    return {name: np.where(usable, values, np.nan) for name, values in columns.items()}


def _product(name: str, **description: Any) -> Product:
    return Product(
        name,
        networks=networks_of(name),
        simulate=partial(_simulate, name),
        read_inputs=partial(_read_inputs, name),
        cases=20_000,
        **description,
    )


PRODUCTS = {
    product.name: product
    for product in (
        _product(
            "soil-moisture",
            variable="soil_moisture",
            units="m3 m-3",
            bounds=(0.0, 0.55),
            origin=_LAND_ORIGIN,
            table_columns=f"{_X_AND_KU}, tb_36.5V",
            parameters=_LAND_PARAMETERS,
            simulate_within=partial(_simulate, "soil-moisture"),
        ),
        _product(
            "pwc",
            variable="plant_water_content",
            units="kg m-2",
            bounds=(0.0, 6.0),
            origin=_LAND_ORIGIN,
            table_columns=_X_AND_KU,
            parameters=_LAND_PARAMETERS,
            simulate_within=partial(_simulate, "pwc"),
        ),
        _product(
            "snow-depth",
            variable="snow_depth",
            units="cm",
            bounds=(0.0, 150.0),
            origin="three-layer dense-medium snow from SMRT, with forest, atmosphere, ice crusts and noise",
            table_columns=f"{_X_AND_KU}, tb_36.5V, tb_36.5H",
            # One site has its own grains and ground, so the simulations say little about it.
            retraining=Retraining(weight=10, drift=_CRUST_DRIFT_K, average_restarts=True),
        ),
    )
}
