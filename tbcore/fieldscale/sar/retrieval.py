"""Runs the SAR networks: each pixel or row takes the best one whose inputs it has."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from tbcore.errors import InputError
from tbcore.fieldscale.sar.inputs import stored_name
from tbcore.fieldscale.sar.products import describe_inputs
from tbcore.networks.network import Columns, Model, Network
from tbcore.networks.real_errors import stated_error

FLAGS = {"missing_input": 1, "outside_training_range": 2, "wet_snow": 4, "uncalibrated": 8}
WET_SNOW_DB = -3.0  # Nagler and Rott 2000


@dataclass(frozen=True)
class SarRetrieval:
    product: str
    variable: str
    networks: dict[str, Network]
    wet_snow_db: float = WET_SNOW_DB

    @classmethod
    def for_inputs(
        cls, model: Model, available: Collection[str], source: object, wet_snow_db: float = WET_SNOW_DB
    ) -> "SarRetrieval":
        """The networks that ``available`` can feed: those that saw measurements first, then by error."""
        usable = [
            (name, network)
            for name, network in model.networks.items()
            if all(stored_name(wanted, available) for wanted in network.inputs)
        ]
        if not usable:
            cure = "" if "incidence" in available else "; for one angle throughout, give --incidence"
            raise InputError(
                f"{source}: has {', '.join(list(available)[:30])}, but {model.variable} needs "
                f"{describe_inputs(list(model.networks))}{cure}"
            )
        usable.sort(key=lambda item: (not item[1].measurements, item[1].scores["independent_rmse"]))
        return cls(model.product, model.variable, dict(usable), wet_snow_db)

    @property
    def inputs(self) -> list[str]:
        return list(dict.fromkeys(name for network in self.networks.values() for name in network.inputs))

    def __call__(self, columns: Columns) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """The variable, its uncertainty and the flag; and the number of the network used, or -1."""
        shape = columns["incidence"].shape
        value, uncertainty = np.full((2, *shape), np.nan, np.float32)
        flag, used = np.full(shape, FLAGS["missing_input"], np.int8), np.full(shape, -1, np.int8)
        present = {name: np.isfinite(values) for name, values in columns.items()}
        for number, network in enumerate(self.networks.values()):
            here = np.logical_and.reduce([used < 0, *(present[name] for name in network.inputs)])
            if not here.any():
                continue
            inputs = {name: columns[name][here] for name in network.inputs}
            wet = self._wet(inputs)
            estimate = np.where(wet, np.nan, network.predict(inputs))
            value[here], used[here] = estimate, number
            uncertainty[here] = stated_error(self.product, network, estimate)
            doubts = FLAGS["outside_training_range"] * network.outside(inputs)
            flag[here] = np.where(
                wet, FLAGS["wet_snow"], doubts | FLAGS["uncalibrated"] * (not network.measurements)
            )
        return {
            self.variable: value,
            f"{self.variable}_uncertainty": uncertainty,
            "retrieval_flag": flag,
        }, used

    def _wet(self, inputs: Columns) -> np.ndarray | bool:
        for name in ("vv", "hh"):
            if f"{name}_reference" in inputs:
                return inputs[name] - inputs[f"{name}_reference"] < self.wet_snow_db
        return False
