"""How the errors of two channels' land temperatures go together, apart from the radiometer's noise.

What is left is ground that the footprint does not resolve, and water taken for land. Both polarisations of a
frequency share those nearly wholly, and two frequencies the more, the more alike their footprints are.
"""

from collections.abc import Sequence

import numpy as np

from tbcore.sensors import Channel

# Factors for another polarisation and for another frequency, and the power of the ratio of the footprints'
# widths. Measured on simulated scenes.
_OTHER_POLARISATION, _OTHER_FREQUENCY, _WIDTH_POWER = 0.75, 0.85, 0.35


def error_correlation(channels: Sequence[Channel]) -> np.ndarray:
    """(channel, channel). Each factor is positive semi-definite, so their product is too."""
    vertical = np.array([channel.polarisation == "V" for channel in channels])
    frequency = np.array([channel.name[:-1] for channel in channels])
    width = np.log([channel.across_look_km + channel.along_look_km for channel in channels])
    return (
        np.where(vertical[:, None] == vertical, 1, _OTHER_POLARISATION)
        * np.where(frequency[:, None] == frequency, 1, _OTHER_FREQUENCY)
        * np.exp(-_WIDTH_POWER * np.abs(width[:, None] - width))
    )
