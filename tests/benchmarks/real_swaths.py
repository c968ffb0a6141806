"""Whether coastal land could exist on the real swaths, whether it repeats, and what water is found.

TBGRID_SAMPLES=... python -m tests.benchmarks.real_swaths
"""

import os
import tempfile
import warnings
from pathlib import Path

import numpy as np

from tbcore.errors import ResultWarning
from tests.support import real_coasts as real
from tests.support.scenes import cell_lat_lon


def main(samples, folder):
    gridded = {name: real.grid_sample(samples, name) for name in real.SWATHS}
    for name, result in gridded.items():
        print(f"{name}: the warmest coastal land is {real.warmest_coastal_land(result):.0f} K")
        for ghz, (coastal, inland, valued) in real.impossible_shares(result).items():
            print(
                f"  {ghz} GHz: H over V on {coastal:.1%} of coast, {inland:.1%} inland; {valued:.0%} valued"
            )
        print(f"  over 0.1 of water is found in {real.flooded_inland_share(result):.2%} of the inland cells")
    for channel in ("6.6H", "10.7H", "18.0H", "37.0H"):
        change, within = real.repeatability(*(gridded[name] for name in real.SWATHS[3:5]), channel)
        print(f"New Zealand {channel}: the days differ by {change:.1f} K, {within:.0%} within two deviations")
    for name in real.HIDDEN_WATERS:
        share, found, fixed = real.hidden_water(samples, folder, name)
        print(
            f"{name}: {share:.0%} is found; shores differ by {found:.1f} K, or {fixed:.1f} K with no search"
        )
    for name in real.SWATHS[:2]:
        result = gridded[name]
        added = result.open_water_fraction.values[0] - result.water_fraction.values
        for lat, lon, share in np.column_stack(
            [values[added > 0.08] for values in (*cell_lat_lon(result), added)]
        ):
            print(f"{name}: {share:.2f} more water than mapped at {lat:.1f}, {lon:.1f}")


if __name__ == "__main__":
    with (
        tempfile.TemporaryDirectory() as scratch,
        warnings.catch_warnings(action="ignore", category=ResultWarning),
    ):
        main(os.environ["TBGRID_SAMPLES"], Path(scratch))
