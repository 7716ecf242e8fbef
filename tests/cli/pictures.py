import csv
from pathlib import Path

import numpy as np
from PIL import Image


def stripes(name, levels=(60, 180)):
    pixels = np.repeat(levels, 96 // len(levels)) + np.random.default_rng(0).normal(0, 3, (64, 96))
    Path(name).parent.mkdir(exist_ok=True)
    Image.fromarray(pixels.round().astype(np.uint8)).save(name)


def files():
    return sorted(path.as_posix() for path in Path().rglob("*") if path.is_file())


def discs(count=6, radius=9, shape=(96, 144)):
    """Bright, separate discs on a noisy ground, and their label map."""
    y, x = np.indices(shape)
    labels = np.zeros(shape, np.uint8)
    for number in range(count):
        labels[np.hypot(y - 24 - 48 * (number // 3), x - 24 - 48 * (number % 3)) < radius] = number + 1
    return (np.random.default_rng(count).normal(40, 3, shape) + 120 * (labels > 0)).astype(np.uint8), labels


def rows(path):
    return list(csv.DictReader(Path(path).read_text("utf-8").splitlines()))
