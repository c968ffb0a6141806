"""Brightness temperatures to fall back on where a pass shows too little of land or of water."""

import numpy as np

from tbcore.sensors import Channel

# Open water under a moist sky, by frequency.
_WATER_GHZ = (1.4, 6.9, 10.7, 18.7, 23.8, 36.5, 89.0)
_WATER_K = {"V": (120, 165, 170, 195, 220, 215, 260), "H": (80, 85, 90, 120, 160, 150, 220)}
_LAND_K = {"V": 275.0, "H": 260.0}


def typical_land(channel: Channel) -> float:
    return _LAND_K[channel.polarisation]


def typical_water(channel: Channel) -> float:
    return float(np.interp(channel.frequency_ghz, _WATER_GHZ, _WATER_K[channel.polarisation]))
