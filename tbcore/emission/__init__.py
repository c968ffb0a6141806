"""Forward models of microwave emission and backscatter.

Every function broadcasts its arguments. Frequencies are in GHz, angles in degrees, temperatures in K, soil
moisture in m3/m3 and clay as a fraction. Permittivities have a positive imaginary part, and a polarised
result is the pair (V, H).
"""

import numpy as np

Values = float | np.ndarray
Polarised = tuple[np.ndarray, np.ndarray]

FREEZING_K = 273.15
