"""Decides which algorithm gives each variable, and runs them on pixels."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from tbcore.errors import InputError
from tbcore.retrievals.algorithms import ALGORITHMS, MULTITEMPORAL, NETWORKS, SOIL, Algorithm
from tbcore.retrievals.flags import Flag
from tbcore.retrievals.indices import available_indices, compute_indices
from tbcore.retrievals.methods.multitemporal.algorithm import has_baseline
from tbcore.retrievals.pixels import Estimate, Pixels
from tbcore.retrievals.quality import quality_of
from tbcore.retrievals.screening import screen
from tbcore.retrievals.settings import RetrievalSettings
from tbcore.sensors import NOMINAL_GHZ

# Pixels per step: few enough that an algorithm's many temporary arrays stay in the processor's cache.
_CHUNK = 32_768
_SIMPLEST = ("lprm", "chang", "smap-sca-v")
_EXPLAINS_A_GAP = np.int32(
    Flag.SNOW
    | Flag.FROZEN_GROUND
    | Flag.DENSE_VEGETATION
    | Flag.RAIN
    | Flag.INTERFERENCE
    | Flag.NO_TEMPERATURE
    | Flag.LAND_ICE
)

Plan = Mapping[str, str | None]


@dataclass(frozen=True)
class Retrieval:
    """The settings, applied to the channels at hand."""

    settings: RetrievalSettings
    plan: Plan  # for each variable on offer, the first algorithm that has its channels, or None
    fallbacks: Plan  # for the variables of ``multitemporal``, the algorithm for a place with no baseline
    indices: Mapping[str, str]

    @classmethod
    def of(cls, settings: RetrievalSettings, channels: Collection[str], series: bool = False) -> "Retrieval":
        """``series`` says that the pixels may bring baselines of their own."""

        def first(variable: str, names: Sequence[str]) -> str | None:
            return next((name for name in names if ALGORITHMS[name].gives(variable, channels)), None)

        if listed := settings.algorithms:
            plan = {
                variable: first(variable, listed) for name in listed for variable in ALGORITHMS[name].needs
            }
        else:
            remembered = series or settings.baseline is not None
            plan = {
                variable: first(variable, _preferred(variable, settings, remembered)) for variable in NETWORKS
            }
            if MULTITEMPORAL in plan.values():
                plan["vegetation_optical_depth"] = MULTITEMPORAL
            if all(key.startswith("L") for key in channels):
                plan = {variable: name for variable, name in plan.items() if name}
        others = [name for name in listed if name != MULTITEMPORAL]
        fallbacks = {
            variable: first(variable, [*others, *_preferred(variable, settings, remembered=False)])
            for variable in SOIL
            if plan.get(variable) == MULTITEMPORAL
        }
        return cls(settings, plan, fallbacks, available_indices(channels) if settings.indices else {})

    def check(self, source: str, labels: Collection[str]) -> None:
        """Refuses channels that give nothing at all."""
        if not any(self.plan.values()) and not self.indices:
            needs = "; ".join(
                f"{name} needs {_least_needs(name)}" for name in self.settings.algorithms or _SIMPLEST
            )
            raise InputError(
                f"{source}: its channels ({', '.join(labels)}) are too few for a retrieval: {needs}"
            )

    @property
    def uses_baseline(self) -> bool:
        return bool(self.fallbacks)

    @property
    def _algorithms(self) -> dict[str, Algorithm]:
        return {name: ALGORITHMS[name] for name in (*self.plan.values(), *self.fallbacks.values()) if name}

    @property
    def ancillary_fields(self) -> list[str]:
        return sorted({name for algorithm in self._algorithms.values() for name in algorithm.ancillary})

    def methods(self) -> dict[str, str]:
        """How each variable is made, in words."""
        methods = {variable: self._method(variable, name) for variable, name in self.plan.items()}
        for variable, name in self.fallbacks.items():
            methods[variable] += f". Where the flag says no_baseline: {self._method(variable, name)}"
        return methods

    def _method(self, variable: str, name: str | None) -> str:
        if name is None:
            return "not retrieved, because channels are lacking"
        words = f"{name} ({ALGORITHMS[name].reference})"
        if variable == "snow_water_equivalent":
            words += f", with the density of {self.settings.snow_class} snow (Sturm 2010)"
        return f"{words}. {self.settings.model(NETWORKS[variable]).origin}" if name == "hydroalgo" else words

    def run(self, pixels: Pixels, flags: np.ndarray | int = 0) -> dict[str, np.ndarray]:
        """Each variable of the plan with its ``_uncertainty`` and ``_quality``, the indices, and the flag."""
        worst = np.fmax.reduce(list(pixels.tb_uncertainty.values()))
        shared = flags | Flag.UNCERTAIN_BRIGHTNESS.where(
            worst > self.settings.thresholds.uncertain_brightness
        )
        results: dict[str, np.ndarray] = {
            variable + suffix: np.empty(len(pixels), kind)
            for variable in self.plan
            for suffix, kind in (("", "f4"), ("_uncertainty", "f4"), ("_quality", "i1"))
        }
        merged = shared.copy()
        for start in range(0, len(pixels), _CHUNK):
            part = slice(start, start + _CHUNK)
            for variable, estimate in self._estimates(pixels.take(part)).items():
                missing = np.isnan(estimate.value)
                results[variable][part] = estimate.value
                results[f"{variable}_uncertainty"][part] = np.where(missing, np.nan, estimate.uncertainty)
                results[f"{variable}_quality"][part] = quality_of(variable, estimate, shared[part])
                unexplained = missing & (estimate.flags & _EXPLAINS_A_GAP == 0)
                merged[part] |= estimate.flags | Flag.MISSING_CHANNEL.where(unexplained)
        return results | (compute_indices(pixels) if self.indices else {}) | {"retrieval_flag": merged}

    def _estimates(self, pixels: Pixels) -> dict[str, Estimate]:
        remembered = has_baseline(pixels)
        with np.errstate(invalid="ignore", divide="ignore"):
            found = screen(pixels, self.settings.thresholds)
            pixels = pixels.with_second_c_band(found.use_second_c)
            if self.settings.sharpen:  # after the screens, which would take the added detail for interference
                pixels = pixels.with_sharpened_c_band()
            outputs = {
                name: algorithm.run(pixels, found, self.settings)
                for name, algorithm in self._algorithms.items()
                if name != MULTITEMPORAL or remembered.any()
            }

        def by(name: str | None, variable: str) -> Estimate:
            return outputs[name][variable] if name in outputs else Estimate.missing(len(pixels))

        estimates = {variable: by(name, variable) for variable, name in self.plan.items()}
        for variable, name in self.fallbacks.items():
            single = by(name, variable).flagged(Flag.NO_BASELINE.where(~remembered))
            estimates[variable] = estimates[variable].where(remembered, single)
        return estimates


def _preferred(variable: str, settings: RetrievalSettings, remembered: bool) -> list[str]:
    """The algorithms in their default order. A user's own network comes first for its variable."""
    own = ["hydroalgo"] if NETWORKS.get(variable) in settings.models else []
    return own + [name for name in ALGORITHMS if remembered or name != MULTITEMPORAL]


def _least_needs(name: str) -> str:
    channels = min((needed for sets in ALGORITHMS[name].needs.values() for needed in sets), key=len)
    return ", ".join(f"{NOMINAL_GHZ[key[:-1]]:.1f}{key[-1]}" for key in channels)
