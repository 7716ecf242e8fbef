import itertools

import numpy as np
import pytest
from scipy import ndimage, stats

import cecseg
from cecseg.blocks import meanfield
from cecseg.blocks.meanfield import framed, mean_field, neighbour_taps, strongest, unframed
from cecseg.blocks.patches import _divide, patches
from cecseg.features.bank import at_pixels
from cecseg.features.mixing import Mixing, blur_reach
from cecseg.image.raster import Raster
from cecseg.modes.classes import scorer


@pytest.mark.parametrize("shape", [(1, 1, 1), (1, 1, 9), (1, 30, 41), (5, 6, 7)])
def test_a_round_is_the_softmax_of_evidence_and_neighbours(shape, rng):
    evidence, shares = rng.normal(size=(2, 3, *shape)).astype(np.float32)
    valid, taps = rng.random(shape) < 0.9, neighbour_taps(shape, (2.0, 1.0, 1.0))
    around = shares = np.abs(shares) * valid
    for axis, (centre, side) in enumerate(taps, 1):
        around = ndimage.correlate1d(around, [side, centre, side], axis, mode="constant")
    logits = evidence + 2.0 * around
    expected = np.exp(logits) / np.exp(logits).sum(axis=0) * valid
    out = np.full_like(framed(shares), np.nan)
    mean_field(framed(evidence), framed(valid), taps, 2.0, framed(shares), out)
    np.testing.assert_allclose(out, framed(expected), atol=0.025)  # the kernel approximates exp


def test_strongest_is_argmax(rng):
    shares = rng.integers(4, size=(5, 2, 30, 31)).astype(np.float32)
    np.testing.assert_array_equal(strongest(shares), shares.argmax(axis=0))


def test_classes_between_opposite_neighbours_lose_evidence(rng):
    means, reach = rng.normal(size=(4, 2)), (1, 2, 3)
    labels = rng.integers(-1, 4, (4, 6, 8))
    expected = np.zeros((4, *labels.shape))
    for place, axis in itertools.product(np.ndindex(labels.shape), range(3)):
        step = np.eye(3, dtype=int)[axis] * reach
        a, b = (labels[*np.clip(place + way, 0, np.array(labels.shape) - 1)] for way in (step, -step))
        if min(a, b) >= 0:
            losses = ((means[a] - means) * (means - means[b])).sum(axis=1)
            expected[:, *place] = np.minimum(expected[:, *place], -losses)
    evidence = framed(np.zeros(expected.shape, np.float32))
    meanfield.discourage_ramps(evidence, labels, means @ means.T, reach)
    np.testing.assert_allclose(unframed(evidence), expected, atol=1e-5)


@pytest.mark.parametrize("dims", [1, 3, 4, 9])
@pytest.mark.parametrize("freedom", [0.0, 5.0])
def test_a_class_is_coded_by_its_best_density(dims, freedom, rng):
    means, roots = rng.normal(size=(3, dims)), rng.normal(size=(3, dims, dims))
    covariances, planes = roots @ roots.mT + np.eye(dims), rng.normal(size=(dims + 1, 1, 20, 31))
    points = np.moveaxis(planes[:dims], 0, -1)
    lengths = [
        -(stats.multivariate_t(*one, df=freedom) if freedom else stats.multivariate_normal(*one)).logpdf(
            points
        )
        for one in zip(means, covariances, strict=True)
    ]
    expected = 0.5 * np.array([lengths[0], np.minimum(*lengths[1:])])
    found = scorer.Scorer(means, covariances, np.array([0, 1, 1]), freedom, 0.5).lengths(planes)
    assert np.ptp(found[:, 0] - expected) < 1e-4


@pytest.mark.parametrize("shape", [(1, 5, 8), (4, 1, 7)])
def test_coarse_planes_are_interpolated(shape):
    z, y, x = np.minimum(np.indices(shape), (np.array(shape)[:, None, None, None] - 1) // 2 * 2)
    plane = (z + 3 * y - 2 * x).astype(np.float32)[None]
    np.testing.assert_array_equal(at_pixels(plane[:, ::2, ::2, ::2], (2, 2, 2), shape), plane)


def naive_patches(planes, valid, cell, limit):
    labels = np.arange(1, valid.size + 1).reshape(valid.shape) * valid
    for stage, place, axis in itertools.product((0.1, 0.4, 1.0), list(np.ndindex(valid.shape)), (2, 1, 0)):
        before = tuple(np.subtract(place, np.eye(3, dtype=int)[axis]))
        if place[axis] % cell[axis] and valid[place] and valid[before]:
            a, b = labels == labels[place], labels == labels[before]
            gap = np.square(planes[:, a].mean(axis=1) - planes[:, b].mean(axis=1)).sum()
            if gap * a.sum() * b.sum() / (a.sum() + b.sum()) < stage * limit:
                labels[a] = labels[before]
    return labels


@pytest.mark.parametrize(("shape", "cell"), [((1, 9, 10), (1, 4, 4)), ((4, 5, 7), (3, 3, 3))])
def test_patches_join_what_noise_explains(shape, cell, rng):
    planes, valid = rng.normal(size=(2, *shape)).astype(np.float32), rng.random(shape) < 0.9
    found, count = patches(planes, valid, cell, 2.0)
    expected = naive_patches(planes, valid, cell, 2.0)
    assert np.array_equal(found > 0, valid)
    assert count == found.max() == len(np.unique(expected[valid]))
    assert len(set(zip(found[valid], expected[valid], strict=True))) == count


@pytest.mark.parametrize(("blur", "reaches"), [(0, {0}), (1, {2, 3}), (2, {3, 4, 5})])
def test_the_reach_of_a_ramp_follows_the_blur(blur, reaches, truth, rng):
    plane = ndimage.gaussian_filter(truth * 10.0, blur) + rng.normal(size=truth.shape)
    assert blur_reach([Raster(plane[None, ..., None].astype(np.float32), None)], np.ones(1)) in reaches


@pytest.mark.parametrize("sides", [(0, 100), (100, 20)])
def test_unmixing_steepens_a_border_in_place(sides):
    line = ndimage.gaussian_filter1d(np.repeat(sides, 20).astype(np.float32), 1.0)
    unmixed = Mixing(3, 0.0, 2.2).unmixed(Raster(line[None, None, :, None], None)).ravel()
    sharp = np.repeat(sides, 20)
    assert np.abs(unmixed - sharp).sum() < 0.3 * np.abs(line - sharp).sum()
    assert unmixed.mean() == pytest.approx(line.mean(), rel=1e-5)


def test_each_kernel_has_one_signature(truth, rng):
    blurred = ndimage.gaussian_filter(truth * 60.0, 1.5) + rng.normal(0, 2, truth.shape)
    for image in (blurred, np.asfortranarray(blurred.astype(">u2")), np.stack([blurred] * 20)[:, ::2, ::2]):
        assert cecseg.segment(image, mode="classes", n_segments=3).labels.any()
    for kernel in (
        _divide,
        meanfield._round,
        meanfield._strongest,
        meanfield._discourage,
        scorer._squared_distances,
    ):
        assert len(kernel.signatures) == 1
