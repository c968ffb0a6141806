"""The archipelago with ground that emits by the tau-omega model, seen by an antenna with side lobes.

Its channels are related as real ones are, through moisture, plants and temperature, and each frequency also
has variation of its own. The side lobes are assumed, not measured.
"""

import math
from dataclasses import dataclass, field
from functools import cache

import numpy as np
from scipy import fft, ndimage, optimize, special

from tbcore.emission.atmosphere import Atmosphere
from tbcore.emission.surface import water_tb
from tbcore.emission.tau_omega import TYPICAL_LAND, LandParameters, land_tb
from tbcore.sensors import CHANNELS, SIGMAS_PER_WIDTH, Channel, band_of
from tbcore.simulation.archipelago import RASTER_KM, Archipelago

_CLAY_FRACTION, _SEA_K, _SALINITY_PSU = 0.2, 290.0, 35.0
# Standard deviations at H, in K. V has half of each.
_OWN_LAND_K, _WIND_K = 2.5, 3.0
# The same for cloud at this frequency; it grows with the frequency's square.
_CLOUD_OVER_LAND_K, _CLOUD_OVER_WATER_K, _CLOUD_GHZ = 1.6, 4.0, 36.5
# The aperture's illumination is a parabola that falls to 12 dB at the rim. Its first side lobe is at -23 dB.
_RIM_AMPLITUDE = 10 ** (-12 / 20)
# This fraction of the power spills into a Gaussian beam that is this many times as wide.
_SPILLED_FRACTION, _SPILL_WIDTHS = 0.03, 3.0
# The scene is convolved with the pattern at looks this many radians apart, and interpolated between them.
_LOOK_STEP = math.radians(12)


@dataclass(frozen=True)
class EmittingArchipelago(Archipelago):
    related: bool = True  # if not, every frequency sees other ground
    side_lobes: bool = True
    _kept: dict = field(default_factory=dict, init=False, repr=False, compare=False)

    def temperatures(self, channel: str) -> tuple[np.ndarray, np.ndarray]:
        """Land and water temperature of an AMSR2 channel, such as ``6.9H``, each over the whole raster."""
        frequency = channel[:-1]
        if frequency not in self._kept:
            self._kept[frequency] = self._emission(CHANNELS["amsr2"][channel])
        land, water = self._kept[frequency][:, "VH".index(channel[-1])]
        return land, water

    def _emission(self, channel: Channel) -> np.ndarray:
        """(land or water, V or H, row, column)."""
        band, look = str(band_of(channel.frequency_ghz)), (channel.frequency_ghz, channel.incidence)
        own = 100 * round(10 * channel.frequency_ghz)
        first = 10 if self.related else own + 10
        wetness, greenness, roughness, warmth, wind, cloud = (
            self._field(first + number, *spectrum).astype(np.float32)
            for number, spectrum in enumerate(
                ((30, 1.8), (25, 1.7), (20, 1.7), (120, 2.2), (80, 2.0), (15, 1.8))
            )
        )
        typical, temperature = TYPICAL_LAND[band], 292 + 3 * warmth
        land = land_tb(
            *look,
            moisture=self._soil_moisture(wetness),
            plant_water=0.6 * np.exp(0.4 * (0.4 * wetness + 0.92 * greenness)),
            temperature=temperature,
            clay=_CLAY_FRACTION,
            parameters=LandParameters(
                0.35 + 0.05 * roughness, typical.q, typical.n, typical.albedo, typical.b
            ),
        )
        land_top = Atmosphere.over(band, channel.incidence, 292.0).add(np.array(land), temperature)
        water = np.array(water_tb(*look, _SEA_K, _SALINITY_PSU))
        water_top = Atmosphere.over(band, channel.incidence, _SEA_K).add(water, _SEA_K)[:, None, None]
        cloud = cloud * (channel.frequency_ghz / _CLOUD_GHZ) ** 2
        by_polarisation = np.array([0.5, 1.0])[:, None, None]
        on_land = _OWN_LAND_K * self._field(own, 25, 1.8) + _CLOUD_OVER_LAND_K * cloud
        on_water = _WIND_K * wind + _CLOUD_OVER_WATER_K * cloud
        return np.array(
            [land_top + by_polarisation * on_land, water_top + by_polarisation * on_water], np.float32
        )

    def _soil_moisture(self, wetness: np.ndarray) -> np.ndarray:
        return np.maximum(0.22 + 0.06 * wetness, 0.02)

    def _through_antenna(
        self,
        raster: np.ndarray,
        rows: np.ndarray,
        columns: np.ndarray,
        look: np.ndarray,
        widths_km: np.ndarray,
    ) -> np.ndarray:
        if not self.side_lobes:
            return super()._through_antenna(raster, rows, columns, look, widths_km)
        spectrum, means = fft.rfft2(raster.astype(np.float32)), np.zeros(len(rows))
        steps = look / _LOOK_STEP
        for step in range(math.floor(steps.min()), math.ceil(steps.max()) + 1):
            seen = fft.irfft2(spectrum * self._transfer(step * _LOOK_STEP, *widths_km))
            means += np.maximum(1 - np.abs(steps - step), 0) * ndimage.map_coordinates(
                seen, [rows, columns], order=1
            )
        return means

    def _transfer(self, look: float, long_km: float, short_km: float) -> np.ndarray:
        km = fft.fftfreq(RASTER_KM, 1 / RASTER_KM).astype(np.float32)
        north, east = km[:, None], km
        along, across = (
            north * math.cos(look) + east * math.sin(look),
            east * math.cos(look) - north * math.sin(look),
        )
        gain = self._gain(along / long_km, across / short_km)
        return fft.rfft2((gain / gain.sum()).astype(np.float32))

    def _gain(self, along: np.ndarray, across: np.ndarray) -> np.ndarray:
        """At distances from the axis in full 3 dB widths, along and across the look."""
        return np.interp(np.sqrt(along**2 + across**2), *_gain_table(), right=0)


def aperture_gain(widths: np.ndarray) -> np.ndarray:
    """The gain over its peak, at a distance from the axis in full 3 dB widths."""

    def gain(u: np.ndarray) -> np.ndarray:
        flat, parabolic = _RIM_AMPLITUDE, (1 - _RIM_AMPLITUDE) / 2
        return (
            (flat * 2 * special.j1(u) / u + parabolic * 8 * special.jv(2, u) / u**2) / (flat + parabolic)
        ) ** 2

    half_power = optimize.brentq(lambda u: gain(u) - 0.5, 1, 3)
    return gain(np.maximum(2 * half_power * widths, 1e-4))


@cache
def _gain_table() -> tuple[np.ndarray, np.ndarray]:
    """The whole pattern by distance in widths, out to where the aperture leaves 0.3 % of its power."""
    widths = np.linspace(0, 8, 2000)
    aperture, spill = aperture_gain(widths), np.exp(-((widths * SIGMAS_PER_WIDTH / _SPILL_WIDTHS) ** 2) / 2)
    main = (1 - _SPILLED_FRACTION) * aperture / (aperture @ widths)
    return widths, main + _SPILLED_FRACTION * spill / (spill @ widths)
