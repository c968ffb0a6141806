"""Simulated observations for training HydroAlgo. docs/training.md tabulates the ranges.

Ascending passes are taken to be by day and descending ones by night, as for AMSR2 and SMMR.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import ndtr

from tbcore.emission.atmosphere import Atmosphere
from tbcore.emission.tau_omega import TYPICAL_LAND, canopy_tb, land_tb, transmissivity
from tbcore.networks.trainable import Ranges
from tbcore.retrievals.methods.hydroalgo import snowpacks
from tbcore.retrievals.pixels import Pixels
from tbcore.sensors import NOMINAL_GHZ

INCIDENCE_RANGE = (49.0, 56.0)  # from SMMR's to AMSR2's, with a degree to spare
# By the names of a table's columns, whose measurements take the place of these.
LAND_RANGES: Ranges = {
    "soil_moisture": (0.02, 0.5),  # m3/m3: SPL2SMP's bounds for a loam
    "plant_water_content": (0.0, 5.0),  # kg/m2: up to where SPL2SMP recommends its values
    "roughness": (0.1, 1.0),  # h: from SPL2SMP's smoothest class to the 95th percentile of its fitted map
    "clay_fraction": (0.05, 0.5),
    "surface_temperature": (268.0, 328.0),  # K: from a desert's night to its day
    "incidence": INCIDENCE_RANGE,
}
# V and H of a band share an error, for calibration and for what the model lacks. Without it a network reads
# moisture from differences between bands that real land does not show. Chosen on the real samples.
BAND_ERROR_K = 3.5
_OPACITY_ERROR = 0.15  # of each band's own, as a fraction
_NOISE_K = (0.3, 0.7)
# Plants grow where it is wet. This decides the moisture under a canopy that hides the soil. Chosen likewise.
_MOISTURE_PLANT_CORRELATION = 0.5
_SPARSE_PLANTS_POWER = 1.5  # of a uniform draw, for thin canopies are the commoner
_DESERT_SHARE = 0.15  # about that of barren ground in the ice-free land
# How much of the difference between deep and surface temperature each band sees in dry sand.
_SENSING_DEPTH = {"C": 1.0, "X": 0.7, "Ku": 0.35, "Ka": 0.0}

Truth = dict[str, np.ndarray]


def simulate_land(
    rng: np.random.Generator, count: int, ascending: bool, measured: Ranges | None = None
) -> tuple[Pixels, Truth]:
    """Thawed land, by the tau-omega model with an atmosphere, an error for each band, and noise."""
    draw, ranges = partial(_uniform, rng, count), {**LAND_RANGES, **(measured or {})}
    link = _MOISTURE_PLANT_CORRELATION
    wetness, growth = ndtr(
        rng.multivariate_normal([0, 0], [[1, link], [link, 1]], count, method="cholesky").T
    )
    # Sand seas are drier and more polarised than any soil of the usual ranges. Measured ranges stand alone.
    desert = draw(0, 1) < (0 if measured else _DESERT_SHARE)
    moisture = np.where(desert, draw(0.01, 0.08), np.interp(wetness, (0, 1), ranges["soil_moisture"]))
    plant_water = np.interp(growth**_SPARSE_PLANTS_POWER, (0, 1), ranges["plant_water_content"])
    plant_water = np.where(desert, draw(0, 0.2), plant_water)
    roughness = np.where(desert, draw(0, 0.5), draw(*ranges["roughness"]))
    mixing = np.where(desert, draw(0.2, 1), 1)
    surface, incidence, clay = (
        draw(*ranges[name]) for name in ("surface_temperature", "incidence", "clay_fraction")
    )
    warmer_below = (draw(-5, 2) if ascending else draw(-2, 8)) * desert
    # Real canopies keep more polarisation at high frequencies than the typical opacities would let through.
    b_at_x, b_slope = TYPICAL_LAND["X"].b * draw(0.7, 1.3), draw(0, 1.1)
    albedo_offset, vapour, cloud, noise = draw(-0.02, 0.02), draw(2, 50), draw(0, 0.1), draw(*_NOISE_K)
    tb = {}
    for band, depth in _SENSING_DEPTH.items():
        typical, temperature = TYPICAL_LAND[band], surface + depth * warmer_below
        b = b_at_x * (typical.b / TYPICAL_LAND["X"].b) ** b_slope * rng.lognormal(0, _OPACITY_ERROR, count)
        land = replace(typical, h=roughness, q=typical.q * mixing, albedo=typical.albedo + albedo_offset, b=b)
        emitted = np.array(
            land_tb(NOMINAL_GHZ[band], incidence, moisture, plant_water, temperature, clay, land)
        )
        seen = Atmosphere.over(band, incidence, surface, vapour, cloud).add(emitted, temperature)
        seen = seen + rng.normal(0, BAND_ERROR_K, count) + rng.normal(0, noise, (2, count))
        tb[band + "V"], tb[band + "H"] = seen
    return _pixels(tb, incidence, ascending), {"soil_moisture": moisture, "plant_water_content": plant_water}


def simulate_snow(rng: np.random.Generator, count: int, ascending: bool) -> tuple[Pixels, Truth]:
    """Dry snow from the library, in the open or under forest, seen from orbit or from a tower.

    No snowpack is used twice, lest it stand in both training and test; so ``count`` may not be reached.
    """
    library = snowpacks.shipped_library()
    packs = library.isel(pack=rng.permutation(library.sizes["pack"])[:count])
    draw = partial(_uniform, rng, packs.sizes["pack"])
    incidence = draw(*INCIDENCE_RANGE)
    position = (incidence - snowpacks.INCIDENCES[0]) / np.ptp(snowpacks.INCIDENCES)
    snow_temperature = (packs.surface_temperature.values + packs.ground_temperature.values) / 2
    air_temperature = np.minimum(
        packs.surface_temperature.values + (draw(-3, 8) if ascending else draw(-8, 3)), 275
    )
    from_orbit = draw(0, 1) < 0.8
    forest = np.where(from_orbit & (draw(0, 1) < 0.6), draw(0, 0.8), 0)
    stem_opacity, albedo, vapour, cloud = draw(0.1, 0.5), draw(0.03, 0.08), draw(1, 10), draw(0, 0.05)
    # Ice crusts and lake ice reflect H more than V, and smooth layers do not hold them.
    crusts = rng.exponential(4, incidence.size)
    tb = {}
    for band, ghz in snowpacks.FREQUENCIES_GHZ.items():
        steep, shallow = packs.tb.sel(band=band).transpose("incidence", "polarisation", "pack").values
        open_snow = steep + position * (shallow - steep) - np.outer([0.1, 1], crusts * draw(0.3, 1.7))
        reflectivity = np.maximum(1 - open_snow / snow_temperature, 0)
        transmitted = transmissivity(stem_opacity * (ghz / 18.7) ** 0.4, incidence)
        wooded = canopy_tb(reflectivity, transmitted, albedo, open_snow / (1 - reflectivity), air_temperature)
        ground = open_snow + forest * (wooded - open_snow)
        air = Atmosphere.over(band, incidence, air_temperature, vapour, cloud)
        from_tower = ground + reflectivity * air.sky
        seen = np.where(from_orbit, air.add(ground, snow_temperature), from_tower)
        # Beside noise, an error per band for calibration and for what the model lacks: without it a network
        # reads depth from fractions of a kelvin that real snow does not show.
        seen = seen + rng.normal(0, 2, incidence.size) + rng.normal(0, 1, seen.shape)
        tb[band + "V"], tb[band + "H"] = seen
    return _pixels(tb, incidence, ascending), {"snow_depth": packs.snow_depth.values.astype(float)}


def _uniform(rng: np.random.Generator, count: int, low: float, high: float) -> np.ndarray:
    return rng.uniform(low, high, count)


def _pixels(tb: dict[str, np.ndarray], incidence: np.ndarray, ascending: bool) -> Pixels:
    count = incidence.size
    return Pixels(
        tb,
        tb_uncertainty={key: np.zeros(count) for key in tb},
        incidence=incidence,
        ascending=np.full(count, ascending),
        time=np.full(count, np.datetime64("NaT", "s")),
        lat=np.full(count, np.nan),
    )
