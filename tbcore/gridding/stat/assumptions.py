"""What the solver assumes of a beam's channels at first. The data overrule it where they can."""

import math
from typing import Any, NamedTuple

import numpy as np

from tbcore.geometry.class_names import is_water
from tbcore.geometry.footprint import Footprint
from tbcore.geometry.track_raster import UNSHARED_COAST_ERROR_KM
from tbcore.gridding.passes import PlacedBeam
from tbcore.gridding.stat.kernel import COAST, COAST_STRIP_KM
from tbcore.gridding.typical_ground import typical_land, typical_water
from tbcore.sensors import SIGMAS_PER_WIDTH, Channel

# Standard deviations in K: of a class's mean about its assumed temperature, wide enough for snow and sea
# ice, and of its field about that mean. The field's is only a start for the fit.
_LAND_DEVIATIONS_K, _WATER_DEVIATIONS_K, _OTHER_DEVIATIONS_K = (30, 8), (50, 3), (80, 6)
# Land minus water at H. It turns an error of the coastline in km into one in K.
_TYPICAL_CONTRAST_K = 120
# What the kernel's own approximations add to every observation's noise.
_NOISE_FLOOR_K = 0.15
# In 1/K². A field of this prior precision varies by about half a kelvin; a smoother one gains nothing.
_GREATEST_PRECISION = 3.0
# A mapped coast's errors are alike over this length, so a longer piece has a smaller mean error.
_COAST_ERROR_LENGTH_KM = 10
# The antenna's local error is alike at this many nodes of the coastline, whose prior takes them singly.
_NODES_ALIKE = 12
# A beam's misfit counts as this much more noise, because the footprints over a piece of coast share it.
# Calibrated on simulated scenes.
_MISFIT_FACTOR = 4.0
# Ground is alike over this distance at least, so narrower footprints are no more independent.
_LEAST_PATCH_KM = 20
# In sample spacings: takes in the eight nearest observations of a regular scan.
_NEIGHBOUR_SPACINGS = 1.6
# The diagonal of the prior's operator M inside a class: four neighbours, and about its constant.
_INNER_DIAGONAL = 4.15
# Points per axis of the midpoint rule over wavenumbers; the integrands are smooth.
_WAVENUMBERS = 32


class Assumptions(NamedTuple):
    """A field's variance is roughly the reciprocal of its prior precision."""

    temperature: np.ndarray  # (channel, class); NaN if unknown
    noise_variance: np.ndarray  # per channel, K²
    contrast: np.ndarray  # per channel: land less water, K
    temperature_deviation: np.ndarray  # this and the next two are per class
    prior_precision: np.ndarray
    greatest_precision: np.ndarray
    footprints_overlapping: float  # how many observations one patch of ground affects alike
    neighbour_km: float
    # Mean squared roughness of the plain average at the nodes: from a field of precision 1, and from noise
    # of variance 1 where there is one observation per node.
    signal_roughness: float
    noise_roughness: float

    def select(self, channels: slice, classes: np.ndarray) -> "Assumptions":
        per_channel = (array[channels] for array in self[1:3])
        per_class = (array[classes] for array in self[3:6])
        temperature = self.temperature[channels].take(classes, axis=1)
        return Assumptions._make((temperature, *per_channel, *per_class, *self[6:]))


def assumptions_for(
    beam: PlacedBeam, classes: tuple[str, ...], spacing_km: float, coast_error_km: float
) -> Assumptions:
    """For every class number, the coastline's included."""
    known: dict[str, tuple[Any, tuple[int, int]]] = {
        "land": (list(map(typical_land, beam.channels)), _LAND_DEVIATIONS_K),
        "water": (list(map(typical_water, beam.channels)), _WATER_DEVIATIONS_K),
    }
    temperature, per_class = np.zeros((len(beam.channels), COAST + 1)), np.zeros((3, COAST + 1))
    for number, name in enumerate(classes):
        kind = "water" if is_water(name) else name
        temperature[:, number], (of_mean, of_field) = known.get(kind, (np.nan, _OTHER_DEVIATIONS_K))
        per_class[:, number] = of_mean, of_field**-2, _GREATEST_PRECISION
    per_km = _TYPICAL_CONTRAST_K / COAST_STRIP_KM
    precision = (
        spacing_km
        / _COAST_ERROR_LENGTH_KM
        / (per_km * least_coast_error_km(beam, spacing_km, coast_error_km)) ** 2
    )
    per_class[:, COAST] = per_km * coast_error_km / 2, precision, precision
    overlapping = max(2 * (max(beam.footprint.mean_km, _LEAST_PATCH_KM) / beam.sample_spacing_km) ** 2, 1.0)
    noise = np.array([_noise_variance(channel) for channel in beam.channels])
    return Assumptions._make(
        (
            temperature,
            noise,
            np.subtract(known["land"][0], known["water"][0]),
            *per_class,
            overlapping,
            _NEIGHBOUR_SPACINGS * beam.sample_spacing_km,
            *roughness_responses(beam.footprint, spacing_km),
        )
    )


def least_coast_error_km(beam: PlacedBeam, spacing_km: float, of_map_km: float) -> float:
    """The map's error together with the antenna's, which is alike over a far longer piece of coast."""
    pieces = _NODES_ALIKE * spacing_km / _COAST_ERROR_LENGTH_KM
    return math.sqrt(of_map_km**2 + pieces * beam.doubt.local_km**2)


def roughness_responses(
    footprint: Footprint, spacing_km: float, averaging: float | None = None
) -> tuple[float, float]:
    """As in ``Assumptions``. The average is under the footprint, or a bell of this variance in node²."""
    squared, gain, laplacian = spectra(footprint, spacing_km)
    averaged = gain if averaging is None else np.exp(-averaging * squared / 2)
    return float(np.mean((gain * averaged) ** 2)), float(np.mean((laplacian * averaged) ** 2))


def spectra(footprint: Footprint, spacing_km: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Squared wavenumbers in 1/node², and the response to each of the antenna and of the prior's M."""
    ky, kx = np.meshgrid(*[(np.arange(_WAVENUMBERS) + 0.5) * np.pi / _WAVENUMBERS] * 2)
    long, short = (np.array(footprint) / SIGMAS_PER_WIDTH / spacing_km) ** 2 + 1 / 6
    gain = np.exp(-(long * ky**2 + short * kx**2) / 2)
    return ky**2 + kx**2, gain, _INNER_DIAGONAL - 2 * np.cos(ky) - 2 * np.cos(kx)


def relative_weights(beam: PlacedBeam, share_gradient: np.ndarray) -> np.ndarray:
    """Each observation's inverse variance over a pure footprint's; the same for all the beam's channels."""
    noise = min(map(_noise_variance, beam.channels))
    # A footprint averages the errors along the piece of coast that it covers.
    error_km = UNSHARED_COAST_ERROR_KM / math.sqrt(max(beam.footprint.mean_km / _COAST_ERROR_LENGTH_KM, 1))
    error_km = math.hypot(error_km, beam.doubt.scatter_km, _MISFIT_FACTOR * beam.doubt.misfit_km)
    return 1 / (1 + share_gradient**2 * ((error_km * _TYPICAL_CONTRAST_K) ** 2 / noise))


def _noise_variance(channel: Channel) -> float:
    return float(channel.nedt**2 + _NOISE_FLOOR_K**2)
