"""Fit the confidence's logistic regression, on pictures and scenes that the network has not seen."""

import numpy as np
from sklearn.linear_model import LogisticRegression

from benchmarks.objects_data import matched
from cecseg.image.memory import MemorySource
from cecseg.image.picture import as_picture
from cecseg.modes.objects.confidence import confidence_cues
from cecseg.modes.objects.constants import VOTE_NOISE
from cecseg.modes.objects.detector import Detector, Pyramid
from cecseg.modes.objects.grid import resampled_labels
from cecseg.modes.objects.grouping import group_votes
from cecseg.modes.objects.learning.windows import median_radius
from cecseg.modes.objects.network import WORKING_RADIUS
from cecseg.modes.objects.standardising import Standardisation

from . import scenes
from .examples import real_pictures

SCENES = 120
FIRST_SEED = 10**6  # beyond those of the fit
REAL_WEIGHT = 2.0  # of a real picture against a scene


def held_out_pictures():
    """Triples of a set's name, pixels and labels."""
    for name, pairs in real_pictures(held_out=True).items():
        for pixels, labels in pairs:
            yield name, pixels, labels.astype(np.int32)
    for seed in range(FIRST_SEED, FIRST_SEED + SCENES):
        pixels, labels, _ = scenes.scene(seed)
        yield "generated", pixels, labels


def pyramid_of(pixels, weights):
    source = MemorySource(as_picture(pixels))
    frame = source.frames[0]
    return Pyramid(frame.raster, Standardisation.of(frame, source.header.rgb), Detector(weights), "auto")


def fit_confidence(weights):
    """The coefficients, from the candidates at each picture's best octave, those beside it, and its own."""
    cues, hits, shares = [], [], []
    for name, pixels, truth in held_out_pictures():
        pyramid = pyramid_of(pixels, weights)
        best = 2.0 ** min(1, np.rint(np.log2(WORKING_RADIUS / median_radius(truth))))
        for scale in sorted({best / 2, best, max(best, min(best * 2, 1)), 1.0}):
            if (votes := pyramid.votes(scale)) is None:
                continue
            if not (groups := group_votes(votes, VOTE_NOISE)).any():
                continue
            labels = np.zeros(pyramid.shape, np.int32)
            labels[pyramid.box] = resampled_labels(groups, votes.object_logits, pyramid.colours.shape[:3])
            cues.append(confidence_cues(groups, votes)[1:])
            hits.append(np.isin(np.arange(1, groups.max() + 1), matched(labels, truth)))
            share = (1 if name == "generated" else REAL_WEIGHT) / np.sqrt(groups.max() + 10)
            shares.append(np.full(groups.max(), share))
    regression = LogisticRegression(C=10, fit_intercept=False, max_iter=1000)
    return regression.fit(*map(np.concatenate, (cues, hits, shares))).coef_[0]
