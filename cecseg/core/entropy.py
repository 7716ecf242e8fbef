"""The group terms of the energy: n (H - tau ln p) for each family, in nats."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from . import codes
from .families import Family
from .jit import kernel
from .moments import Moments

LN_2PI = math.log(2 * math.pi)


class Code(NamedTuple):
    """How groups are coded. With one family all groups share it; otherwise group g has family g."""

    kinds: np.ndarray  # int64 (families,): values from `codes`
    # float64 (families, any), or None if all are Gaussian. Kernels are compiled for each case, since
    # leaving the other families out shortens the usual first run by a quarter.
    parameters: np.ndarray | None
    floor: np.ndarray  # float64 (dims,): added to each covariance's diagonal; positive
    tau: float  # the weight of the label cost -ln p
    total: float  # the weight of all blocks, of which p is a share


def make_code(
    families: Sequence[Family],
    floor: np.ndarray,
    total: float,
    *,
    tau: float = 1.0,
    origin: np.ndarray | None = None,
) -> Code:
    """The code for blocks whose features have had `origin` subtracted."""
    dims = len(floor)
    values = [family._parameters(dims, np.zeros(dims) if origin is None else origin) for family in families]
    parameters = np.zeros((len(values), max(len(value) for value in values)))
    for row, value in zip(parameters, values, strict=True):
        row[: len(value)] = value
    kinds = np.array([family._code for family in families], np.int64)
    needed = parameters if (kinds != codes.GAUSSIAN).any() else None
    return Code(kinds, needed, np.array(floor, np.float64), float(tau), float(total))


def lossy_code(dims: int, epsilon: float, total: float, *, affine: bool = True) -> Code:
    """The coding length of Ma et al. with distortion `epsilon`, in nats rather than bits."""
    kinds = np.array([codes.LOSSY_CODE], np.int64)
    return Code(kinds, np.array([[float(affine)]]), np.full(dims, epsilon**2 / dims), 1.0, float(total))


def workspace(dims: int) -> np.ndarray:
    """A buffer large enough for `group_length`."""
    return np.empty(dims * (dims + 2))


def group_lengths(groups: Moments, code: Code) -> np.ndarray:
    """The length of each group; 0 for an empty one. The rows must have scatter."""
    lengths = np.empty(len(groups))
    _lengths(groups.rows, code, workspace(groups.dims), lengths)
    return lengths


@kernel(inner=True)
def floored_covariance(row: np.ndarray, weight: float, floor: np.ndarray, out: np.ndarray) -> None:
    """Write the lower triangle of scatter / `weight` + floor."""
    dims = len(floor)
    inverse = 1.0 / weight
    at = 0
    for i in range(dims):
        for _ in range(i + 1):
            out[at] = row[1 + dims + at] * inverse
            at += 1
        out[at - 1] = max(out[at - 1], 0.0) + floor[i]


@kernel(inner=True)
def factorise(matrix: np.ndarray, floor: np.ndarray) -> float:
    """Overwrite a floored lower triangle with L and 1 / D of L D L^T, and return its log-determinant.

    No pivot of a covariance plus the floor can be under the floor, so one that rounding has pushed
    lower is put back. Singular covariances therefore never fail.
    """
    product = 1.0
    logarithm = 0.0
    top = np.uint64(0)
    one = np.uint64(1)
    for i in range(np.uint64(len(floor))):
        above = np.uint64(0)
        for j in range(i):
            value = matrix[top + j]
            for k in range(j):
                value -= matrix[top + k] * matrix[above + k]
            matrix[top + j] = value
            above += j + one
        pivot = matrix[top + i]
        above = np.uint64(0)
        for j in range(i):
            value = matrix[top + j]
            scaled = value * matrix[above + j]
            pivot -= value * scaled
            matrix[top + j] = scaled
            above += j + one
        pivot = max(pivot, floor[i])
        matrix[top + i] = 1.0 / pivot
        product *= pivot
        if not 1e-100 < product < 1e100:
            logarithm += math.log(product)
            product = 1.0
        top += i + one
    return logarithm + math.log(product)


@kernel(inner=True)
def _sorted_eigenvalues(work: np.ndarray, dims: int) -> None:
    """Replace the lower triangle in `work` by its ascending eigenvalues, by Jacobi rotations."""
    for _ in range(50):
        rotated = False
        for q in range(1, dims):
            row_q = q * (q + 1) // 2
            for p in range(q):
                row_p = p * (p + 1) // 2
                off = work[row_q + p]
                if off * off <= 1e-26 * abs(work[row_p + p] * work[row_q + q]):
                    continue
                rotated = True
                theta = (work[row_q + q] - work[row_p + p]) / (2.0 * off)
                tangent = math.copysign(1.0, theta) / (abs(theta) + math.sqrt(theta * theta + 1.0))
                cosine = 1.0 / math.sqrt(tangent * tangent + 1.0)
                work[row_p + p] -= tangent * off
                work[row_q + q] += tangent * off
                work[row_q + p] = 0.0
                for r in range(dims):
                    if r != p and r != q:
                        with_p = row_p + r if r < p else r * (r + 1) // 2 + p
                        with_q = row_q + r if r < q else r * (r + 1) // 2 + q
                        first, second = work[with_p], work[with_q]
                        work[with_p] = cosine * (first - tangent * second)
                        work[with_q] = cosine * (second + tangent * first)
        if not rotated:
            break
    for i in range(dims):
        value = work[i * (i + 3) // 2]
        at = i
        while at > 0 and work[at - 1] > value:
            work[at] = work[at - 1]
            at -= 1
        work[at] = value


@kernel(inner=True)
def _other_entropy(
    row: np.ndarray, kind: int, parameters: np.ndarray, floor: np.ndarray, work: np.ndarray
) -> float:
    """Twice the cross-entropy, less N ln(2 pi), of the floored covariance in `work`."""
    dims = len(floor)
    value = 0.0
    if kind == codes.FIXED_MEAN or kind == codes.LOSSY_CODE:
        lossy = kind == codes.LOSSY_CODE
        centred = lossy and parameters[0] > 0
        at = 0
        for i in range(0 if centred else dims):
            for j in range(i + 1):
                if lossy:
                    work[at] += row[1 + i] * row[1 + j]
                else:
                    work[at] += (row[1 + i] - parameters[i]) * (row[1 + j] - parameters[j])
                at += 1
        logdet = factorise(work, floor)
        if not lossy:
            return dims + logdet
        for i in range(dims if centred else 0):
            value += row[1 + i] * row[1 + i]
        overhead = dims / row[0]
        spread = (1.0 + overhead) * (logdet - dims * math.log(floor[0]))
        return spread + overhead * math.log1p(value / (dims * floor[0])) - dims * LN_2PI
    if kind == codes.FIXED_COVARIANCE:
        size = dims * (dims + 1) // 2
        for at in range(size):
            value += 2.0 * parameters[at] * work[at]
        for i in range(dims):
            value -= parameters[i * (i + 3) // 2] * work[i * (i + 3) // 2]
        return value + parameters[size]
    if kind == codes.FIXED_EIGENVALUES:
        _sorted_eigenvalues(work, dims)
        for i in range(dims):
            value += work[i] / parameters[i] + math.log(parameters[i])
        return value
    for i in range(dims):
        variance = work[i * (i + 3) // 2]
        value += math.log(variance) if kind == codes.DIAGONAL else variance
    if kind == codes.DIAGONAL:
        return dims + value
    if kind == codes.SPHERICAL:
        return dims * (1.0 + math.log(value / dims))
    return dims * math.log(parameters[0]) + value / parameters[0]


@kernel(inner=True)
def _entropy(
    row: np.ndarray,
    kind: int,
    parameters: np.ndarray | None,
    family: int,
    floor: np.ndarray,
    work: np.ndarray,
) -> float:
    """As `_other_entropy`, for any family. Numba drops the branch where `parameters` is None."""
    if parameters is not None:  # noqa: SIM102
        if kind != codes.GAUSSIAN:
            return _other_entropy(row, kind, parameters[family], floor, work)
    return len(floor) + factorise(work, floor)


@kernel(inner=True)
def group_length(row: np.ndarray, code: Code, group: int, work: np.ndarray) -> float:
    """The length of the moments in `row` under the family of `group`. Overwrites `work`."""
    weight = row[0]
    if weight <= 0.0:
        return 0.0
    family = group if len(code.kinds) > 1 else 0
    dims = len(code.floor)
    floored_covariance(row, weight, code.floor, work)
    twice = _entropy(row, code.kinds[family], code.parameters, family, code.floor, work)
    return weight * (0.5 * (dims * LN_2PI + twice) - code.tau * math.log(weight / code.total))


@kernel
def _lengths(rows: np.ndarray, code: Code, work: np.ndarray, lengths: np.ndarray) -> None:
    for group in range(len(rows)):
        lengths[group] = group_length(rows[group], code, group, work)
