"""A model as a small NetCDF file: one group per network, with its inputs, ranges, weights and scores."""

from functools import cache
from pathlib import Path

import netCDF4
import numpy as np

from tbcore.errors import InputError
from tbcore.files import PathLike, atomic_output, check_input
from tbcore.products.netcdf import NETCDF_LOCK
from tbcore.retrievals.network import Model, Network
from tbcore.version import __version__

FORMAT_VERSION = 1
MAX_BYTES = 10_000_000
_MAX_VALUES = 100_000
_SHIPPED = Path(__file__).parent / "data"
_DESCRIPTION = ("product", "variable", "units", "origin")
_SCORE = "score_"


def shipped_path(product: str) -> Path:
    return _SHIPPED / f"{product}.nc"


@cache
def shipped_model(product: str) -> Model:
    return read_model(shipped_path(product))


def write_model(model: Model, path: PathLike) -> None:
    with atomic_output(path) as temporary, NETCDF_LOCK, netCDF4.Dataset(temporary, "w") as file:
        file.setncatts(
            {
                "title": f"tbgrid networks for {model.variable}",
                "tbgrid_format_version": FORMAT_VERSION,
                "tbgrid_version": __version__,
                "comment": "Inputs are scaled from input_low..input_high to -1..1; hidden layers are tanh.",
                **{name: getattr(model, name) for name in _DESCRIPTION},
            }
        )
        for name, network in model.networks.items():
            _write_network(file.createGroup(name), network)


def _write_network(group: netCDF4.Group, network: Network) -> None:
    def store(name: str, values: np.ndarray, *dimensions: str) -> None:
        for dimension, size in zip(dimensions, values.shape, strict=True):
            if dimension not in group.dimensions:
                group.createDimension(dimension, size)
        group.createVariable(name, "f4", dimensions)[:] = values

    group.setncatts(
        {
            "inputs": " ".join(network.inputs),
            "layers": len(network.weights),
            "bounds": network.bounds,
            "measurements": network.measurements,
            **{_SCORE + name: score for name, score in network.scores.items()},
        }
    )
    store("input_low", network.low, "layer_0")
    store("input_high", network.high, "layer_0")
    for layer, (weight, bias) in enumerate(zip(network.weights, network.biases, strict=True), start=1):
        store(f"weight_{layer}", weight, f"layer_{layer}", f"layer_{layer - 1}")
        store(f"bias_{layer}", bias, f"layer_{layer}")
    store("error_output", network.error_curve[0], "error_bin")
    store("error_rms", network.error_curve[1], "error_bin")


def read_model(path: PathLike) -> Model:
    path = check_input(path, MAX_BYTES)
    try:
        with NETCDF_LOCK, netCDF4.Dataset(path) as file:
            if (version := int(file.tbgrid_format_version)) > FORMAT_VERSION:
                raise InputError(f"{path}: has model format {version}, newer than this tbgrid; upgrade")
            networks = {name: _read_network(group) for name, group in file.groups.items()}
            if not networks:
                raise ValueError("no networks")
            product, variable, units, origin = (str(file.getncattr(name)) for name in _DESCRIPTION)
            return Model(product, variable, units, origin, networks)
    except InputError:
        raise
    except (OSError, RuntimeError, AttributeError, LookupError, TypeError, ValueError):
        raise InputError(f"{path}: is not a model from 'tbgrid train', or it is damaged") from None


def _read_network(group: netCDF4.Group) -> Network:
    def load(name: str) -> np.ndarray:
        if group[name].size > _MAX_VALUES:
            raise ValueError(name)
        return np.asarray_chkfinite(np.ma.filled(group[name][:], np.nan), np.float32)

    layers = range(1, int(group.layers) + 1)
    lowest, highest = map(float, group.bounds)
    network = Network(
        inputs=tuple(group.inputs.split()),
        low=load("input_low"),
        high=load("input_high"),
        weights=tuple(load(f"weight_{layer}") for layer in layers),
        biases=tuple(load(f"bias_{layer}") for layer in layers),
        bounds=(lowest, highest),
        error_curve=np.array([load("error_output"), load("error_rms")]),
        scores={
            name.removeprefix(_SCORE): float(group.getncattr(name))
            for name in group.ncattrs()
            if name.startswith(_SCORE)
        },
        measurements=int(group.measurements),
    )
    # A trial run shows whether the layers fit together.
    network.error(network.predict(dict(zip(network.inputs, network.low[:, None], strict=True))))
    return network
