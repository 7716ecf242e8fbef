"""Time the writing of polygons against GDAL's tracer, and measure its memory on a map in tiles.

python -m benchmarks.outlines [--side 2570] [--tiled-side 16384]
"""

import argparse
import json
import resource
import tempfile
import time
from pathlib import Path

import numpy as np
from rasterio.features import shapes
from scipy import ndimage

from cecseg.image.boxes import TILE, Grid
from cecseg.image.mosaic import Mosaic, pack
from cecseg.image.picture import Picture
from cecseg.io.writers.polygons import write_polygons
from cecseg.io.writers.tracing import trace


def class_map(side: int) -> np.ndarray:
    """Four classes in grains of some ten pixels, with specks, as a thin section gives them."""
    rng = np.random.default_rng(0)
    fields = ndimage.gaussian_filter(rng.standard_normal((4, side, side), np.float32), (0, 8, 8), mode="wrap")
    labels = 1 + fields.argmax(axis=0).astype(np.int32)
    return np.where(rng.random(labels.shape) < 0.003, 5 - labels, labels)


def written(path: Path, labels: Mosaic, tolerance: float) -> float:
    """The processor time that the GeoJSON takes."""
    shape, start = labels.shape[1:], time.process_time()
    picture = Picture(np.broadcast_to(0, shape), np.broadcast_to(True, shape), "YX")
    write_polygons(path, picture, [labels], tolerance=tolerance)
    return time.process_time() - start


def in_memory(path: Path, side: int) -> None:
    labels = class_map(side)
    written(path, Mosaic.of(labels[np.newaxis, :99, :99]), 1)
    start = time.process_time()
    path.write_text(json.dumps([outline for outline, _ in shapes(labels)]))
    peer = time.process_time() - start
    print(f"{labels.size / 1e6:.1f} megapixels; GDAL and json take {peer:.2f} s")
    for tolerance in (0, 1, 2):
        seconds = written(path, Mosaic.of(labels[np.newaxis]), tolerance)
        rings = [len(ring.corners) for one in trace(labels, tolerance) for ring in one.rings]
        print(f"simplify {tolerance}: {len(rings)} rings, {sum(rings)} corners, {seconds / peer:.2f} x GDAL")


def in_tiles(path: Path, side: int) -> None:
    grid = Grid((1, side, side), (1, TILE, TILE))
    labels = Mosaic(grid, [{"labels": pack(np.tile(class_map(TILE // 2), (2, 2)))}] * len(grid))
    seconds, peak = written(path, labels, 0), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    size = path.stat().st_size / 1e6
    print(f"{side**2 / 1e6:.0f} megapixels in tiles: {seconds:.0f} s, {size:.0f} MB, peak {peak:.0f} MiB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=2570)
    parser.add_argument("--tiled-side", type=int, default=8 * TILE, help=f"a multiple of {TILE}, or 0")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if arguments.tiled_side:
            in_tiles(Path(folder, "tiled.geojson"), arguments.tiled_side)
        in_memory(Path(folder, "whole.geojson"), arguments.side)
