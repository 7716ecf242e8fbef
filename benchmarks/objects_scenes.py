"""Generated pictures and volumes with truth, on which the scorer of objects is fitted.

Objects are bright and outlines dark; the fit also sees each negative.
"""

import cv2
import numpy as np

from cecseg.features.filters import blur

from .objects_shapes import between, blobs, cells, clouds, room, scattered, seams, sometimes, spots


def lit_objects(rng, shape, radius, style):
    labels, field, layers = (
        blobs(rng, shape, max(radius, 7)) if style == "blobs" else scattered(rng, shape, radius, style)
    )
    count, inside, dimensions = labels.max() + 1, labels > 0, 2 + (shape[0] > 1)
    brightness = between(rng, 1.1, 10) ** rng.uniform(-0.5, 0.5, count).astype(np.float32)
    dome, rim = sometimes(rng, 0.5, 0.15, 0.9), sometimes(rng, 0.3, 0.15, 2.5)
    if style:
        brightness **= 0.6
    within = np.minimum(field, 1)
    body = 1 - dome + dome * (np.sqrt(1 - within**2) if rng.random() < 0.6 else np.exp(-3 * within**2))
    body = (body + rim * within ** between(rng, 3, 10)) / (1 + rim / 2)
    grain = sometimes(rng, 0.75, 0.04, 0.4) * rng.uniform(0.4, 1.3, count).astype(np.float32)
    body *= np.exp(grain[labels] * clouds(rng, shape, max(0.7, radius * between(rng, 0.06, 0.35))))
    if rng.random() < 0.35:
        specks = spots(
            rng,
            shape,
            labels.size / radius**dimensions * between(rng, 0.2, 2),
            max(0.7, radius * between(rng, 0.06, 0.2)),
        )
        body *= 1 + rng.uniform(-0.6, 1.5) * specks
    body *= 1 - np.minimum(
        sometimes(rng, 0.6, 0.1, 1.2) * blur(seams(labels), between(rng, 0.5, 1 + radius / 10)), 0.9
    )
    if style == "stacks":
        body *= 1 - between(rng, 0.15, 0.7) * blur(seams(labels), 0.8)
    elif style == "tissue":
        # Chromatin: some nuclei are mottled and pale inside, others dense.
        chromatin = clouds(rng, shape, max(0.8, radius * between(rng, 0.08, 0.2)))
        mottled = (rng.random(count) < rng.random()).astype(np.float32)[labels]
        body *= np.exp(mottled * (rng.uniform(0.1, 0.3) * chromatin - rng.uniform(0, 0.6) * (1 - within**4)))
    elif style == "blobs":
        body = body**0.5
    body *= 1 + sometimes(rng, 0.25, 0.3, 1) * np.maximum(layers - 1, 0)
    picture = body * inside * brightness[labels]
    if rng.random() < 0.25:
        hazy = (rng.random(count) < 0.35)[labels]
        picture = picture * ~hazy + blur(picture * hazy, radius * between(rng, 0.08, 0.25))
    if rng.random() < 0.15:
        picture += (
            between(rng, 0.2, 1.5) * np.gradient(blur(picture, 1 + radius / 8), axis=2) * (1 + radius / 8)
        )
    glow = blur(picture, min(radius * between(rng, 0.3, 1.5), 16))
    picture += rng.choice([0, 0.15, 0.5, -0.4], p=[0.4, 0.3, 0.2, 0.1]) * glow
    if rng.random() < 0.2:
        body = (field + 0.25 * clouds(rng, shape, radius / 2) < rng.uniform(1.3, 1.8)).astype(np.float32)
        picture += between(rng, 0.05, 0.4) * brightness.min() * blur(body, 1 + radius / 6)
    picture += brightness.min() ** 0.5 * ground(rng, shape, radius) * np.where(inside, rng.uniform(0.2, 1), 1)
    if style == "blobs" and rng.random() < 0.5:
        # Etching leaves a rim of the opposite shade.
        picture -= between(rng, 0.3, 2) * blur(picture, between(rng, 1, 2 + radius / 8)) * ~inside
    if style:
        smudges = (clouds(rng, shape, radius * between(rng, 0.4, 1.2)) - rng.uniform(0.5, 2)).clip(0, 0.7)
        picture += sometimes(rng, 0.7, 0.05, 0.4) * smudges * ~inside
    return picture, labels, float(brightness.min()) ** 0.7


def ground(rng, shape, radius):
    """What is no object: clouds, grain, fibres, the edge of a support, and debris."""
    picture = sometimes(rng, 0.6, 0.02, 0.5) * clouds(rng, shape, between(rng, 3, 8) * max(radius, 6))
    picture += sometimes(rng, 0.45, 0.01, 0.16) * clouds(rng, shape, between(rng, 0.8, 1.2 * radius))
    if rng.random() < 0.2:
        fibres = np.exp(-((clouds(rng, shape, radius * between(rng, 0.5, 3)) / between(rng, 0.08, 0.4)) ** 2))
        picture += rng.uniform(-0.2, 0.35) * fibres * (1 + clouds(rng, shape, radius)).clip(0, 1.5)
    if rng.random() < 0.2:
        support = (clouds(rng, shape, 5 * radius + 10) + 0.1 * clouds(rng, shape, radius) > 0).astype(
            np.float32
        )
        picture += (
            between(rng, 0.1, 0.6) * blur(support, between(rng, 0.7, 4)) * (1 + 0.2 * clouds(rng, shape, 1.5))
        )
    if rng.random() < 0.35 and radius > 5:
        debris = spots(rng, shape, between(rng, 2, 50), between(rng, 0.6, radius / 7))
        picture += rng.choice([1, 1, -0.5]) * between(rng, 0.15, 1.5) * debris
    return picture


def mosaic(rng, shape, radius):
    """Cells or grains that fill the picture, and whether lines part them."""
    labels, flat, count = cells(rng, shape, radius), shape[0] == 1, max(4, room(shape, radius))
    width, lined = between(rng, 0.5, 0.8 + radius / 7), rng.random() < 0.85
    lines = np.minimum(blur(seams(labels), width) * max(1, 1.25 * width) * rng.uniform(1, 1.6), 1)
    lines *= np.exp(between(rng, 0.05, 0.45) * clouds(rng, shape, radius * between(rng, 0.2, 1))).clip(0, 1.4)
    shades = rng.normal(0, between(rng, 0.02, 0.3) if lined else 0.7, labels.max() + 1).astype(np.float32)
    picture = sometimes(rng, 0.7, 0.03, 0.22) * clouds(rng, shape, between(rng, 0.7, 1 + radius / 5))
    if rng.random() < 0.5:
        size = between(rng, 0.8, 1 + radius / 7)
        specks = spots(rng, shape, labels.size / (5 * size) ** (3 - flat) * between(rng, 0.03, 1), size)
        picture -= rng.uniform(0.2, 0.9) * specks * (rng.random(len(shades)) < 0.6)[labels]
    if rng.random() < 0.3:
        bodies = spots(rng, shape, count * between(rng, 0.05, 0.5), radius / 4) > 0.6
        picture -= rng.uniform(0.3, 0.9) * blur(bodies * (1 + 0.3 * clouds(rng, shape, 1.0)), 1.0)
    picture = (picture + shades[labels]) * (1 - lined * 0.6 * lines.clip(0, 1)) - lined * lines
    return picture + sometimes(rng, 0.6, 0.05, 0.6) * clouds(rng, shape, 5 * radius), labels, lined


def lettered(rng, picture, labels):
    """Add what pictures carry at their edges: letters, a scale bar, or padding."""
    low, high = np.percentile(picture, [0.5, 99.5])
    marks, (height, width) = np.zeros(picture.shape[1:], np.uint8), picture.shape[1:]
    x, y = int(rng.integers(0, width - 40)), int(rng.choice([24, height - 16]))
    if rng.random() < 0.7:
        text = "".join(rng.choice(list("0125 0nm(a)bcBDkVx"), rng.integers(1, 8)))
        cv2.putText(
            marks,
            text,
            (x, y),
            int(rng.choice([0, 2, 3])),
            between(rng, 0.35, 1.1),
            1,
            int(rng.integers(1, 4)),
        )
        marks[y + 5 : y + 5 + rng.integers(0, 8), x : x + rng.integers(20, 70)] = 1
    else:
        marks[: rng.integers(15, height // 2), : rng.integers(30, width * 1.3)] = 1
    covered = np.broadcast_to(marks > 0, picture.shape)
    picture[covered] = rng.choice(
        [low - (high - low) * rng.uniform(0, 1), high + (high - low) * rng.uniform(0, 1)]
    )
    labels[covered] = 0


def photographed(rng, picture, faintest, radius):
    """Through a lens and a sensor. The faintest object stays visible."""
    flat = len(picture) == 1
    picture = blur(
        picture.astype(np.float32),
        between(rng, 0.35, 0.7 + radius / 8),
        (1 if flat else rng.uniform(0.4, 1), 1, 1),
    )
    if rng.random() < 0.15:
        picture += between(rng, 0.3, 1.5) * (picture - blur(picture, between(rng, 1, 3)))
    if rng.random() < 0.15:
        picture = np.minimum(picture, np.quantile(picture, rng.uniform(0.9, 0.995)))
    noise = clouds(rng, picture.shape, rng.choice([0.2, 0.2, 0.5, 0.7, 1.1]))
    shot = np.sqrt(1 + sometimes(rng, 0.5, 0.5, 15) * (picture - np.median(picture)).clip(0) / faintest)
    level = faintest * between(rng, 0.008, min(0.05 * radius, 0.4) * (1 if flat else 2.5))
    picture = picture + level * noise * shot / np.quantile(shot, 0.99) ** 0.5
    if rng.random() < 0.1:
        picture = np.maximum(picture, np.quantile(picture, rng.uniform(0.05, 0.3)))
    return picture


def scene(seed, flat=True, style=None):
    """A picture (z, y, x), its labels, the signs under which they are objects, and whether they fill it."""
    rng = np.random.default_rng([seed, flat])
    radius = between(rng, 2.8, 32) if flat else between(rng, 3, 11)
    side = int(np.clip(14 * radius, 112, 288)) if flat else int(np.clip(7 * radius, 40, 64))
    shape = (1 if flat else int(side * rng.uniform(0.2, 0.9)), side, side)
    kind, signs = rng.choice(["objects", "mosaic", "empty"], p=[0.75, 0.19, 0.06]), [1]
    if style:
        kind = "objects"
    if kind == "mosaic":
        radius = max(radius, 5)
        (picture, labels, lined), faintest = mosaic(rng, shape, radius), 0.7
        signs = [1] if lined else [1, -1]
    elif kind == "objects":
        picture, labels, faintest = lit_objects(rng, shape, radius, style)
    else:
        picture, labels, faintest = 0.3 * ground(rng, shape, min(radius, 5)), np.zeros(shape, np.int32), 1.0
    picture = photographed(rng, picture, faintest, radius)
    if flat and rng.random() < 0.2:
        lettered(rng, picture, labels)
    return picture.astype(np.float32), labels, signs, kind == "mosaic"
