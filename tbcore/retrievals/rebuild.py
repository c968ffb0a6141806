"""Rebuilds the shipped networks: ``python -m tbcore.retrievals.rebuild [PRODUCT...]``.

Every draw is seeded. ``snowpacks``, the library behind ``snow-depth``, needs the optional package smrt.
"""

import sys

from tbcore.files import atomic_output
from tbcore.retrievals.hydroalgo import snowpacks
from tbcore.retrievals.model_file import shipped_path, write_model
from tbcore.retrievals.trainable import PRODUCTS, product_named
from tbcore.retrievals.training import train


def rebuild(names: list[str]) -> None:
    for name in names:
        print(f"rebuilding {name}", flush=True)
        if name == "snowpacks":
            with atomic_output(snowpacks.LIBRARY_FILE) as temporary:
                snowpacks.simulate_library(snowpacks.LIBRARY_SIZE, seed=0).to_netcdf(temporary)
        else:
            product = product_named(name)
            write_model(train(product, seed=0), shipped_path(product.name))


if __name__ == "__main__":
    rebuild(sys.argv[1:] or ["snowpacks", *PRODUCTS])
