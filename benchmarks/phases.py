"""Generated phases with a known truth: the cases of ``benchmarks/classes.py``."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

# The defaults were chosen on the first range, and the figures in the docs come from the second.
TUNING = range(120)
REPORTING = range(1200, 1320)
LAYOUTS = ("grains", "blobs", "layers")
STEP = 1.5  # between neighbouring classes, in noise deviations


@dataclass(frozen=True)
class Case:
    """Any 120 seeds in a row go once through every combination of the properties."""

    seed: int

    @property
    def count(self) -> int:
        return 2 + self.seed % 5

    @property
    def layout(self) -> str:
        """Voronoi grains; the strongest of several smooth fields; or the nested levels of one field."""
        return LAYOUTS[self.seed // 5 % 3]

    @property
    def blurred(self) -> bool:
        """Whether borders are blurred by a Gaussian of one pixel, before the noise."""
        return bool(self.seed // 15 % 2)

    @property
    def rare(self) -> bool:
        """Whether one class is round particles that cover 1% of the picture."""
        return bool(self.seed // 30 % 2)

    @property
    def shape(self) -> tuple[int, ...]:
        return (64, 64, 64) if self.seed // 60 % 2 else (256, 256)

    def make(self) -> tuple[np.ndarray, np.ndarray]:
        """The picture, whose noise has deviation 1, and its truth from 0."""
        rng = np.random.default_rng(self.seed)
        truth = _layout(self.layout, self.shape, self.count - self.rare, rng)
        if self.rare:
            truth[_particles(self.shape, rng)] = self.count - 1
        truth = rng.permutation(self.count)[truth]
        clean = ndimage.gaussian_filter(truth * STEP, float(self.blurred))
        return (clean + rng.normal(size=self.shape)).astype(np.float32), truth


def _layout(name: str, shape: tuple[int, ...], count: int, rng: np.random.Generator) -> np.ndarray:
    def field(sigma: float) -> np.ndarray:
        values = ndimage.gaussian_filter(rng.normal(size=shape), sigma, mode="wrap")
        return (values - values.mean()) / values.std()

    flat = len(shape) == 2
    if name == "grains":
        centres = rng.random((40 if flat else 24, len(shape))) * shape
        nearest = KDTree(centres).query(np.indices(shape).reshape(len(shape), -1).T)[1]
        return nearest.reshape(shape) % count
    if name == "blobs":
        return np.argmax([field(12 if flat else 8) for _ in range(count)], axis=0)
    values = field(20 if flat else 14)
    return np.searchsorted(np.quantile(values, np.arange(1, count) / count), values)


def _particles(shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    centres = (0.1 + 0.8 * rng.random((4, len(shape)))) * shape
    distances = KDTree(centres).query(np.indices(shape).reshape(len(shape), -1).T)[0].reshape(shape)
    return distances <= np.quantile(distances, 0.01)
