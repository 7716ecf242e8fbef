"""The accuracy of mode "classes", beside baselines that are given the true count and their best blur.

python -m benchmarks.classes phases [--tuning] [--alone]
python -m benchmarks.classes real [--alone] [--seed N]
"""

from __future__ import annotations

import argparse
import os
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy import ndimage

import cecseg
from benchmarks.phases import REPORTING, TUNING, Case
from cecseg.scores.overlap import Overlap

REAL = Path(os.environ.get("CECSEG_REAL", Path(__file__).resolve().parents[2] / "shared" / "real"))
BLURS = (0.0, 1.0, 1.5, 2.0)
_FITTED = 5000


def multi_otsu(points: np.ndarray, count: int) -> np.ndarray:
    """The best thresholds on 256 bins. scikit-image's search takes hours beyond five classes."""
    values = points.mean(axis=1)
    weights, edges = np.histogram(values, 256)
    mass, moment = (np.append(0, np.cumsum(one)) for one in (weights, weights * np.arange(256.0)))
    gains = np.square(moment - moment[:, None]) / np.maximum(mass - mass[:, None], 1)
    gains[np.tril_indices(257)] = -np.inf
    best, starts = gains[0], []
    for _ in range(count - 1):
        starts.append((best[:, None] + gains).argmax(axis=0))
        best = (best[:, None] + gains).max(axis=0)
    cuts = [256]
    for start in reversed(starts):
        cuts.insert(0, start[cuts[0]])
    return np.searchsorted(edges[cuts[:-1]], values)


def _fitted(estimator, points: np.ndarray) -> np.ndarray:
    return estimator.fit(points[np.random.default_rng(0).permutation(len(points))[:_FITTED]]).predict(points)


def k_means(points: np.ndarray, count: int) -> np.ndarray:
    from sklearn.cluster import KMeans

    return _fitted(KMeans(count, n_init=3, random_state=0), points)


def mixture(points: np.ndarray, count: int) -> np.ndarray:
    from sklearn.decomposition import PCA
    from sklearn.mixture import GaussianMixture

    if points.shape[1] > 8:
        points = PCA(8, random_state=0).fit_transform(points)
    return _fitted(GaussianMixture(count, reg_covar=1e-4 * points.var(), random_state=0), points)


BASELINES = {"multi-Otsu": multi_otsu, "k-means": k_means, "mixture": mixture}


def overlap(labels: np.ndarray, truth: np.ndarray) -> Overlap:
    return Overlap.between(labels, truth)


def baselines(
    pixels: np.ndarray, truth: np.ndarray, scored: np.ndarray, measure: Callable[[Overlap], float]
) -> list[float]:
    """Each baseline's score at the blur that is best for this picture. They see scored pixels only."""
    pixels = pixels.reshape(*truth.shape, -1).astype(np.float64)
    count, scores = len(np.unique(truth[scored])), []
    for sigma in BLURS:
        points = ndimage.gaussian_filter(pixels, sigma, axes=range(truth.ndim))[scored]
        scores.append([measure(overlap(one(points, count), truth[scored])) for one in BASELINES.values()])
    return np.max(scores, axis=0).tolist()


def row(*cells: object) -> None:
    print("|", " | ".join(f"{c:.3f}" if isinstance(c, float) else str(c) for c in cells), "|", flush=True)


def phases(seeds: range, alone: bool) -> None:
    cases, results = [Case(seed) for seed in seeds], []
    for case in cases:
        image, truth = case.make()
        found = cecseg.segment(image, mode="classes")
        others = [] if alone else baselines(image, truth, truth >= 0, Overlap.accuracy)
        results.append([found.count == case.count, overlap(found.labels, truth).accuracy(), *others])
    row("Cases", "Number", "Right count", "Accuracy", *([] if alone else BASELINES))
    kinds = [f"{len(case.shape)}-D, {'blurred' if case.blurred else 'sharp'}" for case in cases]
    groups = {kind: [one == kind for one in kinds] for kind in sorted(set(kinds))}
    groups |= {"with a 1% class": [case.rare for case in cases], "all": [True] * len(cases)}
    for name, chosen in groups.items():
        row(name, sum(chosen), *np.array(results)[chosen].mean(axis=0).tolist())
    shapes = [(256, 256), (64, 64, 64), (256, 256, 3), (40, 40)] * 5
    noises = (
        np.random.default_rng(seed).normal(size=shape) for seed, shape in zip(seeds, shapes, strict=False)
    )
    ones = sum(cecseg.segment(noise, mode="classes").count == 1 for noise in noises)
    print(f"Pure noise gives one class in {ones} of {len(shapes)} pictures.")


def real(alone: bool, seed: int) -> None:
    if not REAL.is_dir():
        sys.exit(f"{REAL} is absent: set CECSEG_REAL to the folder of pictures with NAME.truth.* files")
    row("Picture", "True count", "Count given", "Automatic", "Found", *([] if alone else BASELINES))
    for truth_path in sorted(REAL.glob("*.truth.*")):
        name = truth_path.name.split(".")[0]
        path = next(one for one in REAL.glob(f"{name}.*") if one != truth_path)
        picture, truth = cecseg.read(path), cecseg.read(truth_path).pixels
        truth = np.minimum(truth, 1) if name.startswith("nuclei") else truth
        scored = truth > 0 if name.startswith(("mri", "hyperspectral")) else truth >= 0
        count = len(np.unique(truth[scored]))
        found = cecseg.segment(
            picture,
            mode="classes",
            features="texture" if name.startswith("texture") else "auto",
            rng=seed,
            mask=scored if name.startswith("mri") else None,
        )
        ours = [overlap(one.labels[scored], truth[scored]) for one in (found.cut(n_segments=count), found)]
        others = [] if alone else baselines(picture.pixels, truth, scored, Overlap.adjusted_rand_index)
        row(f"`{name}`", count, *(one.adjusted_rand_index() for one in ours), found.count, *others)
    nuclei = cecseg.segment(REAL / "nuclei_fluo.tif", mode="classes")
    print(f"nuclei_fluo has {nuclei.objects(nuclei.count).count} objects; its truth has 125.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("pictures", choices=["phases", "real"])
    parser.add_argument(
        "--tuning", action="store_true", help="use the seeds that the defaults were chosen on"
    )
    parser.add_argument("--alone", action="store_true", help="leave out the baselines")
    parser.add_argument("--seed", type=int, default=0, help="the rng for the real pictures")
    arguments = parser.parse_args()
    if arguments.pictures == "phases":
        phases(TUNING if arguments.tuning else REPORTING, arguments.alone)
    else:
        real(arguments.alone, arguments.seed)
