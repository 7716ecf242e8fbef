"""Solve a picture's regions, and hand marks on to `interactive`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.families import as_family
from ...features.sets import FeatureSet
from ...image.boxes import Box
from ...image.capacity import reuse_freed_pages
from ...image.source import Source
from .. import precompile
from ..options import Options
from ..solution import Solution
from .cut import Cut
from .frames import FrameCuts
from .preparing import Preparations
from .working import Setup


def solve(source: Source, options: Options) -> Solution:
    """Solve each frame on its own, with one intensity scale for them all."""
    precompile.regions()
    reuse_freed_pages()
    features = FeatureSet.choose(options.feature_name, source.survey, rgb=source.header.rgb)
    if features.name == "bands":  # The constants are for lightness and colour, which their components play.
        features = replace(features, name="lab")
    setup = Setup(features, as_family(options.family), options.blocks, 1.0)
    level = options.detail, options.n_segments, options.min_size
    return Regions(
        source, [Cut(Preparations(frame, setup), *level) if frame.size else None for frame in source.frames]
    )


class Regions(FrameCuts):
    """Regions that marks can steer. The code for marks is loaded only when there are some."""

    actions = ("cut", "guide", "select")

    def guide(self, seeds: np.ndarray) -> Solution:
        from ..interactive import guide

        return guide(self, seeds)

    def select(self, inside: np.ndarray, outside: np.ndarray, box: Box | None) -> Solution:
        from ..interactive import select

        return select(self, inside, outside, box)
