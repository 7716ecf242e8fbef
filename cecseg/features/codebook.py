"""Textons (Malik et al., 2001): a picture's own vocabulary of appearances, for histograms of blocks."""

from __future__ import annotations

import numpy as np

from ..core.jit import kernel
from ..image.bands import principal_axes

_HALVINGS = 6
WORDS = 1 << _HALVINGS
# The sample can miss a small object. A pixel this far from every typical value gets the last word.
_STRANGE = 25.0
_DIMS = 4
_REFINEMENTS = 2
_SAMPLE = 6000
_CHUNK = 512


def appearance_words(
    planes: np.ndarray, scales: np.ndarray, places: np.ndarray, measured: dict | None = None
) -> np.ndarray:
    """For each pixel of `planes` (features, z, y, x) times `scales`, the nearest of `WORDS` typical values.

    They come from k-means on the sample at the flat `places`. It starts from halvings along the widest axes,
    with nothing random, so a slightly different picture gets a slightly different vocabulary. One that is in
    `measured` is used instead, and otherwise this one is put there.
    """
    values = planes.reshape(len(planes), -1)
    places = places[:: len(places) // _SAMPLE + 1]
    chosen = np.take(values, places, axis=1)
    mixing = np.diag(scales)
    if len(planes) > _DIMS:
        mixing = principal_axes(chosen.T * scales)[:, :_DIMS].T @ mixing
    mixing = np.pad(mixing, ((0, _DIMS - len(mixing)), (0, 0))).astype(np.float32)
    sample = (mixing @ chosen).astype(np.float64)

    words = np.zeros(len(places), np.int64)
    for level in range(_HALVINGS):
        offsets = sample - np.take(_means(sample, words, 1 << level).T, words, axis=1)
        widest = _means(offsets * offsets, words, 1 << level).argmax(axis=1)
        words = 2 * words + (offsets[widest[words], np.arange(len(words))] > 0)
    buffer = np.empty((_DIMS + 1, _CHUNK), np.float32)
    for source in [chosen] * _REFINEMENTS + [values]:
        used = np.flatnonzero(np.bincount(words))[: WORDS - 1]
        centres = _means(sample, words, WORDS)[used].astype(np.float32, order="C")
        if source is values and measured is not None:
            mixing, centres = measured.setdefault("words", (mixing, centres))
        words = np.empty(source.shape[1], np.int32)
        _nearest(source, mixing, centres, buffer, words)
    return words.reshape(planes.shape[1:])


def _means(sample: np.ndarray, words: np.ndarray, count: int) -> np.ndarray:
    sums = np.array([np.bincount(words, row, count) for row in sample])
    return (sums / np.maximum(np.bincount(words, minlength=count), 1)).T


@kernel(reorder=True)
def _nearest(
    values: np.ndarray, mixing: np.ndarray, centres: np.ndarray, buffer: np.ndarray, words: np.ndarray
) -> None:
    """Label ``mixing @ values``, which has four rows. Writing them out lets the loops vectorise."""
    first, second, third, fourth, least = buffer[0], buffer[1], buffer[2], buffer[3], buffer[4]
    for start in range(0, len(words), _CHUNK):
        chosen = words[start : start + _CHUNK]
        for row in range(_DIMS):
            mixed = buffer[row]
            for plane in range(len(values)):
                source, weight, kept = values[plane, start:], mixing[row, plane], plane > 0
                for at in range(len(chosen)):
                    mixed[at] = weight * source[at] + (mixed[at] if kept else np.float32(0))
        for at in range(len(chosen)):
            a, b, c, d = first[at], second[at], third[at], fourth[at]
            least[at] = np.float32(0.5) * (np.float32(_STRANGE**2) - a * a - b * b - c * c - d * d)
            chosen[at] = WORDS - 1
        # Two centres in each pass halve the loads and stores.
        for word in range(0, len(centres), 2):
            other = min(word + 1, len(centres) - 1)
            a, b, c, d = centres[word, 0], centres[word, 1], centres[word, 2], centres[word, 3]
            e, f, g, h = centres[other, 0], centres[other, 1], centres[other, 2], centres[other, 3]
            half = np.float32(0.5) * (a * a + b * b + c * c + d * d)
            other_half = np.float32(0.5) * (e * e + f * f + g * g + h * h)
            for at in range(len(chosen)):
                w, x, y, z, before, old = first[at], second[at], third[at], fourth[at], least[at], chosen[at]
                one, two = half - a * w - b * x - c * y - d * z, other_half - e * w - f * x - g * y - h * z
                distance, nearer = two if two < one else one, np.int32(other) if two < one else np.int32(word)
                least[at] = distance if distance < before else before
                chosen[at] = nearer if distance < before else old
