"""The suite's pictures of objects, their score, and the watershed that they are compared with."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import tifffile
from PIL import Image
from scipy import ndimage
from skimage.feature import peak_local_max
from skimage.filters import threshold_otsu
from skimage.segmentation import find_boundaries, watershed

SUITE = Path(__file__).resolve().parents[2] / "shared" / "suite"
# The network has seen other pictures of these kinds, and no real picture of the unseen ones.
SEEN = ("nuclei_fluo_dsb", "nuclei_he_dsb", "nuclei_he_monuseg", "nuclei_u2os", "particles_emps")
UNSEEN = ("bacteria_phase", "cells_phase_dense", "cornea_endothelium", "em_cells_isbi")
FLAT = SEEN + UNSEEN
HARD = ("bacteria_phase", "cells_phase_dense", "em_cells_isbi", "nuclei_he_monuseg")
VOLUMES = "embryo_nuclei_3d"


class Case(NamedTuple):
    kind: str
    name: str
    pixels: np.ndarray
    truth: np.ndarray
    spacing: tuple[float, ...]

    @property
    def grey(self):
        return self.pixels.mean(axis=-1) if self.pixels.ndim > self.truth.ndim else self.pixels.astype(float)

    @property
    def outlined(self):
        return self.kind in ("cornea_endothelium", "em_cells_isbi")

    @property
    def sign(self):
        """1 if the objects are brighter than what lies around them, else -1."""
        if self.outlined:
            return 1
        inside = self.truth > 0
        around = ndimage.binary_dilation(inside, iterations=5) & ~inside
        return 1 if self.grey[inside & ~find_boundaries(self.truth)].mean() > self.grey[around].mean() else -1


def cases(kinds=(*FLAT, VOLUMES)):
    def read(path):
        return tifffile.imread(path) if path.suffix == ".tif" else np.asarray(Image.open(path))

    return [
        Case(
            kind,
            path.name.split(".")[0],
            read(path.with_name(path.name.replace(".truth", ""))),
            read(path).astype(np.int32),
            (2.18, 1, 1) if kind == VOLUMES else (1, 1),
        )
        for kind in kinds
        for path in sorted((SUITE / kind).glob("*.truth.*"))
    ]


def matched(found, truth):
    """The found labels that match a true one at an intersection over union above 0.5."""
    found, truth = found.ravel().astype(np.int64), truth.ravel()
    pairs, both = np.unique((found << 32 | truth)[(found > 0) & (truth > 0)], return_counts=True)
    own, true = pairs >> 32, pairs & 0xFFFFFFFF
    return own[3 * both > np.bincount(found)[own] + np.bincount(truth)[true]]


def f1(found, truth):
    total = sum(np.count_nonzero(np.bincount(labels.ravel())[1:]) for labels in (found, truth))
    return 2 * len(matched(found, truth)) / total if total else 1.0


def told(case):
    """What the watershed is told: the polarity, and the true median radius."""
    areas = np.bincount(case.truth.ravel())[1:]
    size = np.median(areas[areas > 0]) * np.prod(case.spacing)
    return case.sign, np.sqrt(size / np.pi) if case.truth.ndim == 2 else np.cbrt(size * 3 / 4 / np.pi)


def told_watershed(case, sign, radius):
    """Otsu's threshold, and a watershed of the distance from peaks at least a radius apart."""
    smooth = ndimage.gaussian_filter(sign * case.grey, 1 / np.array(case.spacing))
    mask = smooth > threshold_otsu(smooth.ravel())
    depth = ndimage.distance_transform_edt(mask, case.spacing)
    peaks = peak_local_max(depth, min_distance=max(1, round(0.8 * radius)), exclude_border=False)
    markers = np.zeros(mask.shape, np.int32)
    markers[tuple(peaks.T)] = 1 + np.arange(len(peaks))
    labels = watershed(-depth, markers, mask=mask)
    return labels * (np.bincount(labels.ravel()) >= 0.1 * np.pi * radius**2)[labels]
