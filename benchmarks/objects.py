"""Objects on the suite, beside a watershed that is told their polarity and size.

    python -m benchmarks.objects scores
    python -m benchmarks.objects taught [--sets NAME ...]
    python -m benchmarks.objects speed
    python -m benchmarks.objects large [--megapixels 4 16 100]

`speed` uses only public names, so it also times another checkout that comes first on PYTHONPATH.
"""

import argparse
import time
import tracemalloc
import warnings

import cv2
import numpy as np
import tifffile
from PIL import Image
from threadpoolctl import threadpool_limits

import cecseg

from .objects_data import FLAT, HARD, SEEN, SUITE, UNSEEN, cases, f1, told, told_watershed


def objects(case):
    """The labels, and whether they came with a warning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        labels = cecseg.segment(case.pixels, mode="objects", spacing=case.spacing).labels
    return labels, any("doubtful" in str(warning.message) for warning in caught)


def show(title, rows, groups):
    """A line for each set from rows (set, figures), and the mean of each group of sets."""
    means = {kind: np.mean([one for own, one in rows if own == kind], axis=0) for kind, _ in rows}
    means |= {name: np.mean([means[kind] for kind in kinds], axis=0) for name, kinds in groups.items()}
    print(title)
    for kind, figures in means.items():
        print(f"{kind:24}", *(f"{figure:8.3f}" for figure in figures))


def scores(_):
    rows, warned = [], []
    for case in cases():
        labels, doubtful = objects(case)
        rows.append((case.kind, [f1(told_watershed(case, *told(case)), case.truth), f1(labels, case.truth)]))
        warned.append(doubtful)
    show("F1: watershed, objects", rows, {"Kinds seen": SEEN, "Kinds unseen": UNSEEN, "All flat sets": FLAT})
    ours, warned = np.array([figures[1] for _, figures in rows]), np.array(warned)
    for name, chosen in (("under 0.4", ours < 0.4), ("above 0.8", ours > 0.8)):
        print(f"Warned of: {warned[chosen].sum()} of the {chosen.sum()} results {name}")
    mask = np.asarray(Image.open(SUITE.parent / "real" / "sem_superalloy_16bit.truth.png")) == 1
    classes = cecseg.from_labels(mask, mask + 1)
    whole, parts = (classes.objects(2, split=split).count for split in (False, True))
    print(f"Precipitates keep {whole / parts:.3f} of their mean area when they are split")


def taught(given):
    """Each set's first picture teaches, and the others are scored."""
    rows = []
    for kind in given.sets:
        first, *others = cases([kind])
        start = time.perf_counter()
        model = cecseg.fit(first.pixels, labels=first.truth)
        seconds = time.perf_counter() - start
        with warnings.catch_warnings(action="ignore"):
            for case in others:
                after = f1(model.predict(case.pixels).labels, case.truth)
                rows.append((kind, [f1(objects(case)[0], case.truth), after, seconds]))
    show("F1 untaught, F1 taught, seconds of teaching", rows, {"Mean": given.sets})


def cpu_seconds(work, *arguments):
    times = []
    for _ in range(2):
        start = time.process_time()
        work(*arguments)
        times.append(time.process_time() - start)
    return min(times)


def speed(_):
    cv2.setNumThreads(1)
    with threadpool_limits(1):
        rows = [
            (case.kind, [cpu_seconds(told_watershed, case, *told(case)), cpu_seconds(objects, case)])
            for case in cases()
        ]
    show("CPU seconds for a picture: watershed, objects", rows, {"All flat sets": FLAT})


def large(given):
    """Time and memory by size, on mirrored copies of real nuclei."""
    nuclei = tifffile.imread(SUITE.parent / "real" / "nuclei_fluo.tif")
    for size in given.megapixels:
        picture = np.pad(nuclei, (0, round(1000 * size**0.5) - len(nuclei)), "symmetric")
        tracemalloc.start()
        start = time.perf_counter()
        count = cecseg.segment(picture, mode="objects").labels.max()
        spent, peak = time.perf_counter() - start, tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(f"{size} megapixels: {count} objects, {spent:.1f} s, {peak / 1e6:.0f} MB")


def main():
    parts = {part.__name__: part for part in (scores, taught, speed, large)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--sets", nargs="+", default=HARD)
    parser.add_argument("--megapixels", type=float, nargs="+", default=[4, 16, 100])
    given = parser.parse_args()
    parts[given.part](given)


if __name__ == "__main__":
    main()
