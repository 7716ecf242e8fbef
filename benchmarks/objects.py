"""Objects on the suite, beside a watershed that is told their polarity and size.

    python -m benchmarks.objects scores [--folds FOLDER]
    python -m benchmarks.objects speed
    python -m benchmarks.objects large [--megapixels 4 16 100]

FOLDER comes from ``python -m benchmarks.objects_fit --folds FOLDER``. Without it, only the package's own
table is scored, which has seen the flat pictures.
"""

import argparse
import time
import tracemalloc
from pathlib import Path
from unittest import mock

import cv2
import numpy as np
from PIL import Image

import cecseg
from cecseg.modes.objects import search
from cecseg.modes.objects.scorer import TABLE, fitted

from .objects_data import FLAT, SUITE, VOLUMES, cases, f1, folds, told, told_watershed


def objects(case, table=TABLE):
    with mock.patch.object(search, "fitted", lambda: fitted(table)):
        return cecseg.segment(case.pixels, mode="objects", spacing=case.spacing).labels


def show(title, rows):
    """A line for each set from rows (set, figures), and the mean of the flat ones."""
    means = {kind: np.mean([one for own, one in rows if own == kind], axis=0) for kind in (*FLAT, VOLUMES)}
    means["Mean of the flat sets"] = np.mean([means[kind] for kind in FLAT], axis=0)
    print(title)
    for kind, figures in means.items():
        print(f"{kind:24}", *(f"{figure:8.3f}" for figure in figures))
    return means


def scores(folder):
    held, rows = folds(), []
    for case in cases():
        tables = [TABLE]
        if folder:
            # No fit sees a real volume, so the package's own table is fair to those.
            unseen = [folder / f"{name}.npz" for name in held if case.name in held[name]]
            tables = unseen or [TABLE, TABLE, folder / "generated.npz"]
        found = {table: f1(objects(case, table), case.truth) for table in set(tables)}
        rows.append((case.kind, [f1(told_watershed(case, *told(case)), case.truth), *map(found.get, tables)]))
    show(
        "F1: watershed, " + ("other pictures, other sets, generated scenes only" if folder else "as shipped"),
        rows,
    )
    precipitates()


def precipitates():
    """The mean area of the large precipitates after splitting, over that before."""
    mask = np.asarray(Image.open(SUITE.parent / "real" / "sem_superalloy_16bit.truth.png")) == 1
    classes = cecseg.from_labels(mask, mask + 1)
    whole, parts = (classes.objects(2, split=split).count for split in (False, True))
    print(f"Precipitates keep {whole / parts:.3f} of their mean area")


def seconds(work):
    times = []
    for _ in range(2):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def speed():
    rows = []
    for case in cases():
        hints = told(case)
        pair = [seconds(lambda c=case, h=hints: told_watershed(c, *h)), seconds(lambda c=case: objects(c))]
        rows.append((case.kind, pair))
    means = show("CPU seconds: watershed, objects", rows)
    print("Ratios:", {kind: round(float(ours / theirs), 1) for kind, (theirs, ours) in means.items()})


def large(megapixels):
    """Time and memory by size, on mirrored copies of real nuclei, and tiles against one window."""
    import tifffile

    nuclei = tifffile.imread(SUITE.parent / "real" / "nuclei_fluo.tif")

    def field(size):
        return np.pad(nuclei, (0, round(1000 * size**0.5) - len(nuclei)), "symmetric")

    picture = field(megapixels[0])
    memory, dask = (
        np.asarray(cecseg.segment(picture, mode="objects", tile=tile).labels) for tile in (None, 700)
    )
    with (
        mock.patch("cecseg.modes.objects.settling.WHOLE", picture.size),
        mock.patch("cecseg.modes.objects.tiling.WHOLE", picture.size),
    ):
        single = cecseg.segment(picture, mode="objects").labels
    print(
        f"Counts: memory {memory.max()}, Dask {dask.max()}, one window {single.max()}",
        f"(F1 {f1(memory, single):.3f})",
    )
    for size in megapixels:
        picture = field(size)
        tracemalloc.start()
        start = time.process_time()
        count = cecseg.segment(picture, mode="objects").labels.max()
        spent, peak = time.process_time() - start, tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(f"{size} megapixels: {count} objects, {spent:.1f} CPU seconds, {peak / 1e6:.0f} MB")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["scores", "speed", "large"])
    parser.add_argument("--folds", type=Path)
    parser.add_argument("--megapixels", type=float, nargs="+", default=[4, 16, 100])
    given = parser.parse_args()
    cv2.setNumThreads(1)
    {"scores": lambda: scores(given.folds), "speed": speed, "large": lambda: large(given.megapixels)}[
        given.part
    ]()


if __name__ == "__main__":
    main()
