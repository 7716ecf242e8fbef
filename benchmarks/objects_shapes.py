"""Random fields, and the label maps of generated scenes."""

import cv2
import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from cecseg.features.filters import blur


def between(rng, low, high):
    """A number that is even on a logarithmic scale."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def sometimes(rng, chance, low, high):
    return between(rng, low, high) if rng.random() < chance else 0.0


def clouds(rng, shape, size):
    """Smooth noise of deviation 1."""
    step = max(1, int(size / 2))
    small = rng.standard_normal([-(-side // step) + 4 * (side > 1) for side in shape], np.float32)
    field = blur(small, size / step)
    field /= field.std()
    if step > 1:
        field = np.array(
            [cv2.resize(one, None, fx=step, fy=step, interpolation=cv2.INTER_CUBIC) for one in field]
        )
        field = blur(field.repeat(step, 0), step / 2, (1, 99, 99)) if shape[0] > 1 else field
    return field[: shape[0], : shape[1], : shape[2]]


def spots(rng, shape, count, size):
    """Round specks of height about 1."""
    field = np.zeros(shape, np.float32)
    field[tuple(rng.integers(0, shape, (int(count), 3)).T)] = rng.uniform(0.4, 1.5, int(count))
    return np.minimum(blur(field, size) * (2.5 * size) ** (2 + (shape[0] > 1)) * 1.5, 1.3)


def room(shape, radius):
    """How many round things of this radius have the picture's area."""
    return int(np.prod(shape) / (np.pi * radius**2 if shape[0] == 1 else 4.2 * radius**3))


def turned(rng, flat, angle=None):
    if not flat:
        return np.linalg.qr(rng.normal(size=(3, 3)))[0]
    angle = rng.uniform(0, 2 * np.pi) if angle is None else angle
    return np.array([[1, 0, 0], [0, np.cos(angle), np.sin(angle)], [0, -np.sin(angle), np.cos(angle)]])


def gauge(rng, form, places, radius, aspect, wobble):
    """A function of the places (3, ...) that is 0 in the middle of a shape and 1 on its outline."""
    w, v, u = places / radius
    if form == "rod":
        v = v + rng.normal(0, wobble) * u * u / aspect
        return np.sqrt(np.maximum(np.abs(u) * aspect**0.5 - aspect + 1, 0) ** 2 + (v * v + w * w) * aspect)
    u, v = u / aspect**0.5, v * aspect**0.5
    if form == "box":
        return (u**8 + v**8 + w**8) ** 0.125 * 1.1
    angle, far = np.arctan2(v, u), np.sqrt(u * u + v * v + w * w)
    if form == "facets":
        sector = 2 * np.pi / rng.choice([3, 4, 5, 6, 6])
        far = np.maximum(np.hypot(u, v) * np.cos(angle % sector - sector / 2) * 1.15, np.abs(w))
    waves = sum(rng.normal(0, wobble / k**0.7) * np.cos(k * angle + rng.uniform(0, 7)) for k in range(2, 7))
    if form == "lobed":
        waves = waves + rng.uniform(0.08, 0.28) * np.cos(rng.integers(3, 6) * angle)
    return far / np.maximum(1 + waves * np.hypot(u, v) / (far + 1e-6), 0.4)


def scattered(rng, shape, radius, style):
    """Labels of separate, touching and overlapping shapes, their gauge, and how many lie on each pixel."""
    flat = shape[0] == 1
    form = rng.choice(["round", "rod", "box", "facets", "lobed"], p=[0.62, 0.14, 0.08, 0.09, 0.07])
    longest = between(rng, 2, 8) if form == "rod" else 1 + between(rng, 0.03, 3 if form != "lobed" else 0.5)
    radius = max(radius, 2 * longest**0.5)
    wobble, spread = between(rng, 0.01, 0.16), between(rng, 0.04, 0.5)
    cover, clumping = between(rng, 0.03, 1.2) / (1 if flat else 2), rng.choice([0, 0.3, 0.6, 0.9])
    overlap, piled, aligned = rng.choice([0.0, 0.03, 0.1, 0.2, 0.3]), rng.random() < 0.3, rng.random() < 0.3
    if style == "stacks":
        form, longest, spread = rng.choice(["box", "box", "rod"]), between(rng, 1.2, 4.5), spread / 2
        clumping, overlap, wobble, radius = 0.9, 0.12, 0.02, max(radius, 6)
    elif style == "mixed":
        radius, wobble, clumping, overlap = max(radius, 5), wobble / 2, 0.5, 0.15
    elif style == "tissue":
        form, longest, wobble = "round", between(rng, 1.2, 2.8), between(rng, 0.02, 0.08)
        cover, spread, overlap = between(rng, 0.1, 1.2), between(rng, 0.12, 0.4), rng.uniform(0.1, 0.3)
    labels, field, layers = (
        np.zeros(shape, np.int32),
        np.full(shape, 3, np.float32),
        np.zeros(shape, np.float32),
    )
    wanted = int(np.clip(cover * np.prod(shape) / (np.pi * radius**2 if flat else 4.2 * radius**3), 1, 170))
    placed, heading = [], rng.uniform(0, 7)
    forms = [(form, longest), ("round", 1.1), ("rod", 5.0)]
    for _ in range(3 * wanted):
        if style == "mixed":
            form, longest = forms[rng.integers(3)]
        size = max(1.6, radius * np.exp(rng.normal(0, spread)) * (0.5 if rng.random() < spread / 3 else 1))
        aspect, centre = longest ** rng.uniform(0.5, 1.1), rng.uniform(0, shape) - 0.5
        turn = turned(rng, flat, heading + rng.normal(0, 0.25) if aligned else None)
        if placed and rng.random() < clumping:
            other, other_size, other_turn = placed[rng.integers(len(placed))]
            way = rng.normal(size=3) * [not flat, 1, 1]
            stretch = [1, longest**-0.4, longest**0.4]
            turn = other_turn if rng.random() < 0.4 else turn
            way = (way / np.linalg.norm(way) * stretch) @ other_turn
            centre = other + way * (size + other_size) * rng.uniform(1 - 1.2 * overlap, 1.08)
            if style == "stacks":
                other, other_size, other_turn = placed[rng.integers(max(0, len(placed) - 2), len(placed))]
                turn, aspect = turned(rng, flat, rng.normal(0, 0.08)) @ other_turn, longest
                across = rng.choice([-1, 1]) * (size + other_size) / longest**0.5 * rng.uniform(0.85, 1)
                centre = other + np.array([0, across, rng.normal(0, 0.25) * size]) @ other_turn
        elif style == "tissue" and rng.random() < 0.08:
            size = max(2, size * rng.uniform(0.2, 0.5))
        centre[0] *= not flat
        reach = 1.5 * size * aspect**0.5 + 2
        box = tuple(
            slice(max(0, int(at - reach)), max(0, min(side, int(at + reach) + 1)))
            for at, side in zip(centre, shape, strict=True)
        )
        if not labels[box].size or labels[box][tuple(side // 2 for side in labels[box].shape)]:
            continue
        places = np.tensordot(turn, np.mgrid[box] - centre[:, None, None, None], 1).astype(np.float32)
        own = gauge(rng, form, places, size, aspect, wobble)
        inside = own < 1
        if inside.sum() < 5 or (labels[box][inside] > 0).mean() > overlap:
            continue
        placed.append((centre, size, turn))
        labels[box][inside & (piled | (own < field[box]))] = len(placed)
        field[box] = np.where(inside & piled, own, np.minimum(own, field[box]))
        layers[box] += inside
        if len(placed) == wanted:
            break
    return labels, field, layers


def blobs(rng, shape, radius):
    """As `scattered`, for pores and precipitates: each connected piece is one object, whatever its lobes."""
    if rng.random() < 0.5:
        height = clouds(rng, shape, radius * rng.uniform(0.5, 0.8)) + rng.uniform(0, 0.6) * clouds(
            rng, shape, radius / 3.5
        )
        labels = ndimage.label(height > rng.uniform(0.5, 1.5))[0]
    else:
        # Rounded pieces of a mosaic, with bays where some of its inner walls remain.
        labels, small = cells(rng, shape, radius * 0.8, 1.6), cells(rng, shape, radius * 0.6, 0.3)
        walls = seams(labels) + seams(small) * (clouds(rng, shape, radius / 2) > rng.uniform(0.3, 1.2))
        solid = ndimage.distance_transform_edt(walls == 0) > 1 + radius * rng.uniform(0.04, 0.15)
        solid &= (rng.random(labels.max() + 1) < rng.uniform(0.4, 1.2))[labels]
        labels = ndimage.label(
            ndimage.binary_fill_holes(blur(solid.astype(np.float32), radius / 8)[0] > 0.55)[None]
        )[0]
    depth = ndimage.distance_transform_edt(labels > 0) - ndimage.distance_transform_edt(labels == 0)
    return labels, (1 - 1.5 * depth / radius).clip(0, 3).astype(np.float32), (labels > 0).astype(np.float32)


def seams(labels):
    """1 where two objects meet."""
    result = np.zeros(labels.shape, np.float32)
    for axis in range(3):
        one, marks = np.moveaxis(labels, axis, 0), np.moveaxis(result, axis, 0)
        meet = (one[1:] != one[:-1]) & (one[1:] > 0) & (one[:-1] > 0)
        marks[1:][meet] = marks[:-1][meet] = 1
    return result


def cells(rng, shape, radius, uneven=None):
    """The labels of a warped Voronoi diagram."""
    flat = shape[0] == 1
    count = max(4, room(shape, radius))
    centres = rng.uniform(0, shape, (4 * count, 3)) * [not flat, 1, 1]
    uneven = rng.choice([0, 0.3, 1.0, 1.6]) if uneven is None else uneven
    sizes = np.exp(
        uneven * 0.5 * clouds(rng, shape, 2 * radius)[tuple(centres.astype(int).T)]
        + rng.normal(0, uneven * 0.3, len(centres))
    )
    kept, spacing = [0], radius * sizes * rng.uniform(0.8, 1.6)
    for at in range(1, len(centres)):
        if (np.linalg.norm(centres[kept] - centres[at], axis=1) > np.maximum(spacing[kept], 5)).all():
            kept.append(at)
    places, warp = np.indices(shape, np.float32), sometimes(rng, 0.7, 0.05, 0.7) * radius
    for axis in range(flat, 3):
        places[axis] += warp * clouds(rng, shape, 1.3 * radius) + 0.1 * warp * clouds(rng, shape, radius / 3)
    metric = turned(rng, flat) * [1, 1, 1 + sometimes(rng, 0.4, 0.1, 1.5)]
    nearest = KDTree(centres[kept] @ metric).query(places.reshape(3, -1).T @ metric)[1].reshape(shape)
    # Joining some neighbours gives large and crooked cells among small ones.
    names = np.arange(len(kept))
    for at in rng.permutation(len(kept))[: int(len(kept) * 0.25 * uneven)]:
        names[names == names[at]] = names[
            np.argsort(np.linalg.norm(centres[kept] - centres[kept[at]], axis=1))[:2][-1]
        ]
    return (names[nearest] + 1).astype(np.int32)
