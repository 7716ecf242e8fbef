"""The real pictures with class truths, their scores, and the baselines of the suite's README."""

from __future__ import annotations

import csv
import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import ndimage, optimize

import cecseg
from cecseg.features.texture import oriented_texture
from cecseg.scores.overlap import Overlap

SHARED = Path(os.environ.get("CECSEG_SHARED", Path(__file__).resolve().parents[2] / "shared"))
TEXTURED = ("texture_outex", "steel_uhcs")
#: In these sets a number means something else in each picture, or the pictures are of different kinds.
UNRELATED = ("texture_outex", "spectral_scenes", "documents_dibco")
#: These sets are reported apart, since they joined the suite after the others.
LATER = ("cracks_road", "coating_sem", "land_cover_dubai")
#: Multi-Otsu has no fair answer to texture, masks or spectra, so shares are not compared on these.
WITHOUT_SHARES = (*TEXTURED, "brain_mri_ibsr", "spectral_scenes")
_FITTED, _SCORED = 5000, 30000


@dataclass(frozen=True, eq=False)
class Example:
    """A picture whose truth is 0 where it is not scored."""

    name: str
    picture: cecseg.Picture
    truth: np.ndarray
    mask: np.ndarray | None
    features: str
    strokes: np.ndarray | None = None

    @property
    def count(self) -> int:
        return len(np.unique(self.truth[self.truth > 0]))

    @property
    def values(self) -> np.ndarray:
        """The pixels as floats, with an axis of channels."""
        return self.picture.pixels.reshape(*self.truth.shape, -1).astype(np.float32)

    @property
    def scored(self) -> np.ndarray:
        """The flat indices of the pixels on which the slow baselines are scored."""
        return np.random.default_rng(0).permutation(np.flatnonzero(self.truth))[:_SCORED]

    def rand_index(self, labels: np.ndarray) -> float:
        return Overlap.between(labels[self.truth > 0], self.truth[self.truth > 0]).adjusted_rand_index()

    def share_error(self, labels: np.ndarray) -> float:
        """The share of the area by which the classes are off, once paired with the true ones by overlap."""
        ours, true = labels[self.truth > 0], self.truth[self.truth > 0]
        table = np.zeros([max(ours.max(), true.max()) + 1] * 2)
        np.add.at(table, (ours, true), 1 / len(true))
        rows, columns = optimize.linear_sum_assignment(table, maximize=True)
        return float(np.abs(table.sum(axis=1)[rows] - table.sum(axis=0)[columns]).sum() / 2)


def suite() -> dict[str, list[Example]]:
    """The sets of the kind "classes"."""
    with (SHARED / "suite" / "manifest.tsv").open() as file:
        names = [row["set"] for row in csv.DictReader(file, delimiter="\t") if row["kind"] == "classes"]
    sets: dict[str, list[Example]] = {name: [] for name in names}
    for name, examples in sets.items():
        for path, picture, truth in _with_truths(SHARED / "suite" / name):
            mask = picture.pixels > 0 if name.startswith("brain") else None
            strokes = cecseg.read(path.with_suffix(".strokes.png")).pixels
            features = "texture" if name in TEXTURED else "auto"
            examples.append(Example(path.stem, picture, truth, mask, features, strokes))
    return sets


def real() -> list[Example]:
    """The pictures of the folder "real" that have a truth."""
    examples = []
    for path, picture, truth in _with_truths(SHARED / "real"):
        name = path.name.split(".")[0]
        truth = np.minimum(truth, 1) if name.startswith("nuclei") else truth
        truth = truth.astype(int) + (not name.startswith(("mri", "hyperspectral")))
        mask = truth > 0 if name.startswith("mri") else None
        examples.append(Example(name, picture, truth, mask, "texture" if "texture" in name else "auto"))
    return examples


def _with_truths(folder: Path) -> Iterable[tuple[Path, cecseg.Picture, np.ndarray]]:
    for truth in sorted(folder.glob("*.truth.*")):
        name = truth.name.split(".truth.")[0]
        path = next(one for one in folder.glob(f"{name}.*") if one != truth and ".strokes." not in one.name)
        yield path, cecseg.read(path), cecseg.read(truth).pixels


def mean_iou(labels: np.ndarray, truth: np.ndarray) -> float:
    """The mean over the truth's classes, on the pixels where it is not 0."""
    labels, truth = labels[truth > 0], truth[truth > 0]
    pairs = [(labels == number, truth == number) for number in np.unique(truth)]
    return float(np.mean([np.sum(ours & theirs) / np.sum(ours | theirs) for ours, theirs in pairs]))


def few_bands(values: np.ndarray) -> np.ndarray:
    """At most 8 principal components."""
    if values.shape[-1] <= 8:
        return values
    from sklearn.decomposition import PCA

    flat = values.reshape(-1, values.shape[-1])
    return PCA(8, random_state=0).fit_transform(flat).reshape(*values.shape[:-1], 8)


def clusterers(count: int, variance: float) -> list:
    from sklearn.cluster import KMeans
    from sklearn.mixture import GaussianMixture

    return [
        KMeans(count, n_init=3, random_state=0),
        GaussianMixture(count, reg_covar=1e-4 * variance, random_state=0),
    ]


def clustering_scores(example: Example) -> list[float]:
    """The Rand index of k-means and of a mixture, told the count, at blurs 0, 1 and 2."""
    values, scored, scores = few_bands(example.values), example.scored, []
    if example.features == "texture":
        grey = values[None, ..., 0]
        values = np.dstack([grey[0], *oriented_texture(grey, float(grey.std()), pooling=6.0)[:, 0]])
        values /= values.std(axis=(0, 1))
    for sigma in (0, 1, 2):
        blurred = ndimage.gaussian_filter(values, sigma, axes=range(values.ndim - 1))
        points = blurred.reshape(-1, values.shape[-1])[scored].astype(np.float64)
        for one in clusterers(example.count, points.var()):
            labels = one.fit(points[:_FITTED]).predict(points)
            scores.append(Overlap.between(labels, example.truth.ravel()[scored]).adjusted_rand_index())
    return scores


def multi_otsu(example: Example) -> np.ndarray:
    """The labels of multi-Otsu on the grey values, told the count."""
    from skimage.color import rgb2gray
    from skimage.filters import threshold_multiotsu

    pixels = example.picture.pixels
    grey = rgb2gray(pixels) if pixels.ndim == 3 else pixels.astype(float)
    # Its search is exhaustive, so five classes get fewer bins.
    return 1 + np.digitize(grey, threshold_multiotsu(grey, example.count, 256 if example.count < 5 else 64))


def forest_features(values: np.ndarray) -> np.ndarray:
    """A row for each pixel."""
    from skimage.feature import multiscale_basic_features

    planes = multiscale_basic_features(few_bands(values), sigma_min=0.5, sigma_max=16, channel_axis=-1)
    return planes.reshape(-1, planes.shape[-1])


def forest(rows: np.ndarray, numbers: np.ndarray):
    from sklearn.ensemble import RandomForestClassifier

    return RandomForestClassifier(100, random_state=0).fit(rows, numbers)


def forest_scores(examples: list[Example], *, related: bool) -> tuple[float, float]:
    """The forest's IoU on the stroked pictures, and with every second one's strokes on the others."""
    taught, asked = [], []
    for example in examples:
        rows, strokes = forest_features(example.values), example.strokes.ravel()
        taught.append((rows[strokes > 0], strokes[strokes > 0]))
        asked.append((rows[example.scored], example.truth.ravel()[example.scored]))
    same = [
        mean_iou(forest(*one).predict(rows), truth) for one, (rows, truth) in zip(taught, asked, strict=True)
    ]
    if not related:
        return float(np.mean(same)), np.nan
    model = forest(*map(np.concatenate, zip(*taught[::2], strict=True)))
    rows, truth = map(np.concatenate, zip(*asked[1::2], strict=True))
    return float(np.mean(same)), mean_iou(model.predict(rows), truth)


def row(*cells: object) -> None:
    print("|", " | ".join(f"{c:.3f}" if isinstance(c, float) else str(c) for c in cells), "|", flush=True)
