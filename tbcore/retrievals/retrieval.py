"""Decides which algorithm gives each variable, and runs them on pixels."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tbcore.errors import InputError
from tbcore.retrievals.algorithms import ALGORITHMS, SIMPLEST, Algorithm
from tbcore.retrievals.flags import Flag
from tbcore.retrievals.indices import available_indices, compute_indices
from tbcore.retrievals.pixels import Estimate, Pixels
from tbcore.retrievals.quality import quality_of
from tbcore.retrievals.screening import screen
from tbcore.retrievals.settings import RetrievalSettings
from tbcore.sensors import NOMINAL_GHZ
from tbcore.variables import VARIABLES

# Pixels per step: few enough that an algorithm's many temporary arrays stay in the processor's cache.
_CHUNK = 32_768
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
    fallbacks: Plan  # where the plan's algorithm needs a baseline, the one for a place that has none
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
            with_baseline = series or settings.baseline is not None
            plan = {
                variable: first(variable, _preferred(variable, settings, with_baseline))
                for variable, row in VARIABLES.items()
                if row.by_default
            }
            plan |= {extra: name for name in plan.values() if name for extra in ALGORITHMS[name].by_products}
            if all(key.startswith("L") for key in channels):
                plan = {variable: name for variable, name in plan.items() if name}
        others = [name for name in listed if not ALGORITHMS[name].needs_baseline]
        fallbacks = {
            variable: first(variable, [*others, *_preferred(variable, settings, with_baseline=False)])
            for variable, name in plan.items()
            if name and ALGORITHMS[name].needs_baseline
        }
        return cls(settings, plan, fallbacks, available_indices(channels) if settings.indices else {})

    def without_baselines(self) -> "Retrieval":
        """For pixels that turn out to hold no series: the fallbacks take over, unless the user chose."""
        if self.settings.algorithms:
            return self
        plan = {
            variable: self.fallbacks.get(variable, name)
            for variable, name in self.plan.items()
            if VARIABLES[variable].by_default or variable not in self.fallbacks
        }
        return replace(self, plan=plan, fallbacks={})

    def check(self, source: str, labels: Collection[str]) -> None:
        """Refuses channels that give nothing at all."""
        if not any(self.plan.values()) and not self.indices:
            names = self.settings.algorithms or SIMPLEST
            needs = "; ".join(f"{name} needs {_fewest_channels(name)}" for name in names)
            raise InputError(
                f"{source}: its channels ({', '.join(labels)}) are too few for a retrieval: {needs}"
            )

    @property
    def uses_baseline(self) -> bool:
        return bool(self.fallbacks)

    @property
    def uses_dates(self) -> bool:
        return self.uses_baseline or any(
            name and VARIABLES[variable].uses_snow_density for variable, name in self.plan.items()
        )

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
        if VARIABLES[variable].uses_snow_density:
            words += f", with the density of {self.settings.snow_class} snow (Sturm 2010)"
        network = ALGORITHMS[name].networks.get(variable)
        return f"{words}. {self.settings.model(network).origin}" if network else words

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
        has_baseline = pixels.has_baseline
        with np.errstate(invalid="ignore", divide="ignore"):
            masks = screen(pixels, self.settings.thresholds)
            pixels = pixels.with_second_c_band(masks.use_second_c)
            if self.settings.sharpen:  # after the screens, which would take the added detail for interference
                pixels = pixels.with_sharpened_c_band()
            outputs = {
                name: algorithm.run(pixels, masks, self.settings)
                for name, algorithm in self._algorithms.items()
                if not algorithm.needs_baseline or has_baseline.any()
            }

        def estimate_of(name: str | None, variable: str) -> Estimate:
            return outputs[name][variable] if name in outputs else Estimate.missing(len(pixels))

        estimates = {variable: estimate_of(name, variable) for variable, name in self.plan.items()}
        for variable, name in self.fallbacks.items():
            fallback = estimate_of(name, variable).flagged(Flag.NO_BASELINE.where(~has_baseline))
            estimates[variable] = estimates[variable].where(has_baseline, fallback)
        return estimates


def _preferred(variable: str, settings: RetrievalSettings, with_baseline: bool) -> list[str]:
    """The algorithms in their default order. A user's own network comes first for its variable."""
    usable = [name for name, row in ALGORITHMS.items() if with_baseline or not row.needs_baseline]
    return sorted(usable, key=lambda name: ALGORITHMS[name].networks.get(variable) not in settings.models)


def _fewest_channels(name: str) -> str:
    channels = min((needed for sets in ALGORITHMS[name].needs.values() for needed in sets), key=len)
    return ", ".join(f"{NOMINAL_GHZ[key[:-1]]:.1f}{key[-1]}" for key in channels)
