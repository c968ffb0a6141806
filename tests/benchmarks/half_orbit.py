"""STAT's cost on a whole simulated half orbit over Europe and Africa, beside pyresample in the same run.

    python -m tests.benchmarks.half_orbit [GRANULE]

Twelve channels, file to file, on EASE2_M12.5km. Each figure is the best of three runs.
"""

import sys
import tempfile
from datetime import date
from pathlib import Path

import h5py

from tbcore.simulation.granules import simulate_day
from tests.benchmarks.gaussian_peer import CHANNELS
from tests.support.timed_command import timed

_RUNS = 3


def tenth_of(granule, number, path):
    """A granule with one tenth of the scans."""
    with h5py.File(granule) as whole, h5py.File(path, "w") as part:
        scans = len(whole["Scan Time"])
        own = slice(30 + (scans - 60) * number // 10, 30 + (scans - 60) * (number + 1) // 10)
        part.attrs.update(whole.attrs)
        part.attrs.update(OverlapScans="0", NumberOfScans=str(own.stop - own.start))
        for name, dataset in whole.items():
            if dataset.shape[0] == scans:
                part.create_dataset(name, data=dataset[own], compression=dataset.compression).attrs.update(
                    dataset.attrs
                )
    return path


def main(folder, granule=None):
    granule = granule or simulate_day("amsr2", date(2024, 6, 2), folder, half_orbits=slice(2, 3))[0]

    def stat(source, workers):
        return timed(
            "tbgrid",
            "grid",
            source,
            "--out",
            folder / "stat.nc",
            "--channels",
            ",".join(CHANNELS),
            "--workers",
            workers,
        )

    tenths = [stat(tenth_of(granule, number, folder / "tenth.h5"), 1) for number in (0, *range(10))][1:]
    runs = [
        (
            timed("python", "-m", "tests.benchmarks.gaussian_peer", granule, folder / "peer.nc"),
            stat(granule, 1),
            stat(granule, 2),
        )
        for _ in range(_RUNS)
    ]
    peer, one, two = (min(costs, key=lambda cost: cost.wall_s) for costs in zip(*runs, strict=True))
    print(f"pyresample:        {peer}")
    print(f"stat, one worker:  {one}; {one.cpu_s / peer.cpu_s:.2f} times pyresample's CPU")
    print(f"stat, two workers: {two}; {one.wall_s / two.wall_s:.2f} times as fast as one")
    print(f"the whole costs {10 * one.cpu_s / sum(cost.cpu_s for cost in tenths):.1f} times its mean tenth")
    print(f"the file holds {(folder / 'stat.nc').stat().st_size / 1e6:.0f} MB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), *sys.argv[1:])
