"""Generated fields of cells and films of moving objects, with their truth. The tests use them too."""

import numpy as np
from scipy import ndimage

import cecseg


def scatter(rng, extent, count, apart):
    """Up to `count` places, no two nearer than `apart`."""
    places = np.empty((0, len(extent)))
    for place in rng.uniform(0, extent, (30 * count, len(extent))):
        if len(places) < count and (np.linalg.norm(places - place, axis=1) >= apart).all():
            places = np.vstack([places, place])
    return places


def field(
    seed=0, *, shape=(200, 200), spacing=None, count=14, reach=20.0, brightness=(100, 100), nucleus=1.6,
    membrane=0.0, junction=0.0, falloff=0.0, texture=0.0, shading=0.0, noise=5.0, unstained=0.0, sign=1,
):  # fmt: skip
    """The stain, the nuclei and the cells. Cells end at `reach` from their centres, or where they touch.

    Their nuclei lie off centre, so the borders are not half way between those.
    """
    rng, spacing = np.random.default_rng(seed), np.array(spacing or [1.0] * len(shape))
    centres = scatter(rng, shape * spacing, count, 27)
    grid = np.moveaxis(np.indices(shape), 0, -1) * spacing
    nuclei, cells, depth = np.zeros(shape, int), np.zeros(shape, int), np.full(shape, np.inf)
    for number, centre in enumerate(centres, start=1):
        stretch = rng.uniform(0.85, 1.15, len(shape))
        distance = np.linalg.norm((grid - centre) / stretch, axis=-1)
        cells[(distance < depth) & (distance < reach)] = number
        depth = np.minimum(depth, distance)
        nuclei[
            np.linalg.norm(grid - centre - rng.uniform(-3, 3, len(shape)), axis=-1) < rng.uniform(6, 8)
        ] = number
    nuclei[nuclei != cells] = 0
    levels = np.exp(rng.uniform(*np.log(brightness), len(centres) + 1))
    levels[rng.random(len(levels)) < unstained] = levels[0] = 0
    outline = ndimage.maximum_filter(cells, 3) != ndimage.minimum_filter(cells, 3)
    light = levels[cells] * np.where(nuclei > 0, nucleus, 1 - falloff * np.minimum(depth / min(reach, 30), 1))
    grain = ndimage.gaussian_filter(rng.normal(size=shape), 1.5)
    light *= (1 - junction * outline) * np.exp(texture * grain / grain.std())
    light += (
        membrane * outline * np.exp(rng.uniform(-0.5, 0.5, len(levels)))[ndimage.maximum_filter(cells, 3)]
    )
    light = sign * ndimage.gaussian_filter(light, 1 / spacing) + shading * (grid[..., -1] / shape[-1]) ** 2
    stained = (levels[cells] > 0) | (nuclei > 0)
    return 300 + light + rng.normal(0, noise, shape), nuclei, cells * stained


FIELDS = {
    "even": {},
    "unequal": {"brightness": (25, 600)},
    "dim": {"brightness": (6, 10), "nucleus": 10},
    "dark nuclei": {"nucleus": 0.2},
    "fading outwards": {"falloff": 0.7, "texture": 0.2},
    "thin cytoplasm": {"reach": 13, "nucleus": 3},
    "uneven light": {"shading": 120, "brightness": (50, 150)},
    "half unstained": {"unstained": 0.4},
    "no noise": {"noise": 0},
    "dark on bright": {"sign": -1},
    "one cell": {"count": 1},
    "nearly confluent": {"count": 40, "reach": 24, "brightness": (60, 200)},
    "confluent": {"count": 35, "reach": 99, "brightness": (40, 300)},
    "confluent, dark junctions": {"count": 35, "reach": 99, "junction": 0.5, "brightness": (90, 110)},
    "confluent membranes": {"count": 35, "reach": 99, "membrane": 100, "brightness": (5, 15), "nucleus": 1},
    "sparse membranes": {"membrane": 100, "brightness": (1, 2), "nucleus": 1},
    "membranes and cytoplasm": {"membrane": 150, "brightness": (40, 80), "nucleus": 0.3},
    "volume": {"shape": (20, 90, 90), "spacing": (3, 1, 1), "count": 6, "brightness": (50, 200)},
    "volume of membranes": {
        "shape": (24, 80, 80), "spacing": (2, 1, 1), "count": 12, "reach": 99, "membrane": 100,
        "brightness": (5, 15), "nucleus": 1,
    },
}  # fmt: skip


def cell_overlap(found, truth):
    """The mean intersection over union of the cells that have the same number."""
    return np.mean(
        [
            ((found == n) & (truth == n)).sum() / ((found == n) | (truth == n)).sum()
            for n in np.unique(truth)[1:]
        ]
    )


def film(
    seed=0, *, shape=(256, 256), spacing=None, frames=15, count=25, radius=6.0, speed=0.0, jitter=1.5,
    shake=0.0, missed=0.0, dividing=0.0, spread=0.15,
):  # fmt: skip
    """A `Segmentation` whose numbers are shuffled in each frame, the true tracks, and each one's mother.

    Objects fly at `speed` and jitter. They bounce off the walls, push each other apart, and grow back
    after dividing. The whole scene shakes by `shake`.
    """
    from scipy.spatial import KDTree

    rng, spacing = np.random.default_rng(seed), np.array(spacing or [1.0] * len(shape))
    extent, axes = shape * spacing, len(shape)
    places = scatter(rng, extent, count, 2.2 * radius)
    velocities = speed * _directions(rng, len(places), axes)
    grown, light = (
        radius * np.exp(rng.normal(0, spread, len(places))),
        np.exp(rng.normal(0, spread, len(places))),
    )
    radii, numbers, mothers = grown.copy(), np.arange(1, len(places) + 1), {}
    truth, labels, pixels = (np.zeros((frames, *shape), kind) for kind in (np.int32, np.int32, np.float32))
    for time in range(frames):
        shuffled, shift = rng.permutation(len(places)) + 1, rng.normal(0, shake, axes)
        for at in np.flatnonzero(rng.random(len(places)) >= missed):
            centre, size = places[at] + shift, radii[at] * np.exp(rng.normal(0, 0.02))
            ends = np.clip([(centre - size) / spacing, (centre + size) / spacing + 1], 0, shape).astype(int)
            box = tuple(map(slice, *ends))
            inside = (
                sum(
                    (along * side - c) ** 2
                    for along, side, c in zip(np.ogrid[box], spacing, centre, strict=True)
                )
                < size**2
            )
            truth[time][box][inside], labels[time][box][inside] = numbers[at], shuffled[at]
            pixels[time][box][inside] = light[at] * np.exp(rng.normal(0, 0.03))
        for at in np.flatnonzero((rng.random(len(places)) < dividing) & (radii > 0.95 * grown)):
            radii[at] /= 2 ** (1 / axes)
            apart, first = 1.3 * radii[at] * _directions(rng, 1, axes)[0], numbers.max() + 1
            places, velocities, radii, grown, light = (
                np.concatenate([column, column[[at]]]) for column in (places, velocities, radii, grown, light)
            )
            places[[at, -1]] += [apart, -apart]
            mothers[first] = mothers[first + 1] = numbers[at]
            numbers = np.append(numbers, first + 1)
            numbers[at] = first
        places += velocities + rng.normal(0, jitter, places.shape)
        radii = np.minimum(grown, 1.04 * radii)
        outside = (places < 0) | (places > extent)
        velocities[outside] *= -1
        places = extent - np.abs(extent - np.abs(places))
        for _ in range(3):
            one, other = KDTree(places).query_pairs(2 * radii.max(), output_type="ndarray").T
            gaps = places[one] - places[other]
            lengths = np.linalg.norm(gaps, axis=1, keepdims=True)
            push = gaps / lengths * np.maximum((radii[one] + radii[other])[:, None] - lengths, 0) / 2
            np.add.at(places, one, push)
            np.add.at(places, other, -push)
    picture = cecseg.Picture(pixels, np.ones(pixels.shape, bool), "T" + "ZYX"[-axes:], tuple(spacing))
    return cecseg.from_labels(picture, labels), truth, mothers


def _directions(rng, count, axes):
    directions = rng.normal(size=(count, axes))
    return directions / np.linalg.norm(directions, axis=1, keepdims=True)


FILMS = {
    "slow": {},
    "missed frames": {"missed": 0.1},
    "fast": {"speed": 18, "jitter": 1},
    "fast, all alike": {"speed": 18, "jitter": 1, "spread": 0},
    "fast and erratic": {"jitter": 10},
    "crowded": {"count": 220, "jitter": 2.5},
    "crowded and fast": {"count": 120, "speed": 10, "jitter": 1},
    "shaking stage": {"count": 100, "shake": 10},
    "dividing": {"dividing": 0.05},
    "dividing and crowded": {"count": 120, "dividing": 0.03, "jitter": 2},
    "volume": {"shape": (16, 96, 96), "spacing": (3, 1, 1), "count": 20, "dividing": 0.03, "jitter": 2},
}


def kept_steps(tracked, truth, markers=False):
    """The true steps between found objects that keep their number, and all of them.

    A step may span frames in which the object was not found.
    """
    last, kept, steps = {}, 0, 0
    for found, true in zip(tracked, truth, strict=True):
        for number, label in matches(found, true, markers).items():
            steps += number in last
            kept += last.get(number) == label
            last[number] = label
    return kept, steps


def matches(found, true, markers):
    """The label of each true object that was found.

    That takes an IoU over 0.5. If the truth is `markers`, a label must cover most of one, and of no other.
    """
    both = (found > 0) & (true > 0)
    pairs, overlaps = np.unique(true[both].astype(np.int64) << 32 | found[both], return_counts=True)
    numbers, labels = pairs >> 32, pairs & 0xFFFFFFFF
    good = 3 * overlaps > np.bincount(true.ravel())[numbers] + np.bincount(found.ravel())[labels]
    if markers:
        good = 2 * overlaps > np.bincount(true.ravel())[numbers]
        good &= np.bincount(labels, good)[labels] == 1
    return dict(zip(numbers[good].tolist(), labels[good].tolist(), strict=True))


def found_divisions(tracked, parents, truth, mothers, markers=False):
    """The daughters that have the right parent, those that have any, and the true ones."""
    first, last = {}, {}
    for found, true in zip(tracked, truth, strict=True):
        last |= (now := matches(found, true, markers))
        first = now | first
    daughters = [number for number in mothers if number in first]
    right = sum(parents.get(first[number], 0) == last.get(mothers[number], -1) for number in daughters)
    return right, np.count_nonzero(list(parents.values())), len(daughters)
