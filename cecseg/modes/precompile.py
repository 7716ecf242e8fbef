"""The kernels that each mode needs, as jobs for `compile_side_by_side`."""

from __future__ import annotations

import functools

import numpy as np

from ..blocks.adjacency import block_faces
from ..blocks.geodesic import geodesic_blocks
from ..blocks.histograms import block_histograms, diffuse, hellinger
from ..blocks.snapping import RegionColours, snap
from ..blocks.statistics import block_moments
from ..core.entropy import make_code
from ..core.families import Gaussian
from ..core.graph import Borders
from ..core.hartigan import Hartigan, Rules
from ..core.merging import merge
from ..core.moments import Moments
from ..core.parallel_compile import CompileJob, compile_side_by_side, processors
from ..features.codebook import appearance_words
from ..features.colour import lab

_BLOCKS = np.array([[[1, 2], [1, 2]]], np.int32)
_PLANES = np.arange(8, dtype=np.float32).reshape(2, 1, 2, 2)
_LEVELS = np.zeros((1, 2, 2, 3), np.uint16)
_BORDERS = Borders(np.array([[0, 1]], np.int32), np.ones(1))


def _merges() -> None:
    merge(Moments(np.ones((2, 3)), 1), _BORDERS, make_code([Gaussian()], np.ones(1), 2))


def _moves() -> None:
    Hartigan(
        Moments(np.ones((2, 3)), 1), np.arange(2), make_code([Gaussian()], np.ones(1), 2), Rules()
    ).sweep()


def _merges_and_moves() -> None:
    """The two share their inner kernels, which each process would have to compile."""
    _merges()
    _moves()


def _lab() -> None:
    lab(_LEVELS)


def _words() -> None:
    appearance_words(_PLANES, np.ones(2), np.arange(4))


def _superpixels() -> None:
    geodesic_blocks(_PLANES[0], _PLANES, None, (1, 2, 2))


def _moments() -> None:
    block_moments(_PLANES, _BLOCKS, 2)


def _faces() -> None:
    faces = block_faces(_BLOCKS, 2)
    faces.sums(_PLANES[0])
    faces.steps(_PLANES)


def _histograms() -> None:
    hellinger(diffuse(block_histograms(_BLOCKS, 3, _BLOCKS, 2), _BORDERS.neighbours(2)), _BORDERS.pairs)


def _snapping() -> None:
    ones = np.ones((3, 3), np.float32)
    snap(_LEVELS, _BLOCKS.copy(), RegionColours(np.arange(3, dtype=np.int32), ones, ones, ones, 1.0), 1)


def _basins() -> None:
    from .objects.grid import basins, resampled_labels

    resampled_labels(basins(_PLANES[0], _BLOCKS > 0)[0], _PLANES[0], (1, 4, 4))


def _numbering() -> None:
    from .objects.numbering import grown, in_reading_order

    in_reading_order(grown(_BLOCKS, None, 1))


CEC = CompileJob(_merges_and_moves, "cecseg.core.merging", 5.3)
MERGES = CompileJob(_merges, "cecseg.core.merging", 3.3)
MOVES = CompileJob(_moves, "cecseg.core.hartigan", 3.5)
LAB = CompileJob(_lab, "cecseg.features.colour", 0.7)
WORDS = CompileJob(_words, "cecseg.features.codebook", 0.6)
SUPERPIXELS = CompileJob(_superpixels, "cecseg.blocks.geodesic", 0.9)
MOMENTS = CompileJob(_moments, "cecseg.blocks.statistics", 0.4)
FACES = CompileJob(_faces, "cecseg.blocks.adjacency", 0.7)
HISTOGRAMS = CompileJob(_histograms, "cecseg.blocks.histograms", 0.4)
BASINS = CompileJob(_basins, "cecseg.modes.objects.grid", 1.0)
NUMBERING = CompileJob(_numbering, "cecseg.modes.objects.numbering", 0.5)
SNAPPING = CompileJob(_snapping, "cecseg.blocks.snapping", 1.2)


def _core() -> list[CompileJob]:
    return [MERGES, MOVES] if processors() > 2 else [CEC]


@functools.cache
def regions() -> None:
    compile_side_by_side([*_core(), LAB, WORDS, SUPERPIXELS, MOMENTS, FACES, HISTOGRAMS, SNAPPING])


@functools.cache
def objects() -> None:
    compile_side_by_side([MERGES, MOMENTS, FACES, BASINS, NUMBERING])


@functools.cache
def plain() -> None:
    compile_side_by_side([MOVES, MERGES, LAB, SUPERPIXELS, MOMENTS])
