"""Pictures of known objects, and how well labels match them."""

import numpy as np
from scipy import ndimage


def scatter(rng, shape, count, radius, gap=4, spacing=None, allowed=None):
    """Labels of separate discs or balls, whose radii are within 15% of `radius`."""
    spacing = np.ones(len(shape)) if spacing is None else np.array(spacing, float)
    labels, centres, edge = np.zeros(shape, np.int32), [], 1.15 * radius + gap / 2
    grid = np.ogrid[tuple(slice(side) for side in shape)]
    while len(centres) < count:
        centre = rng.uniform(edge, (np.array(shape) - 1) * spacing - edge)
        if allowed is not None and not allowed[tuple(centre.astype(int))]:
            continue
        if not centres or np.linalg.norm(centres - centre, axis=1).min() > 2.3 * radius + gap:
            centres.append(centre)
            far = sum(
                (at * step - middle) ** 2 for at, step, middle in zip(grid, spacing, centre, strict=True)
            )
            labels[far <= (radius * rng.uniform(0.85, 1.15)) ** 2] = len(centres)
    return labels


def camera(rng, photons, blur=1.0):
    """Optical blur, shot noise, read noise and an offset of 100, in 16 bits."""
    light = ndimage.gaussian_filter(np.asarray(photons, float), blur)
    return (rng.poisson(light) + rng.normal(100, 3, light.shape)).clip(0, 65535).astype(np.uint16)


def nuclei(seed=0, shape=(160, 200), count=12, radius=9):
    rng = np.random.default_rng(seed)
    truth = scatter(rng, shape, count, radius)
    return camera(rng, 100 + 300 * (truth > 0)), truth


def rods_and_pairs(rng):
    truth, (y, x) = np.zeros((480, 480), np.int32), np.indices((80, 80)) - 40
    for place, (row, column) in enumerate(np.ndindex(6, 6)):
        angle, cell = rng.uniform(0, np.pi), truth[80 * row : 80 * row + 80, 80 * column : 80 * column + 80]
        along, across = y * np.sin(angle) + x * np.cos(angle), y * np.cos(angle) - x * np.sin(angle)
        if place % 3:
            cell[np.hypot(np.maximum(np.abs(along) - rng.uniform(12, 28), 0), across) < 4.5] = truth.max() + 1
        else:
            for side in (1, -1):
                cell[(np.hypot(along - 9 * side, across) < 11) & (along * side >= 0)] = truth.max() + 1
    return truth


def grains(rng, side=200):
    """A mosaic with dark lines, and its labels."""
    seeds = np.zeros((side, side), np.int32)
    places = np.indices((side // 25,) * 2).reshape(2, -1) * 25 + rng.integers(4, 21, (2, (side // 25) ** 2))
    seeds[tuple(places)] = 1 + np.arange(places.shape[1])
    truth = seeds[tuple(ndimage.distance_transform_edt(seeds == 0, return_indices=True)[1])]
    return camera(rng, 400 - 250 * (ndimage.morphological_gradient(truth, 2) > 0)), truth


def matches(found, truth, least=0.5):
    """How many true objects have a found one with an intersection over union above `least`."""
    both = (found > 0) & (truth > 0)
    (true, own), shared = np.unique([truth[both], found[both]], axis=1, return_counts=True)
    union = np.bincount(truth.ravel())[true] + np.bincount(found.ravel())[own] - shared
    return int((shared > least * union).sum())


def assert_found(found, truth, spare=0):
    """95% of the objects are found, with at most 5% and `spare` false ones."""
    wanted, hits = len(np.unique(truth[truth > 0])), matches(found, truth)
    assert hits >= 0.95 * wanted
    assert len(np.unique(found[found > 0])) - hits <= 0.05 * wanted + spare


def assert_in_reading_order(labels):
    numbers, firsts = np.unique(labels[labels > 0], return_index=True)
    assert numbers.tolist() == list(range(1, len(numbers) + 1))
    assert (np.diff(firsts) > 0).all()
