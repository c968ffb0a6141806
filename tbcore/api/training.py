"""The products that ``tbgrid train`` can make, and training one into a file."""

from collections.abc import Callable

from tbcore.api import hydroalgo_training as hydroalgo
from tbcore.errors import choose
from tbcore.fieldscale.sar import products as sar
from tbcore.files import PathLike, check_output
from tbcore.networks.model_file import shipped_model, write_model
from tbcore.networks.network import Model
from tbcore.networks.trainable import Product
from tbcore.networks.training import train
from tbcore.tables import Table, read_table

PRODUCTS = {**hydroalgo.PRODUCTS, **sar.PRODUCTS}
ALIASES = {
    "smc": "soil-moisture",
    "plant-water-content": "pwc",
    "plant-water": "pwc",
    "snow": "snow-depth",
    "sd": "snow-depth",
    "sar-swe": "sar-swe-x",
    "sar-woody-volume": "sar-woody-volume-lp",
    "woody-volume": "sar-woody-volume-lp",
}


def product_named(name: str) -> Product:
    spelling = name.strip().casefold().replace("_", "-")
    return PRODUCTS[choose("PRODUCT", ALIASES.get(spelling, spelling), PRODUCTS)]


def train_to_file(
    product: str,
    out: PathLike,
    table: PathLike | None,
    *,
    cases: int | None,
    restarts: int,
    seed: int,
    progress: Callable[[float], None],
) -> tuple[Model, Table | None]:
    """The model that was written, and the measurements as they were read."""
    chosen = product_named(product)
    check_output(out, [table] if table else [])
    measurements = read_table(table, [chosen.variable]) if table else None
    base = shipped_model(chosen.name) if table else None
    model = train(
        chosen, measurements, base=base, cases=cases, restarts=restarts, seed=seed, progress=progress
    )
    write_model(model, out)
    return model, measurements
