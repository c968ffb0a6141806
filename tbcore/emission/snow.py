"""Emission of dry, layered snow on the ground, by the dense-medium theory (QCA-CP) of the SMRT package.

Picard 2018: doi:10.5194/gmd-11-2763-2018.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tbcore.emission import FREEZING_K
from tbcore.errors import InputError

_STICKINESS = 0.2
_STREAMS = 16
_COLDEST_TB = 50.0


@dataclass(frozen=True)
class Snowpack:
    """Layers run from the top down."""

    thickness_m: Sequence[float]
    density_kg_m3: Sequence[float]
    grain_radius_mm: Sequence[float]
    temperature: Sequence[float]
    ground_permittivity: complex
    ground_roughness_m: float
    ground_temperature: float


def snow_tb(pack: Snowpack, frequencies_ghz: Sequence[float], incidences: Sequence[float]) -> np.ndarray:
    """Brightness temperatures on (frequency, V and H, incidence); NaN where the theory breaks down."""
    try:
        import smrt
    except ImportError:
        raise InputError("simulating snow needs the smrt package: pip install 'tbgrid[snow]'") from None

    ground = smrt.make_soil_substrate(
        "soil_wegmuller",
        pack.ground_permittivity,
        temperature=pack.ground_temperature,
        roughness_rms=pack.ground_roughness_m,
    )
    snow = smrt.make_snowpack(
        pack.thickness_m,
        "sticky_hard_spheres",
        density=pack.density_kg_m3,
        temperature=pack.temperature,
        radius=np.multiply(pack.grain_radius_mm, 1e-3),
        stickiness=_STICKINESS,
        substrate=ground,
    )
    model = smrt.make_model("dmrt_qcacp_shortrange", "dort", rtsolver_options={"n_max_stream": _STREAMS})
    tb = np.full((len(frequencies_ghz), 2, len(incidences)), np.nan)
    for index, ghz in enumerate(frequencies_ghz):
        sensor = smrt.sensor_list.passive(ghz * 1e9, list(incidences))
        try:
            with warnings.catch_warnings(action="ignore"):
                result = model.run(sensor, snow, parallel_computation=False)
        except smrt.SMRTError:
            continue
        # With grains too large for the theory, absorption turns negative and no error is raised.
        if np.all(result.ka() > 0):
            tb[index] = np.ravel(result.TbV()), np.ravel(result.TbH())
    return np.where((tb > _COLDEST_TB) & (tb < FREEZING_K), tb, np.nan)
