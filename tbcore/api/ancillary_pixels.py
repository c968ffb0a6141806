"""Adds the values of ancillary maps to pixels."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from tbcore.ancillary.sampling import Ancillaries
from tbcore.retrievals.flags import Flag
from tbcore.retrievals.pixels import Pixels


def with_ancillaries(
    pixels: Pixels, ancillaries: Ancillaries, fields: Collection[str]
) -> tuple[Pixels, np.ndarray]:
    """The pixels with those fields, and the flags for how they were found. A pixel's own value stands."""
    sampled = ancillaries.sample(fields, pixels.lat, pixels.lon, pixels.time, pixels.ascending)
    found = {name: pixels.get(name, values) for name, values in sampled.fields.items()}
    flags = (
        Flag.ANCILLARY_FROM_NEIGHBOUR.where(sampled.from_neighbour)
        | Flag.TEMPERATURE_FROM_OTHER_PASS.where(sampled.temperature_from_other_pass)
        | Flag.TEMPERATURE_FROM_AMSR2.where(sampled.temperature_from_amsr2)
    )
    return replace(pixels, ancillary={**pixels.ancillary, **found}), flags
