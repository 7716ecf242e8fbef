"""Random numbers and random fields for generated scenes."""

import cv2
import numpy as np


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def sometimes(rng, chance, low, high):
    """A log-uniform number with this chance, and otherwise 0."""
    return log_uniform(rng, low, high) if rng.random() < chance else 0.0


def blur(plane, sigma):
    return cv2.GaussianBlur(np.asarray(plane, np.float32), (0, 0), sigma)


def clouds(rng, side, size):
    """Smooth noise of deviation 1, whose correlation length is `size` pixels."""
    step = max(1, int(size / 2))
    field = blur(rng.standard_normal((-(-side // step) + 4,) * 2, np.float32), size / step)
    field = (field - field.mean()) / field.std()
    return cv2.resize(field, None, fx=step, fy=step, interpolation=cv2.INTER_CUBIC)[:side, :side]


def specks(rng, side, count, sigma):
    """Gaussian spots of height about 1."""
    field = np.zeros((side, side), np.float32)
    field[tuple(rng.integers(0, side, (2, int(count))))] = rng.uniform(0.4, 1.5, int(count))
    return np.minimum(blur(field, sigma) * 9.4 * sigma**2, 1.3)


def fibres(rng, side, size):
    """Wavy streaks of deviation 1, as of collagen, scratches or stress fibres."""
    noise = cv2.GaussianBlur(rng.standard_normal((side, side), np.float32), (0, 0), size * 6, sigmaY=size)
    y, x = np.indices((side, side), np.float32)
    bend = rng.uniform(2, 14)
    places = [axis + bend * clouds(rng, side, 24) for axis in (x, y)]
    return cv2.remap(noise / noise.std(), *places, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REFLECT)


def per_object(values, labels):
    """A plane with each object's value. `values` draws as many as it is asked for."""
    return np.asarray(values(labels.max() + 1), np.float32)[labels]


def outlines(labels):
    """1 on both sides of every change of label."""
    cross = cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))
    return (cv2.morphologyEx(labels.astype(np.float32), cv2.MORPH_GRADIENT, cross) > 0).astype(np.float32)


def seams(labels):
    """1 where two objects meet."""
    plane, square = labels.astype(np.float32), np.ones((3, 3), np.uint8)
    lowest = cv2.erode(np.where(labels > 0, plane, np.float32(1e9)), square)
    return ((cv2.dilate(plane, square) > lowest) & (labels > 0) & (outlines(labels) > 0)).astype(np.float32)


def inner_distance(labels):
    """Pixels from each object's outline, and 0 on the background."""
    distance = cv2.distanceTransform((outlines(labels) == 0).astype(np.uint8), cv2.DIST_L2, 5)
    return (distance.clip(0, len(labels)) + 0.5) * (labels > 0)
