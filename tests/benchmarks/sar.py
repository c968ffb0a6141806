"""Speed and memory for a 4,000 x 4,000 scene, beside a compressed copy of the same file by GDAL."""

import multiprocessing
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.support.timed_command import timed

SIDE = 4000


def write_scenes(folder):
    import numpy as np

    from tbcore.simulation.examples import write_cropland_scene

    for name in ("scene.tif", "scene.nc"):
        write_cropland_scene(folder / name, SIDE, np.random.default_rng(0))


def main(folder):
    # In another process, because a child's peak memory starts from its parent's.
    with multiprocessing.Pool(1) as pool:
        pool.apply(write_scenes, [folder])
    peer = timed(
        "rio",
        "convert",
        folder / "scene.tif",
        folder / "copy.tif",
        "--co",
        "compress=deflate",
        "--co",
        "zlevel=1",
    )
    print(f"copying the scene: {peer}")
    for suffix in (".tif", ".nc"):
        cost = timed(
            "tbgrid",
            "sar",
            "soil-moisture",
            folder / f"scene{suffix}",
            "--band",
            "C",
            "--out",
            folder / f"out{suffix}",
        )
        rate = SIDE**2 / cost.cpu_s / 1e6
        print(f"{suffix}: {cost}; {rate:.1f} Mpixel per CPU second, {cost.cpu_s / peer.cpu_s:.1f} x the copy")


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        main(Path(scratch))
