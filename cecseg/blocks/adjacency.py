"""The borders between the blocks of a block map, and the pixel faces that make them up."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.caching import cached_property
from ..core.contraction import pair_hash
from ..core.graph import Borders
from ..core.jit import dense, int64, kernel


@dataclass(frozen=True, eq=False)
class Faces:
    """Face f lies between the flat pixels ``pixels[f]``, and belongs to the border ``border[f]``.

    Its first pixel is in the border's first block.
    """

    pairs: np.ndarray  # int32 (borders, 2): block indices, the lower first
    border: np.ndarray  # int32 (faces,)
    pixels: np.ndarray  # int64 (faces, 2)
    areas: np.ndarray  # float32 (faces,)

    @cached_property
    def borders(self) -> Borders:
        """The borders, weighed by their length or area."""
        return Borders(self.pairs, np.bincount(self.border, self.areas, len(self.pairs)).astype(np.float64))

    def sums(self, plane: np.ndarray) -> np.ndarray:
        """The integral of `plane` along each border, taking the mean of each face's two pixels."""
        sums = np.zeros(len(self.pairs))
        _integrate(dense(plane, np.float32).reshape(-1), self.border, self.pixels, self.areas, sums)
        return sums

    def steps(self, planes: np.ndarray) -> np.ndarray:
        """Float32 (faces,): the squared distance between each face's two pixels, over `planes`."""
        steps = np.zeros(len(self.border), np.float32)
        for plane in planes:
            _add_steps(dense(plane, np.float32).reshape(-1), self.pixels, steps)
        return steps


def block_faces(block_map: np.ndarray, count: int, areas: Sequence[float] = (1.0, 1.0, 1.0)) -> Faces:
    """The faces between different blocks. `areas` gives the area of a face across z, y and x.

    The picture's frame and the pixels outside every block make no border.
    """
    block_map = dense(block_map, np.int32)
    most = int(
        np.count_nonzero(block_map[1:] != block_map[:-1])
        + np.count_nonzero(block_map[:, 1:] != block_map[:, :-1])
        + np.count_nonzero(block_map[:, :, 1:] != block_map[:, :, :-1])
    )
    faces = Faces(
        np.empty((most, 2), np.int32),
        np.empty(most, np.int32),
        np.empty((most, 2), np.int64),
        np.empty(most, np.float32),
    )
    buckets = np.full(8 << count.bit_length(), -1, np.int32)
    arrays = faces.pairs, faces.border, faces.pixels, faces.areas
    borders, found = _find(block_map, np.array(areas, np.float32), buckets, np.empty(most, np.int32), *arrays)
    return Faces(faces.pairs[:borders], faces.border[:found], faces.pixels[:found], faces.areas[:found])


@kernel
def _find(
    block_map: np.ndarray,
    axis_areas: np.ndarray,
    buckets: np.ndarray,
    chains: np.ndarray,
    pairs: np.ndarray,
    border: np.ndarray,
    pixels: np.ndarray,
    areas: np.ndarray,
) -> tuple[int, int]:
    """Fill the last four arrays, and return the number of borders and of faces."""
    depth, height, width = block_map.shape
    borders = found = 0
    for z in range(depth):
        for y in range(height):
            start = (z * height + y) * width
            row = block_map[z, y]
            for axis in range(3):
                if (axis == 0 and z == depth - 1) or (axis == 1 and y == height - 1):
                    continue
                step = 1 if axis == 2 else width if axis == 1 else height * width
                beyond = block_map[z + (axis == 0), y + (axis == 1), (axis == 2) * 1 :]
                for x in range(len(beyond)):
                    here, there = row[x], beyond[x]
                    if here == there or here == 0 or there == 0:
                        continue
                    low, high = min(here, there) - 1, max(here, there) - 1
                    bucket = pair_hash(int64(low), int64(high), len(buckets))
                    edge = buckets[bucket]
                    while edge >= 0 and (pairs[edge, 0] != low or pairs[edge, 1] != high):
                        edge = chains[edge]
                    if edge < 0:
                        edge = borders
                        borders += 1
                        pairs[edge, 0], pairs[edge, 1] = low, high
                        chains[edge], buckets[bucket] = buckets[bucket], edge
                    border[found], areas[found] = edge, axis_areas[axis]
                    pixels[found, 0] = start + x + step * (here > there)
                    pixels[found, 1] = start + x + step * (here < there)
                    found += 1
    return borders, found


@kernel
def _integrate(
    plane: np.ndarray, border: np.ndarray, pixels: np.ndarray, areas: np.ndarray, sums: np.ndarray
) -> None:
    for face in range(len(border)):
        both = plane[np.uint64(pixels[face, 0])] + plane[np.uint64(pixels[face, 1])]
        sums[np.uint64(border[face])] += 0.5 * areas[face] * both


@kernel
def _add_steps(plane: np.ndarray, pixels: np.ndarray, steps: np.ndarray) -> None:
    for face in range(len(steps)):
        step = plane[np.uint64(pixels[face, 0])] - plane[np.uint64(pixels[face, 1])]
        steps[face] += step * step
