"""Time and peak memory from pixels to tensions, against the number of cells.

    python benchmarks/network_size.py [SIDE ...]

A simulated sheet is repeated in mirrored tiles. Each size runs in a process of its own. Exits non-zero if
4,100 cells take 2 GB or more. Needs Linux or macOS.
"""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

import steerpoint
from steerpoint.simulate.sheets import balanced_sheet

SIDES = (896, 1792, 3584)
TARGET_GB, TARGET_SIDE = 2.0, 1792


def run(tile: np.ndarray, side: int) -> tuple[int, float, float, float, float]:
    steerpoint.infer_tensions(steerpoint.trace_network(tile[:200, :200]))  # compiles, the first time
    image = np.pad(tile, (0, max(side - len(tile), 0)), "symmetric")[:side, :side]
    start, start_cpu = time.perf_counter(), time.process_time()
    network = steerpoint.trace_network(image)
    traced = time.process_time()
    steerpoint.infer_tensions(network)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    times = traced - start_cpu, time.process_time() - traced, time.perf_counter() - start
    return len(network.cells), *times, peak / 1e9


def main() -> int:
    tile, over = balanced_sheet((SIDES[0],) * 2, cell_size=30, photons=40, uneven=0.3).image, False
    print("| Pixels | Cells | Tracing, CPU | Tensions, CPU | Elapsed | Peak memory |\n" + "|---" * 6 + "|")
    for side in map(int, sys.argv[1:] or SIDES):
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            cells, tracing, solving, elapsed, peak = pool.submit(run, tile, side).result()
        print(
            f"| {side:,}² | {cells:,} | {tracing:.1f} s | {solving:.1f} s | {elapsed:.1f} s | {peak:.2f} GB |"
        )
        over |= side <= TARGET_SIDE and peak >= TARGET_GB
    return int(over)


if __name__ == "__main__":
    sys.exit(main())
