"""From planes to a code length for each class."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.caching import cached_property
from ...core.jit import dense, kernel

# Pixels worked on at a time, so that all their planes stay in the processor's cache.
_CHUNK = 256


@dataclass(frozen=True, eq=False)
class Scorer:
    """Densities over the first planes of some cells. A class is coded by the best of those that it owns."""

    means: np.ndarray  # (densities, planes)
    covariances: np.ndarray
    owners: np.ndarray  # the class of each density, from 0 and rising
    freedom: float = 0.0  # that of Student densities, whose tails forgive what is new; 0 for Gaussians
    weight: float = 1.0  # a factor of all lengths
    coarse: bool = False  # whether it reads the coarse planes of a bank

    def lengths(self, planes: np.ndarray) -> np.ndarray:
        """The float32 nats (class, ...) for `planes` (plane, ...), up to a constant."""
        whitening, constants = self._whitening
        dims = self.means.shape[1]
        flat = dense(planes[:dims], np.float32).reshape(dims, -1)
        result = np.full((self.owners[-1] + 1, flat.shape[1]), np.inf, np.float32)
        squares, work = np.empty(flat.shape[1], np.float32), np.zeros((dims + 8) * _CHUNK, np.float32)
        for density, owner in enumerate(self.owners):
            _squared_distances(
                flat, dense(self.means[density], np.float32), whitening[density], work, squares
            )
            if self.freedom:
                squares += np.float32(self.freedom)
                np.log(squares, out=squares)
            squares *= np.float32(self.weight * (self.freedom + dims if self.freedom else 1) / 2)
            squares += np.float32(self.weight * constants[density])
            np.minimum(result[owner], squares, out=result[owner])
        return result.reshape(-1, *planes.shape[1:])

    @cached_property
    def products(self) -> np.ndarray:
        """The inner products of the means, under the mean covariance."""
        centred = self.means - self.means.mean(axis=0)
        return np.linalg.solve(self.covariances.mean(axis=0), centred.T).T @ centred.T

    @cached_property
    def _whitening(self) -> tuple[np.ndarray, np.ndarray]:
        """The inverse Cholesky factors, padded to a multiple of 4, and half the log-determinants."""
        factors = np.linalg.cholesky(self.covariances)
        more = -factors.shape[1] % 4
        padded = np.pad(np.tril(np.linalg.inv(factors)), [(0, 0), (0, more), (0, more)])
        return dense(padded, np.float32), np.log(np.diagonal(factors, axis1=1, axis2=2)).sum(axis=1)

    def to_json(self) -> dict[str, Any]:
        """The fields as plain values. A covariance is its lower triangle, row by row."""
        triangles = self.covariances[:, *np.tril_indices(self.means.shape[1])]
        arrays = {"means": self.means, "covariances": triangles, "owners": self.owners}
        plain = {"freedom": self.freedom, "weight": self.weight, "coarse": self.coarse}
        return {key: value.tolist() for key, value in arrays.items()} | plain

    @classmethod
    def from_json(cls, record: dict[str, Any]) -> Scorer:
        """The opposite of `to_json`. It raises ValueError or TypeError for impossible values."""
        means, triangles, owners = (
            np.array(record[key], float) for key in ("means", "covariances", "owners")
        )
        count, dims = means.shape
        freedom, weight = float(record["freedom"]), float(record["weight"])
        fits = triangles.shape == (count, dims * (dims + 1) // 2) and owners.shape == (count,) and means.size
        fits = fits and isinstance(record["coarse"], bool)
        if not (fits and np.abs(means).max() < 1e9 and np.abs(triangles).max() < 1e18):
            raise ValueError("a scorer has the wrong shape or impossible values")
        if (
            owners[0]
            or not np.isin(np.diff(owners), (0, 1)).all()
            or not (0 <= freedom < 1e6 and 0 <= weight < 1e6)
        ):
            raise ValueError("a scorer has impossible owners, freedom or weight")
        covariances = np.zeros((count, dims, dims))
        rows, columns = np.tril_indices(dims)
        covariances[:, rows, columns] = covariances[:, columns, rows] = triangles
        if np.linalg.eigvalsh(covariances).min() < 1e-15:
            raise ValueError("a covariance is not positive definite")
        return cls(means, covariances, owners.astype(np.int64), freedom, weight, record["coarse"])


@kernel(reorder=True)
def _squared_distances(
    planes: np.ndarray, mean: np.ndarray, whitening: np.ndarray, work: np.ndarray, result: np.ndarray
) -> None:
    """Write each pixel's squared Mahalanobis distance. `work` is zeros: 8 chunks more than there are planes.

    Sums always run over a whole chunk, so that a pixel's rounding does not depend on its place.
    """
    total, sums, centred = work[:_CHUNK], work[_CHUNK:], work[5 * _CHUNK :]
    for start in range(0, len(result), _CHUNK):
        part = result[start : start + _CHUNK]
        for x in range(_CHUNK):
            total[x] = 0.0
        for i in range(len(mean)):
            values, line, middle = planes[i, start:], centred[i * _CHUNK :], mean[i]
            for x in range(len(part)):
                line[x] = values[x] - middle
        for i in range(0, len(whitening), 4):
            for j in range(0, i + 1, 4):
                _add_products(whitening[i:, j:], centred[j * _CHUNK :], sums)
            for row in range(4):
                line = sums[row * _CHUNK :]
                for x in range(_CHUNK):
                    total[x], line[x] = total[x] + line[x] * line[x], 0.0
        for x in range(len(part)):
            part[x] = total[x]


@kernel(inner=True, reorder=True)
def _add_products(matrix: np.ndarray, lines: np.ndarray, sums: np.ndarray) -> None:
    """Add the matrix's 4 x 4 corner times four chunks to four others. Tuples stay in registers."""
    p = matrix[0, 0], matrix[0, 1], matrix[0, 2], matrix[0, 3]
    q = matrix[1, 0], matrix[1, 1], matrix[1, 2], matrix[1, 3]
    r = matrix[2, 0], matrix[2, 1], matrix[2, 2], matrix[2, 3]
    s = matrix[3, 0], matrix[3, 1], matrix[3, 2], matrix[3, 3]
    for x in range(_CHUNK):
        a, b, c, d = lines[x], lines[x + _CHUNK], lines[x + 2 * _CHUNK], lines[x + 3 * _CHUNK]
        sums[x] += p[0] * a + p[1] * b + p[2] * c + p[3] * d
        sums[x + _CHUNK] += q[0] * a + q[1] * b + q[2] * c + q[3] * d
        sums[x + 2 * _CHUNK] += r[0] * a + r[1] * b + r[2] * c + r[3] * d
        sums[x + 3 * _CHUNK] += s[0] * a + s[1] * b + s[2] * c + s[3] * d
