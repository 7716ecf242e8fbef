"""The cues from which a border's weight is made: one number of each kind for each pair of blocks.

Most are logarithms, so that weights of opposite sign compare one strength with another.
"""

from __future__ import annotations

import numpy as np

from ...blocks.graph import BlockGraph
from ...blocks.histograms import block_histograms, diffuse, hellinger
from ...blocks.statistics import block_moments
from ...core.graph import Borders, Neighbours
from ...core.moments import Moments
from ...features.codebook import WORDS
from .constants import LOCAL, SPREADING_KEPT, SPREADING_STEPS
from .evidence import Evidence

Cues = dict[str, np.ndarray]


def border_cues(evidence: Evidence, graph: BlockGraph) -> Cues:
    """The cues of a graph whose moments are those of the evidence's planes."""
    blocks, count, moments, (pairs, lengths) = graph.blocks, graph.count, graph.moments, graph.borders
    adjacent = Borders(pairs, np.ones(len(pairs))).neighbours(count)
    words = block_histograms(evidence.words, WORDS, blocks, count)
    colour = moments if evidence.names[0] == "lightness" else block_moments(evidence.colour, blocks, count)
    faces = graph.faces
    across = np.log(np.sqrt(faces.steps(evidence.colour)) + np.float32(0.2))
    cues = {
        "bias": np.ones(len(pairs)),
        **{name: np.log(0.2 + faces.sums(plane) / lengths) for name, plane in evidence.maps.items()},
        "across": np.bincount(faces.border, faces.areas * across, len(pairs)) / lengths,
        **_step_cues(colour, len(evidence.colour), pairs),
        **_word_cues(evidence, words, adjacent, pairs),
    }

    if evidence.lines is not None:
        strengths = evidence.lines.block_strengths(blocks, count)[pairs].max(axis=1)
        steps = np.subtract(*colour.means[pairs.T, : len(evidence.colour)])
        cues["line"] = np.where(strengths > 0, np.square(steps).sum(axis=1) / (strengths**2 + 1e-6), np.nan)

    # Let descriptions leak through the borders that look weak so far. A border across which they
    # still differ is part of a closed outline, and not a lone edge inside one surface.
    weights = lengths * LOCAL.weigh(cues)
    typical = np.partition(weights, len(weights) // 2)[len(weights) // 2] if len(weights) else 1.0
    typical = evidence.shared("typical", typical)
    leaky = Borders(pairs, weights / (weights + typical + 1e-12)).neighbours(count)
    cues["words_spread"] = np.log(
        1e-4 + hellinger(diffuse(words, leaky, SPREADING_STEPS, SPREADING_KEPT), pairs)
    )
    if evidence.deep is not None:
        means = block_moments(evidence.deep, blocks, count).means.astype(np.float32, order="C")
        for name, values in (
            ("deep", means),
            ("deep_spread", diffuse(means, leaky, 2 * SPREADING_STEPS, SPREADING_KEPT)),
        ):
            cues[name] = np.log(0.003 + np.linalg.norm(values[pairs[:, 0]] - values[pairs[:, 1]], axis=1))
    return cues


def _step_cues(moments: Moments, planes: int, pairs: np.ndarray) -> Cues:
    """The steps between the means of the first `planes`. One that no sharp cue explains is shading."""
    first, second = pairs.T
    steps = np.square(moments.means[first, :planes] - moments.means[second, :planes])
    chroma = steps[:, 1:] @ np.ones(planes - 1)
    spreads = moments.variances[:, :planes] @ np.ones(planes)
    return {
        "light_step": np.log(1 + np.sqrt(steps[:, 0])),
        "chroma_step": np.log(0.5 + np.sqrt(chroma)),
        "contrast": (steps[:, 0] + chroma) / (4 + np.minimum(spreads[first], spreads[second])),
    }


def _word_cues(evidence: Evidence, histograms: np.ndarray, adjacent: Neighbours, pairs: np.ndarray) -> Cues:
    """Compare the histograms of appearance words, or textons, on the two sides of each border.

    Words that often lie side by side in this picture, as a zebra's black and white do, belong to
    one surface. So `company` compares the sides' words by their co-occurrence (Isola et al., 2014).
    """
    around = diffuse(histograms, adjacent)
    together = histograms.T @ around
    together = evidence.shared("together", together + together.T)
    totals = together.sum(axis=1, keepdims=True) + np.float32(1e-6)
    return {
        "company": np.log(0.01 + hellinger(histograms @ (together / totals), pairs)),
        "words": np.log(0.05 + hellinger(histograms, pairs)),
        "words_wide": np.log(0.002 + hellinger(diffuse(around, adjacent, 2), pairs)),
    }
