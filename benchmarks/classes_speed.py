"""The time of mode "classes" over that of its peers: `slic` without strokes, and a random forest with them.

python -m benchmarks.classes_speed
"""

from __future__ import annotations

import time
from collections.abc import Callable
from pathlib import Path

import cv2
import numpy as np
from skimage.segmentation import slic

import cecseg
from benchmarks import classes_data as data

IMAGES = Path(__file__).resolve().parents[1] / "images"


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def report(job: str, ours: float, peer: float) -> None:
    data.row(job, f"{ours:.2f} s", f"{peer:.1f} s", ours / peer)


def main() -> None:
    data.row("Job", "classes", "Peer", "Ratio")
    photo = cv2.resize(cecseg.read(IMAGES / "ihc.png").pixels, (4000, 3000))
    assert cecseg.segment(
        photo[::8, ::8], mode="classes", n_segments=4
    ).count  # loads or compiles the kernels
    slic(photo[:64, :64])
    ours = seconds(lambda: cecseg.segment(photo, mode="classes").labels, 3)
    report("12 megapixels, beside `slic`", ours, seconds(lambda: slic(photo)))

    example = data.suite()["axons_sem"][0]
    image, seeds = np.tile(example.picture.pixels, (2, 2)), np.tile(example.strokes, (2, 2))

    def forest() -> None:
        rows = data.forest_features(image[..., None].astype(np.float32))
        data.forest(rows[seeds.ravel() > 0], seeds[seeds > 0]).predict(rows)

    data.forest(np.eye(2), np.arange(2))
    found, peer = cecseg.segment(image, seeds=seeds), seconds(forest)
    first = seconds(lambda: cecseg.segment(image, seeds=seeds).labels, 3)
    report("Strokes on 1 megapixel, beside the forest", first, peer)
    report("Each further `guide`", seconds(lambda: found.guide(seeds).labels, 3), peer)


if __name__ == "__main__":
    main()
