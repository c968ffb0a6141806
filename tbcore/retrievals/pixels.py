"""What every algorithm takes and gives: flat arrays of land pixels, whether from a grid or a table."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields, replace

import numpy as np

TB_RANGE = (30.0, 400.0)
DEFAULT_TB_UNCERTAINTY = 0.7


def default_incidence(channels: Iterable[str]) -> float:
    """In degrees: SMAP's for L band alone, and otherwise AMSR2's."""
    return 40.0 if all(key.startswith("L") for key in channels) else 55.0


def plausible_tb(tb: np.ndarray) -> np.ndarray:
    return np.where((tb >= TB_RANGE[0]) & (tb <= TB_RANGE[1]), tb, np.nan)


def polarisation_index(v: np.ndarray, h: np.ndarray) -> np.ndarray:
    return (v - h) / (v + h)


@dataclass(frozen=True)
class Pixels:
    """``pixels["KaV"]`` is a brightness temperature; like an ancillary field, it is all NaN if absent."""

    tb: Mapping[str, np.ndarray]
    tb_uncertainty: Mapping[str, np.ndarray]
    incidence: np.ndarray
    ascending: np.ndarray
    time: np.ndarray  # NaT if unknown
    lat: np.ndarray  # NaN if unknown
    ancillary: Mapping[str, np.ndarray] = field(default_factory=dict)
    lon: np.ndarray = field(default_factory=lambda: np.array(np.nan))  # NaN if unknown
    baseline: np.ndarray | None = None  # (pixel, column); NaN for a place that has none

    def __post_init__(self) -> None:
        object.__setattr__(self, "lon", np.broadcast_to(self.lon, self.incidence.shape))

    def __len__(self) -> int:
        return self.incidence.size

    def __getitem__(self, key: str) -> np.ndarray:
        values = self.tb.get(key, self.ancillary.get(key))
        return np.full(len(self), np.nan, np.float32) if values is None else values

    def get(self, key: str, default: float | np.ndarray) -> np.ndarray:
        return np.where(np.isnan(self[key]), default, self[key])

    def has(self, *keys: str) -> np.ndarray:
        return np.logical_and.reduce([np.isfinite(self[key]) for key in keys])

    @property
    def has_baseline(self) -> np.ndarray:
        """A baseline follows the seasons, so it serves only a pixel with a time."""
        if self.baseline is None:
            return np.zeros(len(self), bool)
        return np.asarray(np.isfinite(self.baseline[:, 0]) & ~np.isnat(self.time))

    def index(self, band: str) -> np.ndarray:
        return polarisation_index(self[band + "V"], self[band + "H"])

    def take(self, which: np.ndarray | slice) -> "Pixels":
        def part(arrays: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
            return {key: values[which] for key, values in arrays.items()}

        return Pixels(
            part(self.tb),
            part(self.tb_uncertainty),
            self.incidence[which],
            self.ascending[which],
            self.time[which],
            self.lat[which],
            part(self.ancillary),
            self.lon[which],
            None if self.baseline is None else self.baseline[which],
        )

    def with_second_c_band(self, where: np.ndarray) -> "Pixels":
        """These pixels, with the second C band in the place of the first where asked."""
        if not where.any():
            return self

        def swapped(arrays: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
            both = [pol for pol in "VH" if f"C{pol}" in arrays and f"C2{pol}" in arrays]
            return {**arrays, **{f"C{p}": np.where(where, arrays[f"C2{p}"], arrays[f"C{p}"]) for p in both}}

        return replace(self, tb=swapped(self.tb), tb_uncertainty=swapped(self.tb_uncertainty))

    def with_sharpened_c_band(self) -> "Pixels":
        keys = {f"C{pol}": f"sharpening_{pol}" for pol in "VH" if f"C{pol}" in self.tb}
        return replace(self, tb={**self.tb, **{key: self[key] * self.get(by, 1) for key, by in keys.items()}})

    def propagate(
        self, function: Callable[["Pixels"], np.ndarray], keys: Iterable[str]
    ) -> tuple[np.ndarray, np.ndarray]:
        """The function's value, and its deviation if the errors of the channels ``keys`` are independent."""
        value = function(self)
        variance = np.zeros_like(value)
        for key in keys:
            if key in self.tb:
                # V up and H down, so that a small polarisation difference keeps its sign.
                step = self.tb_uncertainty[key] * (1 if key.endswith("V") else -1)
                variance += (function(replace(self, tb={**self.tb, key: self[key] + step})) - value) ** 2
        return value, np.sqrt(variance)


@dataclass(frozen=True)
class Estimate:
    value: np.ndarray
    uncertainty: np.ndarray
    flags: np.ndarray
    doubtful: np.ndarray | bool = False  # for a reason that no flag gives

    @classmethod
    def missing(cls, count: int) -> "Estimate":
        value = np.full(count, np.nan, np.float32)
        return cls(value, value.copy(), np.zeros(count, np.int32))

    def put(self, where: np.ndarray, value: np.ndarray | float, uncertainty: np.ndarray | float) -> None:
        self.value[where], self.uncertainty[where] = value, uncertainty

    def flagged(self, flags: np.ndarray) -> "Estimate":
        return replace(self, flags=self.flags | flags)

    def where(self, condition: np.ndarray, other: "Estimate") -> "Estimate":
        pairs = ((getattr(self, part.name), getattr(other, part.name)) for part in fields(self))
        return Estimate(*(np.where(condition, *pair) for pair in pairs))

    def removed(self, flags: np.ndarray) -> "Estimate":
        """Missing wherever ``flags`` gives a reason."""
        value, uncertainty = (np.where(flags, np.nan, array) for array in (self.value, self.uncertainty))
        return replace(self, value=value, uncertainty=uncertainty, flags=self.flags | flags)
