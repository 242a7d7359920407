"""Peak memory of `steerpoint measure`, detecting and measuring in a 16,000² Zarr image.

    python benchmarks/memory.py [--side PIXELS] [flags of steerpoint measure]

The image is a simulated epithelium, repeated in mirrored tiles. It takes under 1 GB in the temporary
folder. Exits non-zero if the peak is 2 GB or more. Needs Linux or macOS.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
import zarr

from steerpoint.simulate import epithelium

TILE = 1000
TARGET_GB = 2.0


def write_image(path: Path, side: int) -> int:
    """Write the image a tile at a time, and return the number of junctions in it."""
    tissue, tiles = epithelium((TILE, TILE), seed=0), side // TILE
    array = zarr.create_array(path, shape=(tiles * TILE,) * 2, chunks=(TILE, TILE), dtype=tissue.image.dtype)
    for row in range(tiles):
        for column in range(tiles):
            array.blocks[row, column] = tissue.image[:: (-1) ** row, :: (-1) ** column]
    return tiles**2 * len(tissue.centres)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--side", type=int, default=16_000, help=f"a multiple of {TILE}")
    options, flags = parser.parse_known_args()
    with tempfile.TemporaryDirectory() as folder:
        image, table = Path(folder, "tissue.zarr"), Path(folder, "results.csv")
        junctions = write_image(image, options.side)
        start = time.perf_counter()
        subprocess.run(
            [sys.executable, "-m", "steerpoint", "measure", image, "-o", table, *flags], check=True
        )
        seconds = time.perf_counter() - start
        keypoints = pd.read_csv(table, usecols=["point"])["point"].nunique()
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    print(f"{options.side:,}² pixels, {junctions:,} simulated junctions, {keypoints:,} keypoints measured")
    print(
        f"{seconds:.0f} s on {os.cpu_count()} cores, with {usage.ru_utime + usage.ru_stime:.0f} s of CPU time"
    )
    print(f"Peak resident memory: {peak:.2f} GB (target: under {TARGET_GB:g} GB)")
    return int(peak >= TARGET_GB)


if __name__ == "__main__":
    sys.exit(main())
